"""Automata with whole numbers for times, rounded outward so that no behaviour is lost."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from abstraction.timing.automaton import Automaton
from scheduler.export.files import ExportError
from scheduler.problem import Problem
from scheduler.ticks import all_ticks_down, all_ticks_up, ticks_down, ticks_up

MOST_EDGES = 3_000_000
_GREATEST_CONSTANT = 2**30 - 2
_TICKS_PER_MIET = 1000


class Guarded(NamedTuple):
    """An edge that is open at the clock values from `first` to `last`."""

    source: int
    target: int
    event: bool
    first: int
    last: int


class Scale:
    """A slot is a power of ten of ticks: enough for three digits of each MIET, if that fits."""

    def __init__(self, problem: Problem, slots: int = 1) -> None:
        """`slots` is the longest further time that the model has to count."""
        automata = [task.automaton for task in problem.tasks]
        self._join_window = problem.join_window
        longest = max(
            slots * problem.slot,
            *(float(automaton.upper.max()) for automaton in automata),
            *(task.start + problem.join_window for task in problem.tasks),
        )
        room = _GREATEST_CONSTANT / math.ceil(longest / problem.slot)
        if room < 1:
            raise ExportError(
                f"A time of {longest:g} s is more than {_GREATEST_CONSTANT:,} slots, the most that "
                "a clock of the model can count. Shorten the heartbeat or the start."
            )
        wanted = _TICKS_PER_MIET * problem.slot / min(automaton.miet for automaton in automata)
        digits = min(math.ceil(math.log10(wanted)), math.floor(math.log10(room)))
        self.slot: int = 10 ** max(digits, 0)
        self.tick = problem.slot / self.slot

    def __str__(self) -> str:
        return f"One tick is {self.tick:.12g} s, and a slot is {self.slot} ticks."

    def invariants(self, automaton: Automaton) -> list[int]:
        return all_ticks_up(automaton.upper, self.tick).tolist()

    def edges(self, automaton: Automaton) -> list[Guarded]:
        edges = automaton.edges
        first = all_ticks_down(edges.earliest, self.tick)
        last = all_ticks_up(edges.latest.clip(max=automaton.upper[edges.source]), self.tick)
        columns = edges.source, edges.target, edges.event, first, last
        return list(map(Guarded, *(column.tolist() for column in columns)))

    def around(self, time: float) -> range:
        """The one or two whole numbers of ticks next to a time."""
        return range(ticks_down(time, self.tick), ticks_up(time, self.tick) + 1)

    def window(self, start: float) -> tuple[int, int]:
        """When a loop may join. This is a duty of the scheduler, so it rounds inward."""
        return ticks_up(start, self.tick), ticks_down(start + self._join_window, self.tick)


def refuse_too_many_edges(automata: Iterable[Automaton]) -> None:
    """`automata` holds each automaton as often as it would be written."""
    if (edges := sum(len(automaton.edges) for automaton in automata)) > MOST_EDGES:
        raise ExportError(
            f"The files would hold {edges:,} edges, and the limit is {MOST_EDGES:,}. "
            "Export fewer loops, or give them a partition with fewer regions."
        )
