"""What every benchmark shares: the unit of time, a stopwatch and the form of a result."""

import json
import resource
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

T = TypeVar("T")


@dataclass(frozen=True)
class Row:
    """One figure. `at_most` and `at_least` are its targets, where it has any."""

    what: str
    value: float
    unit: str
    at_most: float | None = None
    at_least: float | None = None

    @property
    def met(self) -> bool:
        return (self.at_most is None or self.value <= self.at_most) and (
            self.at_least is None or self.value >= self.at_least
        )


def timed(work: Callable[[], T], repeats: int = 1) -> tuple[float, T]:
    """The median wall time of `work` in seconds, and its last result."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - began)
    return statistics.median(times), result


def startup_time() -> float:
    """One "start-up": the wall time of a Python that imports NumPy, SciPy and pandas."""
    command = [sys.executable, "-c", "import numpy, scipy.linalg, pandas"]
    return timed(lambda: subprocess.run(command, check=True), repeats=7)[0]


def peak_memory() -> float:
    """The most memory that this process has held, in GB."""
    if sys.platform == "linux":  # There ru_maxrss begins at the parent's peak.
        return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e9
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9


def isolated(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """Call a module-level function in a new process. Returns its result and the peak memory in GB.

    The arguments and the result must be JSON data.
    """
    program = (
        "import json, sys\n"
        "from benchmarks.harness import peak_memory\n"
        f"from {function.__module__} import {function.__name__} as function\n"
        "result = function(*json.loads(sys.argv[1]))\n"
        "print(json.dumps([result, peak_memory()]))"
    )
    command = [sys.executable, "-c", program, json.dumps(arguments)]
    output = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
    result, peak = json.loads(output.splitlines()[-1])
    return result, peak
