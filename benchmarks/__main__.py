"""`python -m benchmarks [AREA ...]` prints the tables of docs/reference/benchmarks.md."""

import importlib
import os
import sys
import tempfile

from benchmarks.harness import Row, startup_time

AREAS = (
    *("baselines", "abstraction", "lmi", "gains", "silence", "tuned", "deadlines", "scheduling"),
    *("bus", "jitter", "uncertainty", "game", "simulation", "experiments", "dashboard", "firmware"),
)


def digits(value: float) -> str:
    return f"{value:.3g}" if abs(value) < 100 else f"{value:.0f}"


def line(row: Row, startup: float) -> str:
    limits = (("≥", row.at_least), ("≤", row.at_most))
    target = ", ".join(f"{sign} {limit:g}" for sign, limit in limits if limit is not None)
    seconds = f" ({digits(row.value * startup)} s)" if row.unit == "start-ups" else ""
    measured = f"{digits(row.value)} {row.unit}{seconds}"
    return f"| {row.what} | {measured} | {target}{'' if row.met else ' (missed)'} |"


def main(areas: list[str]) -> None:
    if unknown := set(areas) - set(AREAS):
        sys.exit(f"No benchmark is called {', '.join(unknown)}. Choose from {', '.join(AREAS)}.")
    missed = 0
    for area in areas or AREAS:
        with tempfile.TemporaryDirectory() as cache:
            os.environ["ETC_WORKBENCH_CACHE"] = cache
            startup = startup_time()
            rows = importlib.import_module(f"benchmarks.{area}").run(startup)
        title = "LMI" if area == "lmi" else area.capitalize()
        print(f"\n## {title}\n\nOne start-up: {startup:.2f} s.\n")
        print("| Figure | Measured | Target |\n|---|---|---|")
        print(*(line(row, startup) for row in rows), sep="\n", flush=True)
        missed += sum(not row.met for row in rows)
    print(f"\nTargets missed: {missed}")


if __name__ == "__main__":
    main(sys.argv[1:])
