"""A quick search for a state that fires within one slot, which no scheduler can serve in time."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from abstraction.model.loop import ControlLoop
from abstraction.numerics.arrays import Floats
from abstraction.timing.deadlines.runs import Runs, instants

_STEPS = 128
_DECADES = 10
_CANDIDATES = 2
_BEFORE = 1 - 1e-9


@dataclass(frozen=True, eq=False)
class Witness:
    """After a sample of `state`, some admissible disturbance makes the loop fire by `time`."""

    state: Floats
    time: float


def fires_within(loop: ControlLoop, slot: float) -> Witness | None:
    """A state whose event comes before one slot has passed, confirmed in ball arithmetic.

    None proves nothing. With a deadband the state is large enough to leave it.
    """
    # A prediction may be right, and need not err at its worst.
    form = replace(loop.require_form("Only a quadratic form has events."), compensation=None)
    loop = replace(loop, trigger=form)
    end = min(slot, loop.heartbeat) * _BEFORE
    plain = replace(loop, trigger=replace(form, deadband=0.0))
    if rough := _earliest(plain, np.geomspace(end / 10**_DECADES, end, _STEPS)):
        # Equal steps with few binary digits share one exponential in the confirmation.
        step = float(np.float32(rough[0].time / _STEPS))
        fine = _earliest(plain, np.minimum(step * np.arange(1, _STEPS + 16), end))
        sizes = loop.deadband * 1e3 ** np.arange(1, 6) if loop.deadband else [1.0]
        for found in (*fine, *rough):
            runs = Runs(loop, found.times)
            for size in sizes:
                if runs.confirms(size * found.state, found.pushes):
                    return Witness(size * found.state + 0.0, found.time)
    if loop.heartbeat < slot * _BEFORE:
        return Witness(np.eye(loop.states)[0], loop.heartbeat)
    return None


class _Candidate(NamedTuple):
    """A run that seems to have fired at the last of its `times`."""

    state: Floats
    times: Floats
    pushes: Floats

    @property
    def time(self) -> float:
        return float(self.times[-1])


def _earliest(loop: ControlLoop, times: Floats) -> list[_Candidate]:
    """The few runs that fire first, at one of the times."""
    if not len(times := instants(loop, times)):
        return []
    runs = Runs(loop, times)
    rng = np.random.default_rng(0)
    states = np.vstack([runs.worst_states(), runs.random_states(rng, len(times))])
    states *= np.sign(states[np.arange(len(states)), np.abs(states).argmax(axis=1)])[:, None]
    events = runs.hostile(states, np.tile(np.arange(len(times)), 2))
    return [
        _Candidate(states[i], times[:steps], events.pushes[:steps, i])
        for i in np.argsort(events.time)[:_CANDIDATES]
        if (steps := events.step[i] + 1)
    ]
