"""The guard of the rule of silence, with margins under which a doubt ends in sending.

Its bound needs an `error` of at least |We|², and a budget that grows by at most σ²|WΔv|² and falls
by at least the error of a silent slot. Depths and sizes are those of `precision`. For n states and
m inputs, one margin r of the depth 2n + m + 16 serves throughout:

- An entry of Kx has the depth n + 3, and one of the held input 2n + 6. Their sum e, or the
  difference Δv of two of the first, has the sum of their sizes and one more rounding. Adding the
  margin to |e|, or taking it off |Δv|, makes the depth at most 2n + 9.
- A weight is rounded at most twice, and its product once. The square doubles those three, and adds
  one. The sum of the squares takes m more, or with the rest of the budget m + 3, and the factor
  1 ± r and the floor φ another three. No term there is negative, so 1 ± r covers these m + 13.
- Weights are normal numbers. So only the products and squares can underflow, which φ covers.
- A pace of at most 1 times the budget never rounds to more than the budget.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from abstraction.embedded.precision import Precision, Stored, input_depth
from abstraction.numerics.arrays import Floats


@dataclass(frozen=True, eq=False)
class GuardTables:
    """All that a node needs to follow one proof's guard.

    The methods take three times the margins, to say what a test may demand of any node.
    """

    precision: Precision
    K: Floats
    error_weights: Stored
    change_weights: Stored
    leak: float
    pace: float
    margin: float

    def sure_error(self, s: Floats, sizes: Floats) -> float:
        """At least a node's `error`, for s = [state; held input] with these sizes."""
        n, margin = self.K.shape[1], 3 * self.margin
        size = self.precision.sum_sizes(self.K, sizes[:n]) + sizes[n:]
        most = self.error_weights * (np.abs(self.K @ s[:n] + s[n:]) + margin * size)
        return float(most @ most) * (1 + margin) + 3 * self.precision.floor

    def sure_budget(self, left: float, before: Floats, state: Floats) -> float:
        """At most a node's budget, after a gap between two states that began with `left`."""
        kind, margin = self.precision, 3 * self.margin
        size = sum(kind.sum_sizes(self.K, kind.sizes(x)) for x in (before, state))
        least = np.maximum(np.abs(self.K @ (state - before)) - margin * size, 0)
        least *= self.change_weights
        budget = float(self.leak * left + least @ least) * (1 - margin) - 3 * kind.floor
        return budget if 0 < budget < kind.largest / 4 else 0.0


def guard_tables(guard: dict[str, Any], K: Floats, precision: Precision) -> GuardTables:
    """The guard of a checked proof."""
    (m, n), weights = K.shape, np.array(guard["weights"], dtype=float)
    return GuardTables(
        precision,
        K,
        precision.stored(weights, "the guard"),
        precision.stored(guard["sigma"] * weights, "the guard"),
        leak=float(precision.stored(guard["leak"], "the guard")),
        pace=float(precision.stored(guard["pace"], "the guard")),
        margin=precision.margin(2 * input_depth(n) + m + 10),
    )
