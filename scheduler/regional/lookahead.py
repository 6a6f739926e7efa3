"""A heuristic that ranks the times of the next poll by the updates that they should save.

The latest poll is not always the best: it may find the state in a cone with a short deadline. So a
gap k from the location l scores k + the mean of h over post({l}, k), where h comes from value
iteration on

    h(l) = max over 1 ≤ k ≤ deadline(l) of  k + the mean of h over post({l}, k).

Each round keeps half of the old h, since a loop that turns would otherwise make h oscillate.
"""

from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from scheduler.slotted import SlottedAutomaton, members

MOST_STATES = 2
"""With more states a cone leads to most others, and the scores are no better than the gaps."""
_ROUNDS = 12
_REMEMBERED = 1 << 12


class Lookahead:
    """The scores of the gaps of one automaton."""

    def __init__(self, slotted: SlottedAutomaton) -> None:
        self._slotted, moves = slotted, slotted.moves
        targets, firsts = moves.targets()
        sizes, values = np.diff(firsts, append=len(targets)), np.zeros(len(slotted.deadlines))
        for _ in range(_ROUNDS if len(targets) else 0):
            means = np.add.reduceat(values[targets], firsts) / sizes
            best = np.full_like(values, values.min())
            np.maximum.at(best, moves.source, moves.last + means[moves.which])
            values = (values + best) / 2
        self._values: list[float] = values.tolist()
        self._score = lru_cache(_REMEMBERED)(self._score_of)

    def ranked(self, location: int, slot: int, polls: Iterable[int]) -> list[int]:
        """The polls after a sample in `slot`, which are given latest first, with the best first.

        The order stays if the automaton knows nothing of the latest, as within a deadband.
        """
        polls, slotted = list(polls), self._slotted
        if len(polls) < 2 or slotted.successors(location, polls[0] - slot) == slotted.everywhere:
            return polls
        return sorted(polls, key=lambda poll: -self._score(location, poll - slot))

    def _score_of(self, location: int, gap: int) -> float:
        reached = self._slotted.successors(location, gap)
        return gap + sum(self._values[each] for each in members(reached)) / reached.bit_count()
