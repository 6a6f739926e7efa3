"""The rule of the `performance` trigger, with margins under which a doubt ends in sending.

The proof needs three things of a node, with s = [state; held input] and the credit c:

1. It is silent only if the cost D = sᵀ·hold·s is at most c.
2. Its next credit is at most c + σ − D, with the surplus σ = |Z[next state; s]|², and with D = 0
   after a slot in which it sent.
3. The credit is never negative. A lower credit is always sound.

The `guard` and the heartbeat only take silence away.

Depths and sizes are those of `precision`. For n states, m inputs and k = n + m:

- The held input has the depth n + 3. The controller computes its own copy, perhaps in another
  order, so the input in force is within twice that of the sensor's: s has the depth d = 2n + 6.
- D = Σᵢ sᵢ(Σⱼ cᵢⱼsⱼ), over j ≤ i, has the depth 2d + 2k + 3. The `debt` is D̂ plus its margin. That
  takes two more roundings, and subtracting it from the surplus takes a third. So the debt is at
  least D, which gives 1, and has a rounding to spare.
- An entry of Z[next state; s] has the depth d + n + k + 2. Taking the margin off its absolute
  value adds two roundings, and leaves a lower bound. Their squares add up to σ̂ ≤ σ(1 + u)ⁿ.
- The balance is b = σ̂(1 − r) − debt, and the credit becomes
  (leak·(c + min(b, 0)) + share·max(b, 0))(1 − r) − φ. The first r covers n + 2 roundings and the
  second 5, of terms that are not negative. The floor φ is at least 4τ/u, which covers all their
  underflows. With both factors in [0, 1], that gives 2. What is not positive and finite becomes 0,
  which gives 3.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import dropwhile
from typing import Any

import numpy as np

from abstraction.embedded.guard import GuardTables, guard_tables
from abstraction.embedded.precision import Precision, Stored, input_depth, sum_depth
from abstraction.gains.sampling import Sampling
from abstraction.gains.trigger import heartbeat_slots, lacks_guard
from abstraction.model.loop import ControlLoop
from abstraction.numerics.arrays import Floats, Ints
from abstraction.numerics.errors import LoopError

OUTCOMES = ("silent", "delivered", "lost")
HOLD = 2 * len(OUTCOMES)


@dataclass(frozen=True, eq=False)
class SilenceTables:
    """All that a node needs to follow one proof's rule."""

    precision: Precision
    K: Stored
    matrices: Stored
    """Z₁ and Z₂ of each Z = [Z₁, Z₂] row by row, and each `hold` as its coefficients of sᵢsⱼ with
    j ≤ i. Equal ones are stored once, and outcomes often share their Z₁."""
    starts: Ints
    """[phase, history, column]: where a matrix begins, or 0 if it is never used. Each outcome has
    two columns, and `HOLD` follows them."""
    successors: Ints
    """[history, outcome]: the next history, or −1 for a loss that the proof rules out."""
    restart: int
    """The phase that follows the last."""
    unsure: int
    """For so many slots from the first sample on, the state of a chain of bursts is unknown."""
    share: float
    leak: float
    debt_margin: float
    surplus_margin: float
    credit_margin: float
    guard: GuardTables
    gaps: tuple[int, ...]
    """The slots from each phase to the next."""
    heartbeat: int | None
    """Silence never lets more slots than this pass after the last delivered sample."""

    @property
    def covers_loss(self) -> bool:
        return bool((self.successors[:, OUTCOMES.index("lost")] >= 0).any())

    def surely_silent(self, run: Iterable[tuple[Floats, str]], *, joins: bool) -> list[bool]:
        """For each state and outcome of a run, whether a node is silent however it rounds.

        This follows the rule with three times the margins: one is the node's own, one its
        rounding, and one ours. It says what a test may demand, and no guarantee rests on it.
        """
        phase = history = age = 0
        credit = debt = budget = spent = 0.0
        run = list(run)
        joined = list(dropwhile(lambda row: row[1] == "lost", run))
        found = [False] * (len(run) - len(joined))
        last: tuple[Floats, Floats, int] | None = None
        with np.errstate(all="ignore"):
            for count, (state, outcome) in enumerate(joined):
                if last is None:
                    known = 0 * state if joins else state
                else:
                    s, sizes, ended = last
                    if (later := self.successors[history, ended]) < 0:
                        credit = budget = 0.0
                    else:
                        starts = self.starts[phase, history, 2 * ended : 2 * ended + 2]
                        surplus = self._surplus(starts, state, s, sizes)
                        credit, history = self._credit(credit, surplus - debt), later
                        budget = self.guard.sure_budget(budget - spent, s[: len(state)], state)
                    credit, budget = (credit, budget) if count > self.unsure else (0.0, 0.0)
                    age = self.gaps[phase] + (0 if OUTCOMES[ended] == "delivered" else age)
                    phase = phase + 1 if phase + 1 < len(self.starts) else self.restart
                    known = s[: len(state)] if OUTCOMES[ended] == "delivered" else known
                own, held = self.precision.sizes(state), self.precision.sizes(known)
                s = np.append(state, -self.K @ known)
                sizes = np.append(own, self.precision.sizes(self.precision.sum_sizes(self.K, held)))
                cost = error = 0.0
                if state.any() or known.any():
                    cost = self._debt(self.starts[phase, history, HOLD], s, sizes)
                    error = self.guard.sure_error(s, sizes)
                due = self.heartbeat is not None and age + self.gaps[phase] > self.heartbeat
                covered = -np.inf < cost <= credit and error <= self.guard.pace * budget
                found.append(count >= max(self.unsure, 1) and covered and not due)
                last = s, sizes, OUTCOMES.index(outcome)
                debt, spent = (cost, error) if outcome == "silent" else (0.0, 0.0)
        return found

    def _debt(self, start: int, s: Floats, sizes: Floats) -> float:
        lower, form = np.tril_indices(len(s)), np.zeros((len(s), len(s)))
        form[lower] = self.matrices[start : start + len(lower[0])]
        size = self.precision.sum_sizes(self.precision.sum_sizes(form, sizes), sizes)
        return float(s @ form @ s + 3 * self.debt_margin * self._in_range(size))

    def _surplus(self, starts: Ints, state: Floats, s: Floats, sizes: Floats) -> float:
        ends, n = np.append(state, s), len(state)
        blocks = zip(starts, (n, len(s)), strict=True)
        Z = np.hstack([self.matrices[at : at + n * width].reshape(n, -1) for at, width in blocks])
        size = self.precision.sum_sizes(Z, np.append(self.precision.sizes(state), sizes))
        sure = np.maximum(np.abs(Z @ ends) - 3 * self.surplus_margin * self._in_range(size), 0)
        return float(self._in_range(sure @ sure)) * (1 - 3 * self.credit_margin)

    def _credit(self, credit: float, balance: float) -> float:
        credit = self.leak * (credit + min(balance, 0.0)) + self.share * max(balance, 0.0)
        credit = credit * (1 - 3 * self.credit_margin) - 3 * self.precision.floor
        return credit if np.isfinite(balance) and 0 < credit < self.precision.largest / 4 else 0.0

    def _in_range(self, sizes: Any) -> Any:
        return np.where(sizes < self.precision.largest / 4, sizes, np.inf)


def silence_tables(
    loop: ControlLoop, sampling: Sampling, proof: dict[str, Any], precision: Precision
) -> SilenceTables:
    """The rule of a checked proof. Raises `LoopError` if it does not fit the type."""
    if lacks_guard(proof):
        raise LoopError("trigger", "This rule of silence has no guard. Schedule the loop again.")
    (n, m), restart = loop.B.shape, len(proof["lead"])
    successors = np.array([[-1 if i is None else i for i in row] for row in proof["successors"]])
    starts = np.zeros((len(proof["rule"]), len(successors), HOLD + 1), dtype=np.int64)
    places: dict[bytes, int] = {}
    parts: list[Stored] = []
    length = 0
    for phase, history, column in np.ndindex(starts.shape):
        entry, name = proof["rule"][phase][history], (*OUTCOMES, "hold")[column // 2]
        first = phase == 0 and restart > 0  # The first sample is sent, and has no losses before it.
        if name not in entry or (first and (history > 0 or name in ("silent", "hold"))):
            continue
        M = np.array(entry[name], dtype=float)
        if name == "hold":
            M = (2 * M - np.diag(M.diagonal()))[np.tril_indices(n + m)]
        else:
            M = np.hsplit(M, [n])[column % 2].ravel()
        part = precision.stored(M, "the rule of silence")
        if (key := part.tobytes()) not in places:
            places[key], length = length, length + len(part)
            parts.append(part)
        starts[phase, history, column] = places[key]
    factors, k, d = loop.credit_factors, n + m, 2 * input_depth(n)
    return SilenceTables(
        precision,
        precision.stored(loop.K, "K"),
        np.concatenate(parts),
        starts,
        successors,
        restart,
        unsure=2 if sampling.guarantee == "mean-square" and len(successors) > 1 else 0,
        share=float(precision.stored(factors.share, "share")),
        leak=float(precision.stored(factors.leak, "leak")),
        debt_margin=precision.margin(sum_depth(d, sum_depth(1, d, k), k) + 3),
        surplus_margin=precision.margin(sum_depth(1, d, n + k) + 2),
        credit_margin=precision.margin(k + 6),
        guard=guard_tables(proof["guard"], loop.K, precision),
        gaps=(*proof["lead"], *proof["gaps"]),
        heartbeat=heartbeat_slots(loop, sampling.slot),
    )
