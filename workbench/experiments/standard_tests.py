"""The steps that a loop is tested with, and the plants that it is tested on."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from abstraction.model.sampled import content_of
from abstraction.model.steady import steady_state
from abstraction.numerics.arrays import Floats
from sims.absolute_disturbances import StepsDisturbance
from sims.real_plant import RealPlant
from workbench.pipeline.results import LOAD, RELEASE, SETPOINT
from workbench.proofs.periods import gain_key
from workbench.scenario import Loop, Scenario
from workbench.scenario.loop import disturbance_size

LINEAR = RealPlant()
"""The design's own plant."""
_SHARE_OF_LIMIT = 0.5
"""A load that we choose takes no more of an actuator's range than this to hold."""


@dataclass(frozen=True, eq=False)
class Stimulus:
    """A start from `x0`, or a step from rest to the set-point `r` or the load `w`."""

    name: str
    x0: Floats
    r: Floats
    w: Floats


def step_of(loop: Loop) -> Stimulus:
    """The loop's greatest step of its set-point, or 1 in the first output.

    State feedback has no set-point. It is released from its x0, or from 1 in the first state.
    """
    rest = _rest(loop)
    if loop.control.tuning is None:
        return replace(rest, name=RELEASE, x0=loop.x0 if loop.x0.any() else _first(rest.x0))
    steps = np.diff(loop.setpoint.values, axis=0, prepend=0) if loop.setpoint else rest.r[None]
    r = steps[np.abs(steps).max(axis=1).argmax()]
    return replace(rest, name=SETPOINT, r=r if r.any() else _first(r))


def load_of(loop: Loop) -> Stimulus:
    """A load as great as the loop's disturbance and, unless that is steps, within its limits."""
    rest = _rest(loop)
    w = spread(disturbance_size(loop), len(rest.w))
    if (limits := loop.real.limits) is not None and not isinstance(
        loop.disturbance, StepsDisturbance
    ):
        u = steady_state(loop.control, rest.r, w)[1]
        up, down = (np.abs(np.where(each < 0, *limits.T)) for each in (u, -u))
        if not up[u != 0].all():  # An actuator that only pushes meets a load that pulls.
            w, up = -w, down
        shares = np.abs(u[up > 0]) / (_SHARE_OF_LIMIT * up[up > 0])
        w = w / np.nanmax([1.0, *shares])
    return replace(rest, w=w)


def spread(size: float, entries: int) -> Floats:
    """A load whose entries differ, so that they do not cancel where w acts with opposite signs."""
    return size / np.arange(1.0, entries + 1)


def is_real(real: RealPlant) -> bool:
    """Whether this is more than the design's linear plant."""
    return bool(real.departures) or real.limits is not None


def box_plants(
    scenario: Scenario, loop: Loop, corners: int, draws: int
) -> Iterator[tuple[str, str, RealPlant]]:
    """The kind, the name and the linear plant of each corner of the loop's box, and of each draw.

    Of more than so many `corners`, the scenario's seed picks that many.
    """
    if (uncertain := loop.uncertain) is None:
        return
    random, ends = np.random.default_rng(scenario.seed), np.array(list(uncertain.box.values()))
    drawn = random.uniform(ends[:, 0], ends[:, 1], (draws, len(ends)))
    every = np.array(list(product(*ends)))
    picked = every[np.sort(random.permutation(len(every))[:corners])]
    for kind, rows in ("corner", picked), ("draw", drawn):
        for row in rows.tolist():
            point = dict(zip(uncertain.ranges, row, strict=True))
            if uncertain.obstacle:
                other = scenario.with_values({"simulation.parameters": point})
                plant = next(each for each in other.loops if each.name == loop.name).real.plant
            else:
                plant = uncertain.at(point)
            name = ", ".join(f"{key} = {value:.4g}" for key, value in point.items())
            yield kind, name, RealPlant(plant, tuple(point))


def design_key(loop: Loop) -> Hashable:
    """Equal for loops whose designs run alike."""
    control = loop.control
    return control.key, control.deadband, control.heartbeat, gain_key(loop)


def trial_key(loop: Loop) -> Hashable:
    """Equal for loops that also meet the same steps, on the same plants."""
    real = loop.real
    own = [real.plant, real.limits, real.resolution, loop.setpoint]
    if is_real(real):
        table = loop.to_dict()
        own += [loop.x0, table.get("operating_point"), table.get("dynamics")]
        own += [table.get("parameters")] * (real.dynamics is not None)
    box = loop.uncertain and loop.uncertain.key
    return design_key(loop), loop.period, loop.delay, repr(content_of(own)), box


def _rest(loop: Loop) -> Stimulus:
    control = loop.control
    sizes = control.states, len(control.sampled.output), control.disturbance_input.shape[1]
    return Stimulus(LOAD, *map(np.zeros, sizes))


def _first(like: Floats) -> Floats:
    return np.eye(len(like))[0]
