"""An attack on proved deadlines: a search for a state and a disturbance that fire too early."""

import math
from dataclasses import dataclass, replace

import numpy as np

from abstraction.model.loop import ControlLoop
from abstraction.numerics.arrays import Floats, Ints
from abstraction.timing.deadlines.evaluation import Deadlines
from abstraction.timing.deadlines.runs import Runs, instants, unit

_STATES = 128
_ROUNDS = 6
_BISECTIONS = 14
_STEPS = 500
_AHEAD = 1.25
"""Runs go this far past the longest deadline, to see how close their events come."""
_MOST_CONFIRMED = 3


@dataclass(frozen=True, eq=False, repr=False)
class DeadlineAttack:
    """The run that came closest to firing before its sample's deadline."""

    passed: bool
    """False if an event before a deadline was confirmed in ball arithmetic."""
    closest: float
    """`deadline` / `time`. It is at most 1 if the attack failed, and 0 if no run fired."""
    state: Floats
    deadline: float
    time: float
    """When the state's event came, in seconds. The heartbeat does not count."""
    trials: int

    def __repr__(self) -> str:
        outcome = "held" if self.passed else "BROKEN"
        return f"<Deadlines {outcome} in {self.trials} runs; the closest took {self.closest:.2%}>"


def attack_deadlines(
    loop: ControlLoop, deadlines: Deadlines, *, seed: int = 0, effort: float = 1.0
) -> DeadlineAttack:
    """Move states to the borders of the level sets, and aim a disturbance at each deadline.

    Only the evaluation of `deadlines` is used, and nothing of their proof. Under a compensated
    delay they are also held against the limit on shrinking.
    """
    found = [_attack(each, deadlines, seed, effort) for each in (loop, loop.shrinking) if each]
    return next((each for each in found if not each.passed), found[0])


def _attack(loop: ControlLoop, deadlines: Deadlines, seed: int, effort: float) -> DeadlineAttack:
    rng, slot = np.random.default_rng(seed), deadlines.slot
    if deadlines.most * slot > loop.heartbeat * (1 + 1e-9):
        time = loop.heartbeat
        longest = deadlines.most * slot
        return DeadlineAttack(False, longest / time, np.eye(loop.states)[0], longest, time, 0)
    runs = Runs(loop, _times(loop, deadlines))
    best = DeadlineAttack(True, 0.0, np.eye(loop.states)[0], 0.0, math.inf, 0)
    states = _first_states(runs, rng)
    for done in range(max(1, round(_ROUNDS * effort))):
        trials = (done + 1) * _STATES
        others = _sized(loop, runs.random_states(rng, _STATES), rng)
        sizes = np.linalg.norm(states, axis=1, keepdims=True) * 10 ** rng.uniform(
            -2, 1, (_STATES, 1)
        )
        others = np.where(rng.random((_STATES, 1)) < 0.2, others, states + sizes * unit(others))
        states, slots = _borders(deadlines, states, others)
        due = slots * slot
        aims = due * np.where(rng.random(_STATES) < 0.75, 1.0, rng.random(_STATES))
        targets = np.maximum(np.searchsorted(runs.times, aims * (1 + 1e-9), "right") - 1, 0)
        events = runs.hostile(states, targets)
        ratios = due / events.time
        # A check at the very deadline is in time. A continuous trigger is past 0 only after it.
        last = due * (1 - 1e-9 if loop.check_period else 1 + 1e-12)
        early = (events.step >= 0) & (runs.times[events.step] <= last)
        for i in np.flatnonzero(early)[np.argsort(-ratios[early])][:_MOST_CONFIRMED]:
            if runs.confirms(states[i], events.pushes[: events.step[i] + 1, i]):
                numbers = float(due[i]), float(events.time[i])
                return DeadlineAttack(False, float(ratios[i]), states[i], *numbers, trials)
        ratios = np.where(early, 0.0, np.minimum(ratios, 1.0))
        i = int(ratios.argmax())
        if ratios[i] > best.closest:
            numbers = float(due[i]), float(events.time[i])
            best = DeadlineAttack(True, float(ratios[i]), states[i], *numbers, 0)
        states = states[_survivors(slots, ratios)]
    return replace(best, trials=trials)


def _times(loop: ControlLoop, deadlines: Deadlines) -> Floats:
    """Every deadline, and enough instants between them to follow the loop."""
    levels = np.maximum(np.append(deadlines.slots, deadlines.least), 1) * deadlines.slot
    first = loop.check_period or levels.min() / 16
    end = max(_AHEAD * levels.max(), first)
    spread = [np.geomspace(first, end, _STEPS * 3 // 4), np.linspace(0, end, _STEPS // 4)]
    before = levels * (1 - 1e-8) if loop.check_period else levels
    return instants(loop, np.concatenate([levels, before, *spread]))


def _first_states(runs: Runs, rng: np.random.Generator) -> Floats:
    """Random states, the worst ones, and those to which the closed loop settles."""
    loop, quarter = runs.loop, _STATES // 4
    modes = np.linalg.eig(loop.A - loop.B @ loop.K)[1].T
    turned = (rng.choice(modes, quarter) * np.exp(2j * np.pi * rng.random((quarter, 1)))).real
    worst = rng.choice(runs.worst_states(), quarter)
    return _sized(loop, np.vstack([runs.random_states(rng, 2 * quarter), worst, unit(turned)]), rng)


def _sized(loop: ControlLoop, states: Floats, rng: np.random.Generator) -> Floats:
    """With a deadband the size of a state matters: spread it around the band."""
    return states * (
        loop.deadband * 10 ** rng.uniform(-1, 3, (len(states), 1)) if loop.deadband else 1
    )


def _borders(deadlines: Deadlines, first: Floats, second: Floats) -> tuple[Floats, Ints]:
    """Between each two states, one that only just has the longer of their deadlines."""
    slots = deadlines.of_states(first), deadlines.of_states(second)
    swap = (slots[1] > slots[0])[:, None]
    inside, outside = np.where(swap, second, first), np.where(swap, first, second)
    level = np.maximum(*slots)
    for _ in range(_BISECTIONS):
        middle = (inside + outside) / 2
        kept = (deadlines.of_states(middle) >= level)[:, None]
        inside, outside = np.where(kept, middle, inside), np.where(kept, outside, middle)
    return inside, deadlines.of_states(inside)


def _survivors(slots: Ints, ratios: Floats) -> Ints:
    """The better half of each pair of states with like deadlines, so that all levels stay."""
    pairs = np.argsort(slots, kind="stable").reshape(-1, 2)
    return pairs[np.arange(len(pairs)), ratios[pairs].argmax(axis=1)].repeat(2)
