"""Initial states that are drawn at random."""

import numpy as np

from sims.streams import Streams
from workbench.scenario import Scenario


def with_random_x0(scenario: Scenario, seed: int) -> Scenario:
    """The scenario with this seed, and each x0 turned to a direction that is drawn evenly.

    A draw depends on the seed and the loop's name alone, so all policies and points meet the same.
    """
    values: dict[str, object] = {"seed": seed}
    for loop in scenario.loops:
        if size := np.linalg.norm(loop.x0):
            drawn = Streams(seed, loop.name).open("x0").normal(size=len(loop.x0))
            values[f"loop.{loop.name}.x0"] = (drawn * size / np.linalg.norm(drawn)).tolist()
    return scenario.with_values(values)
