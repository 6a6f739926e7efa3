"""A solver for Riccati inequalities P ≻ Σ weight·G(P′), where one P must meet several.

They have no least solution, so no Riccati iteration finds one. Newton's method on their
logarithmic barrier does, with P as its only unknown.
"""

# Clarabel needs the Schur complements, which have twice the size, and a search for a period solves
# dozens of these. With 3 to 5 states and 2 losses in any 6, one takes 16 to 29 ms of CPU here, and
# 100 to 125 ms through CVXPY, of which 11 to 58 ms are Clarabel's.

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from abstraction.gains.packed import Packing
from abstraction.gains.spans import NoStorage, Span, cholesky, inverse, resolvent
from abstraction.numerics.arrays import Floats, symmetric

_SIZE_COST = 0.05
"""The weight of trace P, which keeps P bounded in directions that nothing else limits."""


class Inequality(NamedTuple):
    """P[source] ≻ Σ weight·G_span(P[target]), over the terms (weight, span, target)."""

    source: int
    terms: list[tuple[float, Span, int]]


def solve_inequalities(
    inequalities: Sequence[Inequality], count: int, guess: Floats, decay: Floats
) -> list[Floats]:
    """`count` matrices P ≻ 0 that meet all inequalities. Raises `NoStorage` if none is found.

    `guess` has about their size. Each left side gets t·`decay`, and t is pushed below 0.
    """
    L = cholesky(guess)
    T = inverse(L)
    whitened = [
        Inequality(
            source,
            [
                (weight, Span(L.T @ A @ T.T, symmetric(L.T @ R @ L), symmetric(T @ Q @ T.T)), to)
                for weight, (A, R, Q), to in terms
            ],
        )
        for source, terms in inequalities
    ]
    barrier = _Barrier(whitened, count, symmetric(T @ decay @ T.T))
    return [symmetric(L @ P @ L.T) for P in barrier.storage(barrier.descend())]


class _Barrier:
    """A point holds the packed matrices, and then t."""

    def __init__(self, inequalities: Sequence[Inequality], count: int, decay: Floats) -> None:
        self.inequalities, self.count, self.decay = inequalities, count, decay
        self.packing = Packing(len(decay))
        self.identity = np.eye(len(decay))

    def storage(self, point: Floats) -> list[Floats]:
        return [self.packing.unpack(part) for part in point[:-1].reshape(self.count, -1)]

    def descend(self) -> Floats:
        """Follow the central path until t < 0, or until it shows that t stays above 0."""
        point = self._start()
        degree = len(self.decay) * (self.count + 2 * len(self.inequalities))
        price, value = degree / point[-1], self._value(point)
        for _ in range(200):
            gradient, hessian = self._derivatives(point)
            scale = 1 / np.sqrt(hessian.diagonal())
            hessian *= np.outer(scale, scale)
            hessian[np.diag_indices_from(hessian)] += 1e-14
            factor = cho_factor(hessian, overwrite_a=True, check_finite=False)
            while True:
                priced = np.append(gradient[:-1], gradient[-1] + price)
                step = -scale * cho_solve(factor, scale * priced, check_finite=False)
                decrement = -float(priced @ step)
                if not decrement < 1:
                    break
                if degree / price < max(point[-1], 1e-5):
                    raise NoStorage
                price *= 6
            for length in 0.5 ** np.arange(30):
                trial = self._value(point + length * step)
                if trial - value + price * length * step[-1] < -0.05 * length * decrement:
                    break
            else:
                raise NoStorage
            point, value = point + length * step, trial
            if point[-1] < 0:
                return point
        raise NoStorage

    def _start(self) -> Floats:
        terms = [term for inequality in self.inequalities for term in inequality.terms]
        largest = max(np.linalg.eigvalsh(span.R)[-1] for _, span, _ in terms)
        P = self.identity / max(1.0, 1.5 * largest)
        T = inverse(cholesky(self.decay))
        excess = max(
            np.linalg.eigvalsh(T @ (span.back(P)[0] - P) @ T.T)[-1] for _, span, _ in terms
        )
        return np.append(np.tile(self.packing.pack(P), self.count), 2 * max(excess, 0.0) + 1)

    def _value(self, point: Floats) -> float:
        storage = self.storage(point)
        try:
            roots = [cholesky(P) for P in storage]
            factors = list(roots)
            for source, terms in self.inequalities:
                slack = storage[source] + point[-1] * self.decay
                for weight, (A, R, Q), target in terms:
                    L = roots[target]
                    factors.append(cholesky(self.identity - L.T @ R @ L))
                    half = np.linalg.solve(factors[-1], L.T @ A)
                    slack -= weight * (Q + half.T @ half)
                factors.append(cholesky(slack))
        except NoStorage:
            return np.inf
        logs = np.log([factor.diagonal() for factor in factors]).sum()
        return float(_SIZE_COST * sum(P.trace() for P in storage) - 2 * logs)

    def _derivatives(self, point: Floats) -> tuple[Floats, Floats]:
        """With M = (I − RP)⁻¹A and Y = (I − RP)⁻¹R: dG = MᵀdP·M and d²G = 2MᵀdP·Y·dP·M."""
        packing, storage = self.packing, self.storage(point)
        at = [slice(i * packing.length, (i + 1) * packing.length) for i in range(self.count)]
        at.append(slice(len(point) - 1, len(point)))
        gradient, hessian = np.zeros(len(point)), np.zeros((len(point),) * 2)
        for i, P in enumerate(storage):
            Y = symmetric(inverse(P))
            gradient[at[i]] += packing.pack(_SIZE_COST * self.identity - Y)
            hessian[at[i], at[i]] += packing.congruence(Y)
        for source, terms in self.inequalities:
            slack, worst = storage[source] + point[-1] * self.decay, []
            for weight, (A, R, Q), target in terms:
                X = resolvent(R, storage[target])
                slack -= weight * (Q + A.T @ storage[target] @ X @ A)
                worst.append((weight, X @ A, symmetric(X @ R), target))
            T = inverse(cholesky(symmetric(slack)))
            slopes = {source: packing.congruence(T)}
            slopes[self.count] = packing.pack(T @ self.decay @ T.T)[:, None]
            for weight, M, Y, target in worst:
                TM = T @ M.T
                slopes[target] = slopes.get(target, 0.0) - weight * packing.congruence(TM)
                gradient[at[target]] += packing.pack(Y)
                hessian[at[target], at[target]] += packing.product(2 * weight * TM.T @ TM + Y, Y)
            for i, slope in slopes.items():
                gradient[at[i]] -= packing.pack(self.identity) @ slope
                for j, other in slopes.items():
                    hessian[at[i], at[j]] += slope.T @ other
        return gradient, hessian
