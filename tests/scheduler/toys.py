"""Small automata, and the game on them played out by brute force, with no rounding."""

import itertools
from collections import defaultdict

import numpy as np

from abstraction.timing.automaton import Automaton, Edges
from scheduler.problem import Problem, Task
from scheduler.protocol import Update

SLOT = 0.25
"""So a joining loop has four or five slots, and every time here is exact in binary."""


def automaton(bounds, edges, check_period=None):
    """Bounds (lower, upper) and edges (source, target, event, earliest, latest), in slots."""
    lower, upper = np.array(bounds, dtype=float).T * SLOT
    source, target, event, earliest, latest = np.array(edges, dtype=float).reshape(-1, 5).T
    table = Edges(source.astype(int), target.astype(int), event > 0, earliest * SLOT, latest * SLOT)
    period = check_period and check_period * SLOT
    return Automaton(np.ones((len(lower), 1, 1)), lower, upper, table, 64 * SLOT, period)


def steady(lower, upper=None, check_period=None):
    """One location."""
    upper = upper or lower
    return automaton([(lower, upper)], [(0, 0, 1, lower, upper), (0, 0, 0, 0, upper)], check_period)


SETTLING = automaton([(2, 9), (8, 9)], [(0, 1, 0, 0, 9), (1, 1, 0, 0, 9)])
"""It leaves its short deadline at the first update."""


def problem(*loops):
    """Each loop is an automaton, or (automaton, initial location, start in slots)."""
    loops = [loop if isinstance(loop, tuple) else (loop, 0, 0) for loop in loops]
    tasks = (Task(f"loop{i}", a, at, start * SLOT) for i, (a, at, start) in enumerate(loops))
    return Problem(tuple(tasks), SLOT)


def random_automaton(rng, loops, step, check_period):
    """Times are multiples of `step` slots. One in ten lacks some of its edges."""
    size = rng.integers(1, 4)
    lower = rng.integers(max(1, int((loops - 1.5) / step)), int((loops + 2) / step), size) * step
    upper = lower + rng.integers(0, int(2 / step) + 1, size) * step
    edges = []
    for source in range(size):
        for event, begin in ((1, lower[source]), (0, 0)):
            middle = begin + rng.integers(0, round((upper[source] - begin) / step) + 1) * step
            for span in ((begin, middle), (middle, upper[source])):
                targets = rng.permutation(size)[: 1 + (rng.random() < 0.3)]
                edges += [(source, target, event, *span) for target in targets]
    if rng.random() < 0.1:
        edges = [edge for edge in edges if rng.random() < 0.6]
    return automaton(list(zip(lower, upper, strict=True)), edges, check_period)


def random_problem(rng, loops, step, check_period=None, joining=0.0):
    automata = [random_automaton(rng, loops, step, check_period) for _ in range(loops)]
    starts = [rng.integers(1, 9) / 2 if rng.random() < joining else 0 for _ in automata]
    return problem(*((a, rng.integers(len(a)), s) for a, s in zip(automata, starts, strict=True)))


class Rules:
    """One loop on a grid of `grid` ticks to the slot. Its state is (location or None, clock)."""

    def __init__(self, task, grid):
        tick, automaton, edges = SLOT / grid, task.automaton, task.automaton.edges
        self.lower, self.upper = automaton.lower / tick, automaton.upper / tick
        self.period = (automaton.check_period or tick) / tick
        columns = (
            edges.source,
            edges.target,
            edges.event,
            edges.earliest / tick,
            edges.latest / tick,
        )
        self.edges = list(zip(*(column.tolist() for column in columns), strict=True))
        self.initial, self.window = task.initial, (task.start / tick, (task.start + 1) / tick)
        self.start = (None if task.start else task.initial, 0)

    def _targets(self, location, clock, events_only):
        return {
            target
            for source, target, event, earliest, latest in self.edges
            if source == location and earliest <= clock <= latest and event >= events_only
        }

    def polled(self, location, clock):
        """Where a poll may lead. Nowhere if it is not allowed."""
        if location is None:
            return {self.initial} if clock >= self.window[0] else set()
        return (
            (self._targets(location, clock, False) or set(range(len(self.lower))))
            if clock
            else set()
        )

    def fired(self, location, clock):
        """Where an event now may lead. None stands for no event."""
        if location is None or clock < self.lower[location] or clock % self.period:
            return {None}
        targets = self._targets(location, clock, True)
        if clock < self.upper[location]:
            return targets | {None}
        return targets or set(range(len(self.lower)))

    def overdue(self, location, clock):
        return location is None and clock > self.window[1]


def survives(start, options):
    """Whether some choice of an option in each state keeps a play going for ever.

    `options(state)` lists sets of successors, among which an opponent picks.
    """
    left, users, lost, todo = {start: None}, defaultdict(list), [], [start]
    while todo:
        state = todo.pop()
        choices = options(state)
        left[state] = set(range(len(choices)))
        for number, successors in enumerate(choices):
            for successor in successors:
                users[successor].append((state, number))
                if successor not in left:
                    left[successor] = None
                    todo.append(successor)
        if not choices:
            lost.append(state)
    while lost:
        for state, number in users[lost.pop()]:
            if number in left[state]:
                left[state].remove(number)
                if not left[state]:
                    lost.append(state)
    return bool(left[start])


def winnable(problem, grid):
    """Whether a scheduler that sees everything can avoid conflicts, with events on the grid."""
    rules = [Rules(task, grid) for task in problem.tasks]

    def outcomes(state, polled):
        """The next states, or None if something can go wrong."""
        phase, held, loops = state
        choices = [
            own.polled(*loop) if i == polled else own.fired(*loop)
            for i, (own, loop) in enumerate(zip(rules, loops, strict=True))
        ]
        found = []
        for targets in itertools.product(*choices):
            senders = sum(target is not None for target in targets)
            after = tuple(
                (at, clock + 1) if target is None else (target, 1)
                for (at, clock), target in zip(loops, targets, strict=True)
            )
            late = any(own.overdue(*loop) for own, loop in zip(rules, after, strict=True))
            if senders + (held > 0) > 1 or late:
                return None
            found.append(((phase + 1) % grid, grid - 1 if senders else max(held - 1, 0), after))
        return found

    def options(state):
        actions = [None, *range(len(rules) if state[0] == 0 else 0)]
        return [found for action in actions if (found := outcomes(state, action))]

    return survives((0, 0, tuple(own.start for own in rules)), options)


def play(problem, policy, rng, grid, slots):
    """Run a policy against random triggers. Returns the updates, and fails on any fault."""
    rules = [Rules(task, grid) for task in problem.tasks]
    loops, updates = [own.start for own in rules], []
    free, poll, eagerness = 0, policy.next_poll(0), rng.choice([0.05, 0.4, 1.0])
    for now in range(slots * grid):
        time, senders = now * SLOT / grid, []
        for i, own in enumerate(rules):
            assert not own.overdue(*loops[i])
            if poll == (now / grid, i):
                senders.append((i, poll.slot, own.polled(*loops[i])))
                continue
            targets = own.fired(*loops[i])
            if targets != {None} and (None not in targets or rng.random() < eagerness):
                assert policy.on_request(i, time, "event")
                senders.append((i, None, targets - {None}))
        for i, slot, targets in senders:
            assert now >= free
            free, loops[i] = now + grid, (int(rng.choice(sorted(targets))), 0)
            updates.append(Update(i, time, slot, loops[i][0]))
            policy.on_update(updates[-1])
            poll = policy.next_poll(-(-now // grid) + (slot is not None))
        loops = [(at, clock + 1) for at, clock in loops]
    return updates
