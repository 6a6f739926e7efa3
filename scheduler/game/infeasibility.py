"""Proofs that the triggers can ask for more than the channel carries, whatever is polled.

F₀(l)   = the earliest time at which the trigger can fire after a sample in l
Fₙ₊₁(l) = max over the edges that an update by F₀(l) can take, of  its time + Fₙ(target)

A loop that always fires as early as it can makes its update number n + 1 by Fₙ(l), even if the
scheduler chooses where each update lands. Times are in slots, and transmissions are 1 apart.
"""

import numpy as np

from abstraction.numerics.arrays import Floats
from scheduler.game.timing import Timing
from scheduler.lanes import missed_join
from scheduler.problem import Bottleneck, Problem, Task, Verdict
from scheduler.ticks import all_ticks_up
from scheduler.wording import listed

CLAIM = "On these automata no strategy that polls at slot boundaries avoids every conflict"
_UPDATES = 64
_MARGIN = 1e-9


def overload(problem: Problem, timings: list[Timing]) -> Verdict | None:
    """`infeasible`, if a count of transmissions proves it."""
    distinct = dict(zip(timings, problem.tasks, strict=True))
    tables = {timing: _forced(task, timing, problem.slot) for timing, task in distinct.items()}
    forced = [tables[timing] for timing in timings]
    return missed_join(problem) or _burst(problem, forced) or _for_ever(problem, forced)


def _forced(task: Task, timing: Timing, slot: float) -> Floats:
    """Fₙ(l), a row for each n."""
    automaton, edges = task.automaton, task.automaton.edges
    times = np.maximum(edges.earliest, automaton.lower[edges.source])
    if period := automaton.check_period:
        times = np.minimum(all_ticks_up(times, period) * period, automaton.heartbeat)
    fires = edges.event & (times <= edges.latest * (1 + _MARGIN))
    soonest = automaton.upper.astype(float)
    np.minimum.at(soonest, edges.source[fires], times[fires])
    soonest /= slot

    source, target, first, last = map(np.concatenate, zip(timing.polls, timing.events, strict=True))
    is_event = np.arange(len(source)) >= len(timing.polls.source)
    limit = soonest[source % timing.locations]
    used = first - timing.inside[source] <= limit + _MARGIN
    gaps = np.where(is_event, limit, np.minimum(last, limit))[used]
    source, target = source[used] % timing.locations, target[used] % timing.locations
    # Timing leaves out the moves of a doomed origin's first slots, so those may lead anywhere.
    unsure = np.flatnonzero(timing.doomed) % timing.locations
    rows = [soonest]
    for _ in range(_UPDATES - 1):
        row = np.zeros_like(soonest)
        row[unsure] = soonest[unsure] + rows[-1].max()
        np.maximum.at(row, source, gaps + rows[-1][target])
        rows.append(row)
    return np.array(rows)


def _burst(problem: Problem, forced: list[Floats]) -> Verdict | None:
    """The loops that start at time 0 need more transmissions than fit before some time."""
    running = [(t, table) for t, table in zip(problem.tasks, forced, strict=True) if t.start == 0]
    if not running:
        return None
    dues = np.sort(np.concatenate([table[:, task.initial] for task, table in running]))
    # Nothing is sent before the first poll, in the slot 1, or the first event.
    opening = min(1.0, *(task.automaton.lower[task.initial] / problem.slot for task, _ in running))
    late = np.flatnonzero(dues * (1 + _MARGIN) < opening + np.arange(len(dues)))
    if not late.size:
        return None
    end = float(dues[late[0]])
    tasks = [task for task, table in running if table[0, task.initial] <= end]
    reason = (
        f"{CLAIM}: {listed([task.name for task in tasks])} can need {late[0] + 1} transmissions "
        f"by t = {end * problem.slot:.4g} s, and at most {late[0]} can begin by then."
    )
    blamed = (Bottleneck(task.name, (task.initial,), end * problem.slot) for task in tasks)
    return Verdict("infeasible", reason, bottlenecks=tuple(blamed))


def _for_ever(problem: Problem, forced: list[Floats]) -> Verdict | None:
    """From any location, a loop makes n + 1 updates within the greatest Fₙ."""
    spans = [float(table[-1].max()) for table in forced]
    load = sum(_UPDATES / span for span in spans)
    if load <= 1 + _MARGIN:
        return None
    reason = f"{CLAIM}: in the long run the loops can need {load:.1%} of the channel."
    blamed = (
        Bottleneck(task.name, (task.initial,), task.start + span * problem.slot / _UPDATES)
        for task, span in zip(problem.tasks, spans, strict=True)
    )
    return Verdict("infeasible", reason, bottlenecks=tuple(blamed))
