"""The tables and verdicts of one scenario under several policies, from which figures are drawn."""

from dataclasses import dataclass

import pandas as pd

from abstraction.timing.automaton import Automaton
from scheduler.problem import Verdict
from workbench.scenario import Scenario
from workbench.version import VERSION

TABLES = ("summary", "loops", "transmissions", "states", "misses")
OPTIONAL_TABLES = ("samples", "trials", "messages")
LOAD, NOISE, SETPOINT, RELEASE = "lasting load", "white noise", "set-point step", "release"
"""The standard tests, as the table `trials` and a review name them."""
NOMINAL, REAL = "nominal", "real"
"""The design's linear plant, and that with the scenario's limits, sensors and dynamics."""
IDEAL, TODAY, BEST, TRIGGER = "no network", "today's period", "best period", "trigger"
"""The designs that a review sets side by side."""
REVIEW_TABLES = ("proofs", "margins", "steps", "curves")


@dataclass(frozen=True, eq=False, repr=False)
class Results:
    """The data of a `Comparison`. Each table has a `policy` column."""

    scenario: Scenario
    automata: dict[str, Automaton]
    """What the tables' locations and the verdicts' certificates refer to."""
    verdicts: dict[str, Verdict]
    summary: pd.DataFrame
    loops: pd.DataFrame
    transmissions: pd.DataFrame
    states: pd.DataFrame
    misses: pd.DataFrame
    version: str = VERSION
    """That of the etc-workbench that computed them."""
    baseline: str = ""
    """What the best fixed periods would send, if a default comparison lacks their row."""
    samples: pd.DataFrame | None = None
    """The state behind each decision to send or to stay silent, if it was asked for."""
    baseline_guarantee: str = "none"
    """The kind of guarantee that the periods of `baseline` have."""
    trials: pd.DataFrame | None = None
    """The certified policies' further runs, under other disturbances and on other plants."""
    messages: pd.DataFrame | None = None
    """Each loop's and each other message's frames: their bound, and what the run saw."""


@dataclass(frozen=True, eq=False, repr=False)
class ReviewResults:
    """The data of a `Review`. Each table has the columns `loop` and `design`."""

    scenario: Scenario
    proofs: pd.DataFrame
    margins: pd.DataFrame
    steps: pd.DataFrame
    curves: pd.DataFrame
    version: str = VERSION
