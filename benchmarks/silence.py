"""The exported rule of silence on plants that differ from their models, and with coarse sensors.

`python -m benchmarks.silence` prints each plant's figures.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from benchmarks.gains import scenario_of
from benchmarks.harness import Row
from tests.abstraction.gains.loops import REFERENCED
from tests.published import PLANTS
from tests.workbench.firmware.mismatch import Rig

PERIODS = 1500
ERRORS = (0.02, 0.1)
BITS = 12


def diverging(rig: Rig) -> tuple[int, int]:
    """Of the wrong plants that converge when they always send: how many do not, and of how many."""
    plants = [each for error in ERRORS for each in rig.wrong_plants(error) if rig.radius(each) < 1]
    start = peaks(rig)
    return sum(not rig.converges(each, start, PERIODS) for each in plants), len(plants)


def pushes(rig: Rig) -> Any:
    """Noise of 0.02 in each slot, and a push of about 1 for 3 periods in every 100."""
    shape = PERIODS, rig.control.disturbance_input.shape[1]
    noise = 0.02 / np.sqrt(rig.gap) * np.random.default_rng(0).normal(size=shape)
    return noise + (np.arange(PERIODS) % 100 < 3)[:, None]


def peaks(rig: Rig) -> Any:
    """Each state's greatest size under `pushes`."""
    return np.abs(rig.run(rig.model, 0, pushes(rig), silence=False)[0]).max(axis=0)


def coarse(rig: Rig) -> tuple[float, float]:
    """Against always sending: the rms of z under pushes, and of the state late in a calm run.

    The sensors' range is ± twice the peaks. A state that no sensor resolves counts as its rounding.
    """
    sizes, w = peaks(rig), pushes(rig)
    truth = replace(rig.model, steps=4 * sizes / 2**BITS)
    pushed = [rig.run(truth, 0, w, silence=each)[1].sum() for each in (True, False)]
    rounding = (truth.steps**2).sum() / 12
    calm = [
        np.square(rig.run(truth, sizes, 0 * w, silence=each)[0][-PERIODS // 3 :]).sum(axis=1).mean()
        for each in (True, False)
    ]
    return np.sqrt(pushed[0] / pushed[1]), np.sqrt(calm[0] / max(calm[1], rounding))


def figures(name: str) -> tuple[float, ...]:
    rig = Rig(scenario_of(name, "bursts"), precision="single")
    observed = Rig(scenario_of(name, "bursts", C=PLANTS[name]["C"]), precision="single")
    return *diverging(rig), *diverging(observed), *coarse(rig)


def run(startup: float) -> list[Row]:
    bad, tried, bad_observed, observed, pushed, calm = np.transpose([*map(figures, REFERENCED)])
    what = f"{BITS}-bit sensors, worst plant: rms against always sending"
    return [
        Row(f"Wrong plants that diverge, of {tried.sum():.0f}", bad.sum(), "plants", 0),
        Row(f"The same with an observer, of {observed.sum():.0f}", bad_observed.sum(), "plants", 0),
        Row(f"{what}, under pushes", pushed.max(), "times", 2),
        Row(f"{what}, at rest", calm.max(), "times", 2),
    ]


if __name__ == "__main__":
    for name in REFERENCED:
        print(name, *(f"{figure:.3g}" for figure in figures(name)), flush=True)
