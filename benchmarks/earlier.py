"""The automata of the examples from this tree and from a checkout of an earlier commit."""

import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.harness import Row

_ROUNDS = 3
_PROGRAM = """
import json, sys, time
import workbench

scenario = workbench.load_scenario(sys.argv[1])
workbench.abstract("report", cache=False)  # Late imports are not what is measured.
seconds, automata = 0.0, []
for loop in {loop.control.key: loop for loop in scenario.loops}.values():
    alone = workbench.Scenario([loop], slot=scenario.slot)
    began = time.process_time()
    automata += workbench.abstract(alone, cache=False).values()
    seconds += time.process_time() - began
keys = "rays", "lower", "upper"
found = [{key: getattr(each, key).tolist() for key in keys} for each in automata]
print(json.dumps({"seconds": seconds, "automata": found}))
"""


def measured(tree: Path, example: Path) -> dict[str, Any]:
    """The CPU time and the automata of an example's distinct loops, by the code in `tree`."""
    command = [sys.executable, "-c", _PROGRAM, str(example)]
    environment = os.environ | {"PYTHONPATH": str(tree)}
    output = subprocess.check_output(command, cwd=tree, env=environment, text=True)
    figures: dict[str, Any] = json.loads(output)
    return figures


def movement(earlier: dict[str, Any], present: dict[str, Any]) -> float:
    """The greatest relative change of a bound. It is infinite if the cones differ."""
    rays = np.array(earlier["rays"]), np.array(present["rays"])
    if rays[0].shape != rays[1].shape or not np.allclose(*rays, atol=1e-6):
        return np.inf
    ratios = [np.divide(present[bound], earlier[bound]) for bound in ("lower", "upper")]
    return float(np.abs(np.array(ratios) - 1).max())


def comparison_rows(checkout: Path) -> list[Row]:
    """Both trees take turns on each example of the earlier one, and their least times count."""
    rows = []
    for example in sorted((checkout / "workbench" / "examples").glob("*.toml")):
        trees = checkout, Path(__file__).parents[1]
        runs = [[measured(tree, example) for tree in trees] for _ in range(_ROUNDS)]
        earlier, present = np.min([[each["seconds"] for each in run] for run in runs], axis=0)
        moved = max(map(movement, *(each["automata"] for each in runs[0])))
        rows += [
            Row(f"`{example.stem}`: greatest change of a bound", 100 * moved, "%", 0.1),
            Row(f"`{example.stem}`: CPU time against the earlier", present / earlier, "times", 1.5),
        ]
    return rows
