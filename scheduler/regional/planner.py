"""Plans past the MIET limit: a lane for every loop, and a path that leads it there."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import or_

from scheduler.bookings import Bookings
from scheduler.lanes import Reservation, join_window
from scheduler.problem import Bottleneck, Problem
from scheduler.regional.branching import HORIZONS, find_funnel
from scheduler.regional.gap_patterns import Repertoire, is_pulsed, mean_gap
from scheduler.regional.layout import Wish, layouts
from scheduler.regional.paths import Outcome, Stop, choices, find_path
from scheduler.regional.safe_sets import Course
from scheduler.slotted import Steps, members
from scheduler.wording import counted, listed

_SHARES = (1.0, 0.96, 0.9, 0.8, 0.65, 0.5)
"""Shorter gaps have larger cores. These shares of each loop's best mean gap are tried in turn."""
_ROUNDS = 12
_PATH_BUDGET = 150
_FUNNEL_WORK = 200
_MOST_FAILURES = 4


@dataclass(frozen=True)
class Setback:
    """Why no plan was found."""

    reason: str
    bottlenecks: tuple[Bottleneck, ...]


class Planner:
    """One search. Its work, counted in stops expanded, is at most linear in the loops."""

    def __init__(self, problem: Problem, steps: Sequence[Steps]) -> None:
        self._problem, self._steps = problem, steps
        initials = defaultdict(list)
        for task, each in zip(problem.tasks, steps, strict=True):
            initials[each].append(task.initial)
        self._repertoires = {each: Repertoire(each, found) for each, found in initials.items()}
        self._work_left = 0

    def plan(self) -> list[Reservation] | Setback:
        """Reservations that keep every deadline from the initial locations, or why not."""
        outcome = self._attempt()
        if isinstance(outcome, Setback) and sum(r.add_pulses() for r in self._repertoires.values()):
            outcome = self._attempt()
        return outcome

    def _attempt(self) -> list[Reservation] | Setback:
        self._work_left = 12_000 + 150 * len(self._steps)
        best = self._wishes([float("inf")] * len(self._steps))
        if isinstance(best, Setback):
            return best
        fewest: dict[int, Stop | None] = {}
        for courses in self._layouts(best):
            outcome = self._route_all(courses)
            if isinstance(outcome, list):
                return outcome
            fewest = min(fewest or outcome, outcome, key=len)
            if self._work_left <= 0:
                break
        return self._blocked(fewest) if fewest else self._crowded(best)

    def _wishes(self, longest: Sequence[float]) -> list[Wish] | Setback:
        wishes, lost = [], []
        for loop, task in enumerate(self._problem.tasks):
            repertoire = self._repertoires[self._steps[loop]]
            limit = max(longest[loop], repertoire.steps.miet)
            rhythm = next(repertoire.reachable(task.initial, limit), None)
            if rhythm is None:
                lost.append(Bottleneck(task.name, (task.initial,), task.start))
            else:
                wishes.append(Wish(repertoire, task.initial, self._starts(loop), rhythm))
        if lost:
            names = listed([each.loop for each in lost])
            reason = f"no lane keeps {names} clear of lower bounds shorter than one slot"
            return Setback(reason, tuple(lost))
        return wishes

    def _layouts(self, best: list[Wish]) -> Iterator[list[Course]]:
        """The first layout of each share of the gaps, and then the other ones."""
        sources, before = [], None
        for share in _SHARES:
            wishes = self._wishes([share * mean_gap(wish.rhythm) for wish in best])
            if isinstance(wishes, Setback) or _load(wishes) > 1 + 1e-9:
                break
            if wishes != before:
                before = wishes
                sources.append(layouts(wishes))
                if courses := next(sources[-1], None):
                    yield courses
        for source in sources:
            yield from source

    def _route_all(self, courses: list[Course]) -> list[Reservation] | dict[int, Stop | None]:
        """Route the loops one by one. Those that fail go first in the next round."""
        tasks, steps = self._problem.tasks, self._steps
        order = sorted(
            range(len(tasks)), key=lambda i: (tasks[i].start, steps[i].deadlines[tasks[i].initial])
        )
        fewest: dict[int, Stop | None] = {}
        tried: set[tuple[int, ...]] = set()
        floor = self._work_left * 3 // 4 - _PATH_BUDGET
        while len(tried) < _ROUNDS and tuple(order) not in tried and self._work_left > floor:
            tried.add(tuple(order))
            plan, stuck = self._round(courses, order)
            if not stuck:
                return [plan[loop] for loop in range(len(tasks))]
            fewest = min(fewest or stuck, stuck, key=len)
            if order[0] in stuck:
                break
            order = [*stuck, *(loop for loop in order if loop not in stuck)]
        return fewest

    def _round(
        self, courses: list[Course], order: list[int]
    ) -> tuple[dict[int, Reservation], dict[int, Stop | None]]:
        """Loops with one automaton may swap steady lanes of one rate."""
        bookings = Bookings([course.lane for course in courses])
        pools: dict[object, dict[int, Course]] = defaultdict(dict)
        keys = [
            index if is_pulsed(course.lane.gaps) else (course.steps, course.lane.rate)
            for index, course in enumerate(courses)
        ]
        for index, course in enumerate(courses):
            pools[keys[index]][index] = course
        plan, stuck = {}, {}
        for loop in order:
            pool = pools[keys[loop]]
            outcome = self._fixed_path(loop, pool, bookings)
            self._work_left -= outcome.work
            if outcome.stop and outcome.end:
                slots, (entry, index) = outcome.stop.slots(), outcome.end
            else:
                self._work_left -= _FUNNEL_WORK
                index = min(pool, key=bookings.lent.__getitem__)
                sample = self._starts(loop), self._problem.tasks[loop].initial
                found = outcome.stop and find_funnel(
                    pool[index], bookings.lent[index], bookings, *sample, len(HORIZONS)
                )
                if not found:
                    stuck[loop] = outcome.stop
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

    def _fixed_path(
        self, loop: int, pool: dict[int, Course], bookings: Bookings
    ) -> Outcome[tuple[int, int]]:
        task, steps = self._problem.tasks[loop], self._steps[loop]
        slots = [0]
        if task.start > 0:
            window = self._starts(loop)
            first = bookings.first_free(window)
            slots = [] if first is None else [first, *choices(bookings, first, window[-1])]

        def finish(stop: Stop) -> tuple[int, int] | None:
            landings = (
                (course.landing(stop.slot, stop.locations, bookings.lent[index]), index)
                for index, course in pool.items()
            )
            return max(((entry, index) for entry, index in landings if entry), default=None)

        guide = self._repertoires[steps].guide(reduce(or_, {c.goal for c in pool.values()}))
        starts = [Stop(slot, 1 << task.initial) for slot in sorted(slots)]
        return find_path(steps, guide, bookings, starts, finish, _PATH_BUDGET)

    def _blocked(self, stuck: dict[int, Stop | None]) -> Setback:
        bottlenecks = []
        for loop, stop in stuck.items():
            task, slot = self._problem.tasks[loop], self._problem.slot
            if stop is None:
                time = join_window(task, slot)[-1] * slot
                bottlenecks.append(Bottleneck(task.name, (task.initial,), time))
            else:
                time = (stop.slot + self._steps[loop].deadline(stop.locations)) * slot
                bottlenecks.append(Bottleneck(task.name, tuple(members(stop.locations)), time))
        first = min(bottlenecks, key=lambda each: each.time)
        reason = (
            f"no free slots lead {listed([each.loop for each in bottlenecks])} to a lane. "
            f"The tightest point is {first.loop} by t = {first.time:.4g} s, in "
            f"{counted(len(first.locations), 'location')} ({listed([*map(str, first.locations)])})"
        )
        return Setback(reason, tuple(bottlenecks))

    def _crowded(self, wishes: list[Wish]) -> Setback:
        """Blame the locations that stand in the way of longer gaps, hungriest loop first."""
        bottlenecks = []
        for loop in sorted(range(len(wishes)), key=lambda i: mean_gap(wishes[i].rhythm)):
            task, steps, rhythm = self._problem.tasks[loop], self._steps[loop], wishes[loop].rhythm
            core = reduce(or_, steps.cores(rhythm))
            deadline = steps.deadline(core)
            tightest = tuple(i for i in members(core) if steps.deadlines[i] == deadline)
            time = task.start + deadline * self._problem.slot
            bottlenecks.append(Bottleneck(task.name, tightest, time))
        reason = (
            f"the sparsest lanes found take {_load(wishes):.0%} of the slots, and do not fit "
            f"together. The greatest share is that of {bottlenecks[0].loop}: one slot in "
            f"{min(mean_gap(wish.rhythm) for wish in wishes):.3g}"
        )
        return Setback(reason, tuple(bottlenecks))


def _load(wishes: Sequence[Wish]) -> float:
    return sum(1 / mean_gap(wish.rhythm) for wish in wishes)
