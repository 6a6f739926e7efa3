"""The deadline of a sample, read from stored quadratic forms."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from abstraction.numerics.arrays import Floats, Ints

Stored = NDArray[np.floating[Any]]

LIMIT_MARGIN = 2.0**-16
"""The share by which the limit of the deadband's forms is lowered, against its own rounding."""
_BATCH = 2_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Deadlines:
    """For one loop and one slot, the number of slots that each sample is proved to last.

    Let s = max |xᵢ| and y = transform · (x / s). A form is a row of coefficients of the products
    yᵢyⱼ with i ≤ j, row by row. `forms` is indexed [span, end, choice, product]. A span is quiet if
    at both ends some choice is below 0; or if at both ends some choice of `band_forms` is below
    (deadband / s)² · (1 − LIMIT_MARGIN). The deadline is `slots` of the last of the leading quiet
    spans, or `least` if there is none.

    The forms allow for the rounding of all this in their own type, in any order of summation.
    """

    slot: float
    least: int
    """The deadline that every state has: the proved MIET in whole slots."""
    slots: Ints
    transform: Stored
    forms: Stored
    deadband: float = 0.0
    band_forms: Stored | None = None

    @property
    def most(self) -> int:
        """No deadline is longer than this."""
        return int(self._levels[-1])

    @property
    def nbytes(self) -> int:
        """The size of the arrays."""
        parts = (self.slots, self.transform, self.forms, self.band_forms)
        return sum(part.nbytes for part in parts if part is not None)

    def __call__(self, direction: ArrayLike, log_norm: float = 0.0) -> int:
        """The deadline of the sample direction · exp(log_norm), in slots."""
        return int(self._of(np.asarray(direction, dtype=float)[None], log_norm)[0])

    def of(self, state: ArrayLike) -> int:
        """The deadline of one sample, in slots."""
        return self(state)

    def of_states(self, states: ArrayLike) -> Ints:
        """The deadline of each row, in slots."""
        rows = np.asarray(states, dtype=float)
        parts = np.array_split(rows, 1 + len(rows) * math.prod(self.forms.shape[:3]) // _BATCH)
        return np.concatenate([self._of(part, 0.0) for part in parts])

    def __repr__(self) -> str:
        return (
            f"<Deadlines of {self.least} to {self.most} slots of {self.slot:g} s, "
            f"from {len(self.slots)} spans>"
        )

    @cached_property
    def _levels(self) -> Ints:
        return np.append(self.least, self.slots)

    @cached_property
    def _pairs(self) -> tuple[Ints, Ints]:
        rows, columns = np.triu_indices(len(self.transform))
        return rows, columns

    def _of(self, states: Floats, log_norm: float) -> Ints:
        sizes = np.abs(states).max(axis=1)
        with np.errstate(all="ignore"):  # What is not a number compares false, and earns nothing.
            scaled = states.T / np.where(sizes > 0, sizes, 1.0)
            y = self.transform @ scaled.astype(self.transform.dtype)
            products = y[self._pairs[0]] * y[self._pairs[1]]
            quiet = np.zeros((len(self.slots) + 1, len(states)), dtype=bool)
            quiet[:-1] = _bounds(self.forms, products) < 0
            if self.band_forms is not None:
                limit = np.exp(2 * (math.log(self.deadband) - np.log(sizes) - log_norm))
                quiet[:-1] |= _bounds(self.band_forms, products) < limit * (1 - LIMIT_MARGIN)
        return self._levels[quiet.argmin(axis=0)]


def _bounds(forms: Stored, products: Stored) -> Stored:
    """[span, state]: the best choice at the worse end."""
    values = forms.reshape(-1, len(products)) @ products
    return values.reshape(*forms.shape[:3], products.shape[1]).min(axis=2).max(axis=1)
