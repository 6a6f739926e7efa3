"""The greatest set of joint states in which the scheduler can stay for ever.

W = νX. ⋁ᵢ (pollᵢ X ∨ listenᵢ X), with waitⱼ applied for every other loop j,

where r X holds in the states whose successors under r exist and all lie in X. X is a dense array
with an axis for each loop. The owner i may depend on where waiting takes the other loops, because
only the coarse view is unsure of that: the scheduler knows their clocks.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from abstraction.numerics.arrays import Flags
from scheduler.game.arena import Arena


class Outcome(NamedTuple):
    winning: Flags | None
    """None if the game is lost from a starting state, or if the work ran out."""
    defeat: int | None
    """A slot by which the triggers can force a conflict, if they can."""
    work: int


def solve(arenas: Sequence[Arena], most_work: float) -> Outcome:
    """Solve the game. Work counts the array elements that are written."""
    shape = [len(arena) for arena in arenas]
    if not all(shape):
        return Outcome(None, 1, 0)
    operators = [[_ForAll(r) for r in (arena.wait, arena.listen, arena.poll)] for arena in arenas]
    passes = sum(2 * wait.passes + listen.passes + poll.passes for wait, listen, poll in operators)
    work = round(passes * (math.prod(shape) + _CALL))
    starts = np.ix_(*(arena.starts for arena in arenas))
    safe = np.ones(shape, dtype=bool)
    rounds, count = 0, safe.size
    while rounds * work < most_work:
        rounds += 1
        unowned, owned = safe, np.zeros_like(safe)
        for axis, (wait, listen, poll) in enumerate(operators):
            layout = (math.prod(shape[:axis]), shape[axis], -1)
            unowned = unowned.reshape(layout)
            owned = wait(owned.reshape(layout)) | listen(unowned) | poll(unowned)
            unowned = wait(unowned)
        safe = owned.reshape(shape)
        if not safe[starts].all():
            return Outcome(None, rounds, rounds * work)
        before, count = count, int(np.count_nonzero(safe))
        if count == before:
            return Outcome(safe, None, rounds * work)
    return Outcome(None, None, rounds * work)


_CALL = 10_000
"""The cost of a call into NumPy, in elements."""


class _ForAll:
    """X ↦ r X along the middle axis. Equal rows of r are worked out once."""

    def __init__(self, relation: csr_array) -> None:
        rows = [tuple(row.tolist()) for row in np.split(relation.indices, relation.indptr[1:-1])]
        distinct = sorted(set(rows) - {()}, key=len, reverse=True)
        number = {row: index for index, row in enumerate([*distinct, ()])}
        self._sets = len(number)
        self._which = np.array([number[row] for row in rows])
        self._columns = [
            np.array([row[depth] for row in distinct if len(row) > depth])
            for depth in range(len(distinct[0]) if distinct else 0)
        ]
        self.passes = 1 + sum(map(len, distinct)) / len(rows)

    def __call__(self, X: Flags) -> Flags:
        held = np.ones((len(X), self._sets, X.shape[2]), dtype=bool)
        held[:, -1] = False
        for column in self._columns:
            held[:, : len(column)] &= X.take(column, axis=1)
        return held.take(self._which, axis=1)
