"""A floating-point type, and the one bound on rounding from which the margins follow.

Let u be the unit roundoff and τ the least normal number. Storing a number, or one operation, turns
x into x(1 + δ) + η with |δ| ≤ u and |η| ≤ τ. That covers fused multiply-adds, wider registers, and
processors that flush subnormal numbers to zero. The `floor` φ is at least τ/u, so that |η| ≤ uφ.

A node carries each number as a value v̂ and a size a ≥ max(|v̂|, φ). The pair has the *depth* d if
the true number is within d·u·a of v̂, to first order in u.

- A measurement x̂ with the size |x̂| + φ has the depth 1. So has a stored constant.
- A sum of k products gets the size Σ(aⱼbⱼ + 2φ), where aⱼ and bⱼ are the sizes of the factors. If
  they have the depths d and e, the sum has the depth d + e + k + 1: the factors' errors give d + e,
  a term passes through at most k roundings, and the 2k underflows are at most u·2kφ.
- A size may be raised, and the depth stays. A node adds φ to each size that it multiplies.

`margin` turns a depth into a share of the size. Depths stay below 1000, so the terms of higher
order, and the rounding of the sizes themselves, are below 0.1% of it. What overflows stays
infinite or NaN, since sums and products never lead back to a finite number.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from abstraction.numerics.arrays import Floats
from abstraction.numerics.errors import LoopError

Stored = NDArray[np.floating[Any]]


@dataclass(frozen=True)
class Precision:
    """An IEEE 754 binary type, rounded to nearest."""

    name: str
    dtype: type[np.floating[Any]]
    floor: float
    slack: int
    """Margins are this many times what the bound needs."""

    @property
    def unit(self) -> float:
        return float(np.finfo(self.dtype).eps) / 2

    @property
    def tiny(self) -> float:
        return float(np.finfo(self.dtype).tiny)

    @property
    def largest(self) -> float:
        return float(np.finfo(self.dtype).max)

    def margin(self, depth: int) -> float:
        """The share of its size by which a number of this depth may be wrong."""
        return self.slack * (depth + 1 + depth // 64) * self.unit

    def stored(self, numbers: ArrayLike, what: str) -> Stored:
        """The nearest numbers of this type, with 0 for subnormal ones. `what` names them."""
        exact = np.asarray(numbers, dtype=float)
        if not (size := np.abs(exact).max(initial=0.0)) <= self.largest:
            raise LoopError(
                "precision",
                f"An entry of {what} is {size:.3g}, which is too large for {self.name} precision. "
                "Use double precision, or units in which the states are nearer to 1.",
            )
        return np.where(np.abs(exact) < self.tiny, 0.0, exact).astype(self.dtype)

    def sizes(self, numbers: ArrayLike) -> Floats:
        """The sizes of measurements or constants."""
        return np.abs(np.asarray(numbers, dtype=float)) + self.floor

    def sum_sizes(self, matrix: ArrayLike, sizes: Floats) -> Floats:
        """The sizes of the product of a stored matrix with a vector of these sizes."""
        return self.sizes(matrix) @ sizes + 2 * len(sizes) * self.floor


# The floor and slack of doubles also cover the simulator's own margins and rounding, so that a node
# is never silent where the simulator sends.
PRECISIONS = {
    each.name: each
    for each in (
        Precision("double", np.float64, 2.0**-900, 8),
        Precision("single", np.float32, 2.0**-100, 1),
    )
}


def sum_depth(left: int, right: int, terms: int) -> int:
    """The depth of a sum of products whose factors have the depths `left` and `right`."""
    return left + right + terms + 1


def input_depth(states: int) -> int:
    """The depth of −Kx, computed from a stored K and a rounded x."""
    return sum_depth(1, 1, states)
