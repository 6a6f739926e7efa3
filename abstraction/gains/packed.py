"""Symmetric matrices as vectors, so that linear maps between them become matrices."""

import numpy as np

from abstraction.numerics.arrays import Floats


class Packing:
    """An orthonormal basis of the symmetric matrices of one size."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._i, self._j = np.triu_indices(size)
        self.length = len(self._i)
        self._factors = np.where(self._i == self._j, 1.0, np.sqrt(2))
        self._products = np.outer(self._factors, self._factors) / 2

    def pack(self, P: Floats) -> Floats:
        return P[self._i, self._j] * self._factors

    def unpack(self, vector: Floats) -> Floats:
        P = np.empty((self.size, self.size))
        P[self._i, self._j] = P[self._j, self._i] = vector / self._factors
        return P

    def congruence(self, M: Floats) -> Floats:
        """The map P ↦ MPMᵀ."""
        return self._half(M, M)

    def product(self, U: Floats, V: Floats) -> Floats:
        """The map P ↦ (UPVᵀ + VPUᵀ)/2."""
        return (self._half(U, V) + self._half(V, U)) / 2

    def _half(self, U: Floats, V: Floats) -> Floats:
        i, j = self._i, self._j
        U, V = U[i], V[j]
        return (U[:, i] * V[:, j] + U[:, j] * V[:, i]) * self._products
