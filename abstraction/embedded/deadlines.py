"""The forms of a sample's deadline, as a node stores and evaluates them.

`timing.deadlines.packing` puts the rounding of the evaluation into the forms. It allows n + 8
roundings in each entry of y = transform·(x/s), where s = max |xᵢ|. A node takes n + 3: the
measurement, the division, the stored transform and the sum. Three more things arise on a node:

- A measurement may underflow, by τ in each entry. The rows of the transform have absolute sums of
  at most 1, so y moves by at most √n·τ/s, while |y| ≥ 1/‖transform⁻¹‖. From s = `smallest` on, that
  is less than one further rounding. A smaller sample counts as y = 0, at which no form is negative.
- With a deadband, y = 0 is quiet in every span, since the limit is positive. That is sound if each
  of the deadband's forms is below deadband² for all such samples, which is checked here.
- The limit (deadband/s)² takes six roundings, far less than the share `LIMIT_MARGIN` by which it
  is lowered. If it overflows, its true value is above every form. The forms allow for underflow.

A node also tests its trigger before it skips a slot. While the proof's assumptions hold, that test
never fires, so no guarantee rests on it and it has no margin.
"""

from dataclasses import dataclass

import numpy as np

from abstraction.embedded.precision import Precision, Stored
from abstraction.numerics.arrays import Floats, Ints
from abstraction.timing.deadlines import Deadlines

LONGEST = 2**30
"""No deadline is counted further, in slots."""


@dataclass(frozen=True, eq=False)
class DeadlineTables:
    """The parts of `Deadlines`. There is at least one span."""

    precision: Precision
    least: int
    slots: Ints
    transform: Stored
    forms: Stored
    smallest: float
    deadband: float
    band_forms: Stored | None
    trigger: Stored
    """F as a form in [ξ − x; x], scaled. In these terms little cancels while ξ is near x."""

    def spans_in_a_slot(self, gap: int) -> int:
        """The most spans that a node tests to extend a deadline by `gap` slots."""
        before = np.append(self.least, self.slots[:-1])
        return int((np.searchsorted(before, before + gap) - np.arange(len(before))).max())

    def sure_deadline(self, sample: Floats) -> int:
        """The slots that a node grants this sample however it rounds.

        It says what a test may demand, and no guarantee rests on it.
        """
        size, n = float(np.abs(sample).max()), len(sample)
        if not 2 * self.smallest < size < self.precision.largest / 2:
            return self.least
        i, j = np.triu_indices(n)
        y, a = self.transform @ (sample / size), np.abs(self.transform) @ np.abs(sample / size)
        share = 2 * self.precision.margin(len(i) + 2 * n + 12)

        def bounds(forms: Stored) -> Floats:
            values = forms @ (y[i] * y[j]) + share * (np.abs(forms) @ (a[i] * a[j]))
            return values.min(axis=2).max(axis=1) + self.precision.floor

        quiet = bounds(self.forms) < 0
        if self.band_forms is not None:
            quiet |= bounds(self.band_forms) < min(self.deadband / size, 1e100) ** 2 * (1 - 2**-15)
        return int(np.append(self.least, self.slots)[np.append(quiet, False).argmin()])

    def is_tie(self, state: Floats, sample: Floats) -> bool:
        """Whether rounding may decide the test of the trigger, in a node or in the simulator."""
        if not (size := max(np.abs(state).max(), np.abs(sample).max())):
            return False
        n, form = len(state), self.trigger.astype(float)
        v = np.append(state - sample, sample) / size
        reach = np.append(np.abs(state) + np.abs(sample), np.abs(sample)) / size
        error = self.precision.margin(4 * n + 8) * reach + self.precision.tiny / size
        doubt = error @ np.abs(form) @ (3 * np.abs(v) + error) + self.precision.floor
        doubt += 1e-12 * reach @ np.abs(form) @ reach
        past, blur = np.linalg.norm(v[:n]) * size - self.deadband, np.linalg.norm(error) * size
        value = v @ form @ v
        return bool(value > -doubt and past > -blur and (value < doubt or past < blur))


def deadline_tables(deadlines: Deadlines, Q: Floats, precision: Precision) -> DeadlineTables:
    """The tables of forms that were proved for this type, for the trigger F = [ξ; x]ᵀQ[ξ; x]."""
    assert deadlines.transform.dtype == precision.dtype
    transform, forms, band = deadlines.transform, deadlines.forms, deadlines.band_forms
    least, slots = min(deadlines.least, LONGEST), np.minimum(deadlines.slots, LONGEST)
    with np.errstate(all="ignore"):
        stretch = 1 / np.linalg.svd(transform.astype(float), compute_uv=False)[-1]
        smallest = 4 * len(transform) * stretch * precision.tiny / precision.unit
        if not (len(slots) and smallest < 1):  # One span that is never quiet.
            slots, forms = np.array([least]), np.zeros((1, 2, 1, forms.shape[3]))
            smallest, band = 1.0, None
        deadband = float(precision.stored(min(deadlines.deadband, precision.largest), "deadband"))
        if band is not None:
            # Below `smallest` each |yᵢ| is at most 2, for the sample divided by `smallest`.
            greatest = 4 * np.abs(band.astype(float)).sum(axis=3).max()
            band = band if 2 * max(greatest, 1.0) < np.square(deadband / smallest) else None
    change = np.kron([[1, 1], [0, 1]], np.eye(len(transform)))
    trigger = change.T @ Q @ change
    return DeadlineTables(
        precision,
        least,
        slots,
        precision.stored(transform, "the transform"),
        precision.stored(forms, "the forms"),
        float(precision.stored(smallest, "the transform")),
        deadband,
        None if band is None else precision.stored(band, "the forms"),
        precision.stored(trigger / (np.abs(trigger).max() or 1.0), "the trigger"),
    )
