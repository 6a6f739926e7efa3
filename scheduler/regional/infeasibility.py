"""Proofs that the loops can demand more slots than there are, whatever the scheduler does.

F₀(l)   = deadline(l)
Fₙ₊₁(l) = max over 1 ≤ k ≤ deadline(l) of  k + min over post({l}, k) of Fₙ

A loop sampled in l can force its update number n + 1 to come within Fₙ(l) slots, even on a channel
of its own. Fₙ(l) is −∞ where it can force its way to a deadline of no slot at all.
"""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from abstraction.numerics.arrays import Floats
from scheduler.lanes import join_window, missed_join
from scheduler.problem import Bottleneck, Problem, Verdict
from scheduler.slotted import SlottedAutomaton
from scheduler.ticks import ticks_down, ticks_up
from scheduler.wording import counted, listed

_MOST_UPDATES = 200
_WORK = 30_000_000
_CLAIM = "On these automata no schedule in whole slots updates every loop by its lower bound"


def overload(problem: Problem, slotted: Sequence[SlottedAutomaton]) -> Verdict | None:
    """`infeasible`, if one of the three proofs applies."""
    if missed := missed_join(problem):
        return missed
    tables = {each: _forced(each) for each in set(slotted)}
    forced = [tables[each] for each in slotted]
    if any(ticks_down(t.age, problem.slot) != ticks_up(t.age, problem.slot) for t in problem.tasks):
        return _for_ever(problem, forced)  # The first wait is none of the gaps in the tables.
    return _alone(problem, slotted, forced) or _burst(problem, forced) or _for_ever(problem, forced)


def _forced(slotted: SlottedAutomaton) -> Floats:
    """Fₙ(l), a row for each n."""
    size = len(slotted.deadlines)
    sources, _, gaps, which, _ = slotted.moves
    rows = [np.array([deadline or -np.inf for deadline in slotted.deadlines], dtype=float)]
    if len(sources):
        targets, firsts = slotted.moves.targets()
        for _update in range(min(_MOST_UPDATES, max(4, _WORK // (len(targets) + len(sources))))):
            worst = np.minimum.reduceat(rows[-1][targets], firsts)
            rows.append(np.full(size, -np.inf))
            np.maximum.at(rows[-1], sources, gaps + worst[which])
    return np.array(rows)


def _alone(
    problem: Problem, slotted: Sequence[SlottedAutomaton], forced: list[Floats]
) -> Verdict | None:
    """A loop that no use of the whole channel saves."""
    bottlenecks = []
    for task, each, table in zip(problem.tasks, slotted, forced, strict=True):
        if table[-1, task.initial] == -np.inf:
            short = tuple(i for i, deadline in enumerate(each.deadlines) if deadline == 0)
            time = task.start + float(task.automaton.lower[task.initial])
            bottlenecks.append(Bottleneck(task.name, short, time))
    if not bottlenecks:
        return None
    reason = (
        f"{_CLAIM}: {listed([each.loop for each in bottlenecks])} cannot be kept out of "
        f"locations whose lower bound is shorter than one slot ({problem.slot:.4g} s)."
    )
    return Verdict("infeasible", reason, bottlenecks=tuple(bottlenecks))


def _burst(problem: Problem, forced: list[Floats]) -> Verdict | None:
    """A stretch of slots in which the loops that begin no earlier can force too many updates."""
    begins, dues = [], []
    for task, table in zip(problem.tasks, forced, strict=True):
        window, times = join_window(task, problem), table[:, task.initial]
        begins.append(max(window.start, 1))
        dues.append(window[-1] + np.append(0, times) if task.start > 0 else times)
    order = np.argsort(np.concatenate(dues), kind="stable")
    all_dues = np.concatenate(dues)[order]
    all_loops = np.repeat(np.arange(len(dues)), [len(each) for each in dues])[order]
    all_begins = np.array(begins)[all_loops]
    for begin in sorted(set(begins)):
        due, loops = all_dues[all_begins >= begin], all_loops[all_begins >= begin]
        late = np.flatnonzero(due < begin + np.arange(len(due)))
        if late.size:
            end = int(due[late[0]])
            tasks = [problem.tasks[loop] for loop in np.unique(loops[due <= end])]
            reason = (
                f"{_CLAIM}: {listed([task.name for task in tasks])} can need "
                f"{np.count_nonzero(due <= end)} updates in the {counted(end - begin + 1, 'slot')} "
                f"from t = {begin * problem.slot:.4g} s to {end * problem.slot:.4g} s."
            )
            blamed = (Bottleneck(t.name, (t.initial,), end * problem.slot) for t in tasks)
            return Verdict("infeasible", reason, bottlenecks=tuple(blamed))
    return None


def _for_ever(problem: Problem, forced: list[Floats]) -> Verdict | None:
    """If Fₙ₊ₚ ≤ Fₙ + c everywhere, a loop can force p updates in every c slots in the long run."""
    rates = []
    for table in forced:
        half, alive = (len(table) - 1) // 2, np.isfinite(table[-1])
        gain = int((table[-1, alive] - table[half, alive]).max()) if alive.any() else 0
        rates.append(Fraction(len(table) - 1 - half, max(gain, 1)))
    if sum(rates) <= 1:
        return None
    reason = (
        f"{_CLAIM}: in the long run the loops can need "
        f"{math.ceil(1000 * sum(rates)) / 10:g}% of the slots."
    )
    hungry = sorted(zip(rates, problem.tasks, strict=True), key=lambda pair: -pair[0])
    blamed = (Bottleneck(t.name, (t.initial,), t.start + problem.slot / r) for r, t in hungry)
    return Verdict("infeasible", reason, bottlenecks=tuple(blamed))
