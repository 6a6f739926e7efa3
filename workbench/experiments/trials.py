"""Short further runs of the certified policies, under other disturbances and on other plants.

A scenario's own run may flatter a policy that saves messages. So each unlike loop runs alone,
with its delay and no other fault, and its cost is set against that of sending at every chance.
These runs prove nothing: they only keep a policy from being chosen.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from abstraction.gains.requirement import time_constant
from scheduler.problem import Verdict
from sims.absolute_disturbances import AbsoluteDisturbance, NoiseDisturbance, StepsDisturbance
from sims.errors import PolicyError, SetupError
from sims.motion.model import widths
from sims.real_plant import RealPlant
from workbench.errors import InputError
from workbench.experiments.alone import Alone
from workbench.experiments.standard_tests import (
    LINEAR,
    Stimulus,
    box_plants,
    is_real,
    load_of,
    spread,
    step_of,
    trial_key,
)
from workbench.pipeline.policies import PolicyRecord
from workbench.pipeline.results import LOAD, NOISE, NOMINAL, REAL
from workbench.progress import Progress, step
from workbench.proofs.kinds import decides_in_slots
from workbench.proofs.setting import Setting
from workbench.scenario import Loop
from workbench.scenario.loop import disturbance_size
from workbench.storage.tables import tidy
from workbench.text import grouped

MOST_LOOPS = 24
"""No more unlike loops than this are tried."""
_SHORT, _LONG = (10, 120, 300), (40, 400, 800)
"""A run lasts so many of the loop's slowest time constants, between two numbers of its periods.

The long one is for a load on a rule of silence, whose credit may do harm well after the transient.
"""
_MOST_MESSAGES = 1500
"""A policy with a far shorter period than the others ends its run after so many of its own."""
_DRAWS_IN_A_PERIOD = 3
_MOST_CORNERS = 8
_COLUMNS = {
    **{"policy": object, "loop": object, "copies": int, "disturbance": object, "horizon": float},
    **{"transmissions": int, "cost": float, "periodic_cost": float, "diverged": bool},
    **{"plant": object, "overshoot": float, "periodic_overshoot": float},
}


def trials_of(
    setting: Setting,
    records: Mapping[str, PolicyRecord],
    verdicts: Mapping[str, Verdict],
    progress: Progress | None,
) -> pd.DataFrame:
    """The table `trials`: a row for each certified policy, unlike loop, disturbance and plant."""
    plans = {name: each.planned or each for name, each in verdicts.items()}
    certified = {name: each for name, each in plans.items() if each.status == "certified"}
    tried = setting.scenario.loops if certified else ()
    alike = grouped((trial_key(loop), number) for number, loop in enumerate(tried))
    groups, rows = list(alike.values())[:MOST_LOOPS], []
    for done, numbers in enumerate(groups):
        step(progress, done, len(groups))("Trying a lasting load and white noise", 0)
        loops = {
            name: Alone.of(setting, records[name], verdict, slowest_of(verdict, numbers))
            for name, verdict in certified.items()
        }
        longest = max(each.period for each in loops.values())
        first = setting.scenario.loops[numbers[0]]
        corners = [each[1:] for each in box_plants(setting.scenario, first, _MOST_CORNERS, 0)]
        for name, alone in loops.items():
            # A run that cannot be made has no row, and its policy is then not called the best.
            with suppress(InputError, PolicyError, SetupError):
                labels = {"policy": name, "loop": first.name, "copies": len(numbers)}
                rows += [labels | each for each in _figures(alone, first, longest, corners)]
    return tidy(pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS))


def slowest_of(verdict: Verdict, numbers: Sequence[int]) -> int:
    """Of some equal loops, the one with the longest period."""
    periods = {each.loop: np.nan_to_num(each.period) for each in verdict.loops}
    if len(periods) <= max(numbers):
        return numbers[0]
    return max(numbers, key=lambda number: periods[verdict.loops[number].loop])


def _figures(
    alone: Alone, loop: Loop, longest: float, corners: Sequence[tuple[str, RealPlant]]
) -> Iterator[dict[str, Any]]:
    """The figures of each run. These are as long for all policies, up to `_MOST_MESSAGES`."""
    slot, size, slowest = alone.sampling.slot, _size(loop), time_constant(loop.control)
    load = StepsDisturbance(np.array([0.0]), spread(size, widths(loop.control)[0])[None])
    noise = NoiseDisturbance(size, slot * math.ceil(longest / slot / _DRAWS_IN_A_PERIOD))
    runs: list[tuple[str, Stimulus | AbsoluteDisturbance, str, RealPlant]]
    runs = [(LOAD, load, NOMINAL, LINEAR), (NOISE, noise, NOMINAL, LINEAR)]
    if is_real(loop.real):
        runs += [(each.name, each, REAL, loop.real) for each in (step_of(loop), load_of(loop))]
    elif loop.setpoint:
        runs.append((step_of(loop).name, step_of(loop), NOMINAL, LINEAR))
    if not alone.always_sends:  # Otherwise there is nothing to compare, and the proof speaks.
        runs += [(LOAD, load, *corner) for corner in corners]
    for kind, cause, plant, real in runs:
        long = (kind, plant) == (LOAD, NOMINAL) and decides_in_slots(loop)
        constants, fewest, most = _LONG if long else _SHORT
        periods = max(round(min(constants * slowest / longest, most)), fewest)
        horizon = min(periods * longest, _MOST_MESSAGES * alone.period)
        own, always = (alone.figures(cause, horizon, real, periodic=each) for each in (False, True))
        yield own | {
            **{"disturbance": kind, "horizon": horizon, "plant": plant},
            **{f"periodic_{name}": always[name] for name in ("cost", "overshoot")},
        }


def _size(loop: Loop) -> float:
    """The size of the disturbance: 1, or the loop's own where a fixed band makes it matter."""
    return 1.0 if loop.control.scale_free else disturbance_size(loop)
