"""`miet-periodic`: a fixed cyclic table with no gap longer than a loop's MIET."""

import heapq
import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cache
from itertools import chain, islice

from scheduler.bookings import Bookings
from scheduler.certificate import certified
from scheduler.lanes import Lane, Reservation, first_window, join_window
from scheduler.pinwheel import find_table
from scheduler.pinwheel.even import even_table
from scheduler.pinwheel.search import density, refuted
from scheduler.problem import Bottleneck, Problem, Schedule, Task, Verdict
from scheduler.protocol import Cause, Poll, Update
from scheduler.ticks import all_ticks_down, ticks_down
from scheduler.wording import counted, listed, span

_REFUTATION_STATES = 100_000
_MOST_RESTORED = 8
_MOST_SHIFTS = 64


def schedule_periodic(problem: Problem) -> Schedule:
    """The table with the longest periods that fit, or else one that stretches them all alike."""
    periods = _periods(problem)
    if table := table_for(problem):
        reason = (
            f"A fixed table updates every loop within its MIET ({span(periods)}), from any state, "
            f"in {sum(each.lane.rate for each in table):.0%} of the slots."
        )
        verdict = certified(problem, table, policy="miet-periodic", kind="table", reason=reason)
        return Schedule(verdict, lambda: TablePolicy(table, problem))
    stretched = cache(lambda: stretched_table(problem))
    return Schedule(refusal(problem), lambda: TablePolicy(stretched(), problem))


def table_for(problem: Problem, *, exact: bool = False) -> list[Reservation] | None:
    """Reservations that keep every loop's MIET and let every joining loop in, if we find any.

    A loop with `losses` gets that many more slots within each MIET, and within its first wait.
    With `exact`, as many loops as possible get their MIET in whole slots as their only gap.
    """
    tasks, periods = problem.tasks, _periods(problem)
    candidates = _candidates(problem, periods, exact)
    if (lanes := next(candidates, None)) is None:
        return None
    for each in chain([lanes], candidates):
        if table := _admit_shifted(problem, each):
            return table
    # A lane with no gap longer than the window for its first slot has a slot in every such window.
    periods = [min(p, len(first_window(t, problem))) for p, t in zip(periods, tasks, strict=True)]
    tables = (_admit(problem, each) for each in _candidates(problem, periods, exact))
    return next(filter(None, tables), None)


def stretched_table(problem: Problem) -> list[Reservation]:
    """A table with no guarantee: all periods times about the least factor that makes them fit."""
    periods = [max(1, period) for period in _periods(problem)]
    factor = max(density(periods), Fraction(1))
    while not (lanes := find_table([math.floor(factor * p) for p in periods], budget=1000)):
        factor += factor / 50
    stretched = {period: math.floor(factor * period) for period in periods}
    for period in sorted(stretched)[:_MOST_RESTORED]:  # Rounding may have left slots idle.
        if fit := find_table([(stretched | {period: period})[p] for p in periods], budget=1000):
            lanes, stretched[period] = fit, period
    return [_on_lane(t, lane, problem) for t, lane in zip(problem.tasks, lanes, strict=True)]


def _candidates(problem: Problem, periods: list[int], exact: bool) -> Iterator[list[Lane]]:
    """Lanes that have `losses` + 1 slots in every stretch of a loop's period.

    Spare slots that follow each other at once are best: a loop needs only the first of each row,
    as long as the whole next row is within its period.
    """
    fixed, widths = [t.fixed for t in problem.tasks], [t.losses + 1 for t in problem.tasks]
    if (width := min(widths)) == max(widths) > 1 and (
        rows := find_table([(period - width + 1) // width for period in periods])
    ):
        yield [lane.widened(width) for lane in rows]
    gaps = [period // width for period, width in zip(periods, widths, strict=True)]
    if lanes := even_table(gaps, fixed, exact=exact) if exact or any(fixed) else find_table(gaps):
        yield lanes


def _periods(problem: Problem) -> list[int]:
    return [ticks_down(task.longest_wait, problem.slot) for task in problem.tasks]


def _on_lane(task: Task, lane: Lane, problem: Problem) -> Reservation:
    return Reservation((), lane, lane.first_from(max(1, join_window(task, problem).start)))


def _admit_shifted(problem: Problem, lanes: Sequence[Lane]) -> list[Reservation] | None:
    """`_admit`. Where first slots are due early, the whole table may begin at another point."""
    early = any(task.age or task.losses for task in problem.tasks)
    shifts = range(min(max(lane.period for lane in lanes), _MOST_SHIFTS) if early else 1)
    tables = (_admit(problem, [lane.shifted(shift) for lane in lanes]) for shift in shifts)
    return next(filter(None, tables), None)


def _admit(problem: Problem, lanes: Sequence[Lane]) -> list[Reservation] | None:
    """Put each loop on its lane. One whose lane comes too late begins in free slots before it."""
    table = [_on_lane(t, lane, problem) for t, lane in zip(problem.tasks, lanes, strict=True)]
    bookings = _bookings(table)
    for loop, (task, lane) in enumerate(zip(problem.tasks, lanes, strict=True)):
        window, first = first_window(task, problem), lane.index_from(table[loop].entry)
        own = [
            slot for more in range(task.losses + 1) if (slot := lane.slot(first + more)) in window
        ]
        if lacking := task.losses + 1 - len(own):
            free = list(islice(filter(bookings.is_free, window), lacking))
            if len(free) < lacking:
                return None
            path = tuple(sorted(slot for slot in own + free if slot <= free[-1]))
            table[loop] = Reservation(path, lane, lane.first_from(free[-1] + 1))
            bookings.hold(loop, path, table[loop].entry)
    return table


def _bookings(table: Sequence[Reservation]) -> Bookings:
    bookings = Bookings([each.lane for each in table])
    for loop, each in enumerate(table):
        bookings.hold(loop, each.path, each.entry)
    return bookings


def refusal(problem: Problem) -> Verdict:
    """Why there is no table: `infeasible` with a proof, and otherwise `unknown`."""
    tasks, slot, periods = problem.tasks, problem.slot, _periods(problem)
    rising = sorted(range(len(tasks)), key=periods.__getitem__)

    def blame(loops: Sequence[int]) -> tuple[Bottleneck, ...]:
        return tuple(_tightest(tasks[loop], periods[loop], slot) for loop in loops)

    def names(loops: Sequence[int]) -> str:
        return listed([tasks[loop].name for loop in loops])

    if short := [loop for loop in rising if periods[loop] == 0]:
        reason = (
            f"No table keeps every MIET: that of {names(short)} is shorter than one slot "
            f"({tasks[short[0]].longest_wait:.4g} s against {slot:.4g} s)."
        )
        return Verdict("infeasible", reason, bottlenecks=blame(short))
    load = density(periods)
    if load > 1:
        reason = (
            f"No table keeps every MIET: {counted(len(tasks), 'loop')} with MIETs of "
            f"{span(periods)} need {math.ceil(1000 * load) / 10:g}% of the slots."
        )
        return Verdict("infeasible", reason, bottlenecks=blame(rising))
    if count := refuted(periods, _REFUTATION_STATES):
        reason = (
            f"No table keeps every MIET: an exhaustive search finds none for "
            f"{names(rising[:count])}, whose MIETs are "
            f"{listed([str(periods[loop]) for loop in rising[:count]])} slots."
        )
        return Verdict("infeasible", reason, bottlenecks=blame(rising[:count]))
    reason = (
        "No table was found that keeps every MIET and lets every loop join in time, and none is "
        f"ruled out. The MIETs need {float(load):.1%} of the slots."
    )
    if any(task.age for task in tasks):
        reason += " The first wait after time 0 must also be shorter than the MIET by the delay."
    return Verdict("unknown", reason, bottlenecks=blame(rising))


def _tightest(task: Task, period: int, slot: float) -> Bottleneck:
    locations = (all_ticks_down(task.automaton.lower, slot) == period).nonzero()[0]
    return Bottleneck(task.name, tuple(locations.tolist()), task.start + task.longest_wait)


class TablePolicy:
    """Follows the table whatever the loops do. Only a retry gets an idle slot, if one is near.

    A fixed loop gets no retry.
    """

    def __init__(self, table: Sequence[Reservation], problem: Problem) -> None:
        self._fixed = [task.fixed for task in problem.tasks]
        self._lanes = [each.lane for each in table]
        self._bookings = _bookings(table)
        self._next = [each.entry for each in table]
        self._polls = [Poll(s, i) for i, each in enumerate(table) for s in (*each.path, each.entry)]
        heapq.heapify(self._polls)
        self._retries: list[int] = []

    def next_poll(self, slot: int) -> Poll | None:
        while self._polls[0].slot < slot:
            passed, loop = heapq.heappop(self._polls)
            if passed == self._next[loop]:
                self._next[loop] = self._lanes[loop].first_from(slot)
                heapq.heappush(self._polls, Poll(self._next[loop], loop))
        if self._retries and self._bookings.is_free(slot):
            return Poll(slot, self._retries[0])
        return self._polls[0]

    def on_update(self, update: Update) -> None:
        if update.loop in self._retries:
            self._retries.remove(update.loop)

    def on_request(self, loop: int, time: float, cause: Cause) -> bool:
        if cause == "retry" and not self._fixed[loop] and loop not in self._retries:
            self._retries.append(loop)
        return False
