"""Plans where no MIET table fits: periodic slots for each loop, and single ones before them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from operator import or_

from scheduler.bookings import Bookings
from scheduler.lanes import Reservation, join_window
from scheduler.problem import Bottleneck, Problem
from scheduler.regional.branching import HORIZONS, find_branching_path
from scheduler.regional.gap_patterns import GapPatterns, is_uneven, mean_gap
from scheduler.regional.layout import LaneRequest, layouts
from scheduler.regional.paths import Outcome, PathNode, choices, find_path
from scheduler.regional.safe_sets import SafeSets
from scheduler.slotted import SlottedAutomaton, first_polls, first_successors, members
from scheduler.wording import counted, listed

_SHARES = (1.0, 0.96, 0.9, 0.8, 0.65, 0.5)
"""Shorter gaps have larger cores. These shares of each loop's best mean gap are tried in turn."""
_ROUNDS = 12
_PATH_BUDGET = 150
_BRANCHING_WORK = 200
_MOST_FAILURES = 4


@dataclass(frozen=True)
class NoPlan:
    """Why no plan was found."""

    reason: str
    bottlenecks: tuple[Bottleneck, ...]


class Planner:
    """One search. Its work, counted in nodes expanded, is at most linear in the loops."""

    def __init__(self, problem: Problem, slotted: Sequence[SlottedAutomaton]) -> None:
        self._problem, self._slotted = problem, slotted
        initials = defaultdict(list)
        for task, each in zip(problem.tasks, slotted, strict=True):
            initials[each].append(task.initial)
        self._patterns = {each: GapPatterns(each, found) for each, found in initials.items()}
        self._work_left = 0

    def plan(self) -> list[Reservation] | NoPlan:
        """Reservations that keep every deadline from the initial locations, or why not."""
        outcome = self._attempt()
        if isinstance(outcome, NoPlan) and sum(
            r.add_phase_locked() for r in self._patterns.values()
        ):
            outcome = self._attempt()
        return outcome

    def _attempt(self) -> list[Reservation] | NoPlan:
        self._work_left = 12_000 + 150 * len(self._slotted)
        best = self._requests([float("inf")] * len(self._slotted))
        if isinstance(best, NoPlan):
            return best
        fewest: dict[int, PathNode | None] = {}
        for safe_sets in self._layouts(best):
            outcome = self._route_all(safe_sets)
            if isinstance(outcome, list):
                return outcome
            fewest = min(fewest or outcome, outcome, key=len)
            if self._work_left <= 0:
                break
        return self._blocked(fewest) if fewest else self._crowded(best)

    def _requests(self, longest: Sequence[float]) -> list[LaneRequest] | NoPlan:
        requests, lost = [], []
        for loop, task in enumerate(self._problem.tasks):
            patterns = self._patterns[self._slotted[loop]]
            limit = max(longest[loop], patterns.slotted.miet)
            pattern = next(patterns.reachable(task.initial, limit), None)
            if pattern is None:
                lost.append(Bottleneck(task.name, (task.initial,), task.start))
            else:
                requests.append(LaneRequest(patterns, task.initial, self._starts(loop), pattern))
        if lost:
            names = listed([each.loop for each in lost])
            reason = f"no lane keeps {names} clear of lower bounds shorter than one slot"
            return NoPlan(reason, tuple(lost))
        return requests

    def _layouts(self, best: list[LaneRequest]) -> Iterator[list[SafeSets]]:
        """The first layout of each share of the gaps, and then the other ones."""
        sources, before = [], None
        for share in _SHARES:
            requests = self._requests([share * mean_gap(request.pattern) for request in best])
            if isinstance(requests, NoPlan) or _load(requests) > 1 + 1e-9:
                break
            if requests != before:
                before = requests
                sources.append(layouts(requests))
                if safe_sets := next(sources[-1], None):
                    yield safe_sets
        for source in sources:
            yield from source

    def _route_all(
        self, safe_sets: list[SafeSets]
    ) -> list[Reservation] | dict[int, PathNode | None]:
        """Route the loops one by one. Those that fail go first in the next round."""
        tasks, slotted = self._problem.tasks, self._slotted
        order = sorted(
            range(len(tasks)),
            key=lambda i: (tasks[i].start, slotted[i].deadlines[tasks[i].initial]),
        )
        fewest: dict[int, PathNode | None] = {}
        tried: set[tuple[int, ...]] = set()
        floor = self._work_left * 3 // 4 - _PATH_BUDGET
        while len(tried) < _ROUNDS and tuple(order) not in tried and self._work_left > floor:
            tried.add(tuple(order))
            plan, stuck = self._round(safe_sets, order)
            if not stuck:
                return [plan[loop] for loop in range(len(tasks))]
            fewest = min(fewest or stuck, stuck, key=len)
            if order[0] in stuck:
                break
            order = [*stuck, *(loop for loop in order if loop not in stuck)]
        return fewest

    def _round(
        self, safe_sets: list[SafeSets], order: list[int]
    ) -> tuple[dict[int, Reservation], dict[int, PathNode | None]]:
        """Loops with one automaton may swap steady lanes of one rate."""
        bookings = Bookings([safe.lane for safe in safe_sets])
        pools: dict[object, dict[int, SafeSets]] = defaultdict(dict)
        keys = [
            index if is_uneven(safe.lane.gaps) else (safe.slotted, safe.lane.rate)
            for index, safe in enumerate(safe_sets)
        ]
        for index, safe in enumerate(safe_sets):
            pools[keys[index]][index] = safe
        plan, stuck = {}, {}
        for loop in order:
            pool = pools[keys[loop]]
            outcome = self._fixed_path(loop, pool, bookings)
            self._work_left -= outcome.work
            if outcome.node and outcome.end:
                slots, (entry, index) = outcome.node.slots(), outcome.end
            else:
                self._work_left -= _BRANCHING_WORK
                index = min(pool, key=bookings.lent.__getitem__)
                sample = self._polled_first(loop), partial(self._sampled, loop)
                found = outcome.node and find_branching_path(
                    pool[index], bookings.lent[index], bookings, *sample, len(HORIZONS)
                )
                if not found:
                    stuck[loop] = outcome.node
                    if len(stuck) >= _MOST_FAILURES + len(order) // 16:
                        break
                    continue
                slots, entry = found
            path = tuple(slot for slot in slots if slot > 0)
            bookings.hold(index, path, entry)
            plan[loop] = Reservation(path, pool.pop(index).lane, entry)
        return plan, stuck

    def _starts(self, loop: int) -> range:
        """The slots in which the loop's first sample may be taken."""
        task = self._problem.tasks[loop]
        return join_window(task, self._problem) if task.start > 0 else range(1)

    def _polled_first(self, loop: int) -> range:
        """The slots in which a path may begin. It leaves out a sample that has an `age`."""
        task = self._problem.tasks[loop]
        return first_polls(task, self._problem.slot) if task.age else self._starts(loop)

    def _sampled(self, loop: int, slot: int) -> int:
        """The locations in which a path that begins in this slot may find the loop."""
        task = self._problem.tasks[loop]
        return first_successors(task, self._problem.slot, slot) if task.age else 1 << task.initial

    def _fixed_path(
        self, loop: int, pool: dict[int, SafeSets], bookings: Bookings
    ) -> Outcome[tuple[int, int]]:
        task, slotted = self._problem.tasks[loop], self._slotted[loop]
        slots = [0]
        if task.start > 0 or task.age:
            window = self._polled_first(loop)
            first = bookings.first_free(window)
            slots = [] if first is None else [first, *choices(bookings, first, window[-1])]

        def finish(node: PathNode) -> tuple[int, int] | None:
            landings = (
                (safe.latest_entry(node.slot, node.locations, bookings.lent[index]), index)
                for index, safe in pool.items()
            )
            return max(((entry, index) for entry, index in landings if entry), default=None)

        attractor = self._patterns[slotted].attractor(reduce(or_, {c.goal for c in pool.values()}))
        starts = [
            PathNode(slot, self._sampled(loop, slot))
            for slot in sorted(slots, reverse=task.age > 0)
        ]
        return find_path(slotted, attractor, bookings, starts, finish, _PATH_BUDGET)

    def _blocked(self, stuck: dict[int, PathNode | None]) -> NoPlan:
        bottlenecks = []
        for loop, node in stuck.items():
            task, slot = self._problem.tasks[loop], self._problem.slot
            if node is None:
                time = (self._polled_first(loop).stop - 1) * slot
                bottlenecks.append(Bottleneck(task.name, (task.initial,), time))
            else:
                time = (node.slot + self._slotted[loop].deadline(node.locations)) * slot
                bottlenecks.append(Bottleneck(task.name, tuple(members(node.locations)), time))
        first = min(bottlenecks, key=lambda each: each.time)
        reason = (
            f"no free slots lead {listed([each.loop for each in bottlenecks])} to a lane. "
            f"The tightest point is {first.loop} by t = {first.time:.4g} s, in "
            f"{counted(len(first.locations), 'location')} ({listed([*map(str, first.locations)])})"
        )
        return NoPlan(reason, tuple(bottlenecks))

    def _crowded(self, requests: list[LaneRequest]) -> NoPlan:
        """Blame the locations that stand in the way of longer gaps, shortest gaps first."""
        bottlenecks = []
        for loop in sorted(range(len(requests)), key=lambda i: mean_gap(requests[i].pattern)):
            task, slotted = self._problem.tasks[loop], self._slotted[loop]
            core = reduce(or_, slotted.cores(requests[loop].pattern))
            deadline = slotted.deadline(core)
            tightest = tuple(i for i in members(core) if slotted.deadlines[i] == deadline)
            time = task.start + deadline * self._problem.slot
            bottlenecks.append(Bottleneck(task.name, tightest, time))
        reason = (
            f"the sparsest lanes found take {_load(requests):.0%} of the slots, and do not fit "
            f"together. The greatest share is that of {bottlenecks[0].loop}: one slot in "
            f"{min(mean_gap(request.pattern) for request in requests):.3g}"
        )
        return NoPlan(reason, tuple(bottlenecks))


def _load(requests: Sequence[LaneRequest]) -> float:
    return sum(1 / mean_gap(request.pattern) for request in requests)
