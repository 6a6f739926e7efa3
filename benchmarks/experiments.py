"""Whole jobs: the command line, a sweep on one core and on two, and co-design."""

import subprocess
import sys
import tempfile

import numpy as np

import workbench
from benchmarks.harness import Row, isolated, timed
from tests.published import CASES
from tests.workbench.proofs.ranged import PENDULUM


def hundred_points(workers: int) -> float:
    """The seconds for ten values of β by ten of the loss, with each default policy."""
    grid = {"beta": np.linspace(0.1, 0.55, 10), "loss": np.linspace(0, 0.18, 10)}
    seconds, result = timed(
        lambda: workbench.sweep("three-loops", grid, workers=workers, cache=False)
    )
    assert not result.summary["failures"].any()
    return seconds


def command(*arguments: str) -> float:
    with tempfile.TemporaryDirectory() as folder:
        line = [sys.executable, "-m", "workbench", *arguments, "--out", folder]
        return timed(lambda: subprocess.run(line, check=True, capture_output=True), 3)[0]


def run(startup: float) -> list[Row]:
    one, two = (isolated(hundred_points, workers)[0] for workers in (1, 2))
    rig = str(CASES / "silence" / "rig.toml")
    ranges = [f"--set=parameters.{name}={text}" for name, text in PENDULUM.items()]
    times = {
        "`compare --no-cache`, with `report.html`": command("compare", "--no-cache"),
        "`compare`, from the cache": command("compare"),
        "Co-design of `three-loops`": timed(lambda: workbench.codesign("three-loops", cache=False))[
            0
        ],
        "A sweep of 100 points on one core": one,
    }
    return [
        *(Row(what, seconds / startup, "start-ups") for what, seconds in times.items()),
        Row("The same on two cores is faster by", one / two, "times", at_least=1.6),
        *(
            Row(what, command("review", rig, *words) / startup, "start-ups", at_most=most)
            for what, words, most in (
                ("`review` of a pendulum and a drive, with `review.html`", (), 20),
                ("The same with ranges on M, m and l", ranges, None),
            )
        ),
    ]
