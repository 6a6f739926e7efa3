"""Quadratic forms packed as rows of coefficients, with a margin for rounding in their use."""

import math
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from abstraction.numerics.arrays import Floats, frobenius, transposed
from abstraction.timing.deadlines.evaluation import Stored
from abstraction.timing.proofs.dynamics import Dynamics
from abstraction.timing.proofs.enclosures import Ball

_LARGEST = 1e30
"""With |yᵢ| ≤ 1, no sum of such coefficients overflows, even in single precision."""


class Packing:
    """The evaluation of forms in one floating-point type, with the unit roundoff u.

    It computes ŷ = transform · (x/s) in place of y = 2⁻ᵏT⁻¹x/s, with s = max |xᵢ|. The error is at
    most (n + 8)u·|T⁻¹||T||y| in each entry, so |ŷ − y| ≤ κ|y|. For κ ≤ ¼ that changes a form Θ by
    at most 4κ‖Θ‖|ŷ|². Rounding its p coefficients, and their sum, adds (p + 6)u‖Θ‖|ŷ|². Both go
    on the diagonal, with the radius of Θ and a term for underflow. ‖Θ‖ includes that radius, since
    the radius holds for y and is paid in |ŷ|.
    """

    def __init__(self, dynamics: Dynamics, dtype: DTypeLike) -> None:
        n, kind = dynamics.states, np.float32 if np.dtype(dtype) == np.float32 else np.float64
        limits: np.finfo[Any] = np.finfo(kind)
        unit, tiny = float(limits.eps) / 2, float(limits.tiny)
        inverse, products = dynamics.inverse_T, n * (n + 1) // 2
        self._power = math.frexp(float(np.abs(inverse).sum(axis=1).max()))[1]
        self.transform: Stored = np.ldexp(inverse, -self._power).astype(kind)
        shortest = math.ldexp(1 / dynamics.stretch, -self._power)
        amplification = float(frobenius(np.abs(inverse) @ np.abs(dynamics.T)))
        kappa = 1.01 * (n + 8) * unit * amplification + 4 * n * n * tiny / shortest
        self._share = 4 * kappa + (products + 6) * unit if kappa <= 0.25 else math.inf
        self._underflow = 8 * products * tiny / shortest / shortest

    def coefficients(self, forms: Ball, *, keep_scale: bool = False) -> Stored:
        """Rows whose computed value is above that of the form. NaN where there is no such row.

        The value is that for the sample x/s if `keep_scale`, and else a positive multiple of it.
        """
        n = len(self.transform)
        rows, columns = np.triu_indices(n)
        with np.errstate(all="ignore"):
            if keep_scale:
                forms = forms.scaled(np.ldexp(1.0, 2 * self._power))
            size = frobenius(forms.mid)
            error = forms.error()
            whole = size + error
            margin = 1.01 * (error + self._share * whole + self._underflow * (1 + whole))
            sums: Floats = (forms.mid + transposed(forms.mid))[..., rows, columns]
            packed = np.where(rows == columns, sums / 2 + margin[..., None], sums)
            usable = (size + margin < _LARGEST)[..., None]
        return np.ascontiguousarray(np.where(usable, packed, np.nan), dtype=self.transform.dtype)
