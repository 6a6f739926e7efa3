"""`python -m benchmarks [AREA ...]` prints all figures, and writes them to a CSV."""

import importlib
import os
import sys
import tempfile

from benchmarks.harness import Row, startup_time
from benchmarks.record import FILE, digits, in_seconds, record

AREAS = (
    *("baselines", "abstraction", "lmi", "gains", "silence", "tuned", "deadlines", "scheduling"),
    *(
        "bus",
        "jitter",
        "uncertainty",
        "game",
        "simulation",
        "experiments",
        "dashboard",
        "firmware",
        "redesign",
    ),
)


def line(row: Row) -> str:
    limits = (("≥", row.at_least), ("≤", row.at_most))
    target = ", ".join(f"{sign} {digits(limit)}" for sign, limit in limits if limit is not None)
    measured = f"{digits(row.value)} {row.unit}"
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
        rows = [in_seconds(row, startup) for row in rows]
        record(area, rows)
        title = "LMI" if area == "lmi" else area.capitalize()
        print(f"\n## {title}\n")
        print("| Figure | Measured | Target |\n|---|---|---|")
        print(*(line(row) for row in rows), sep="\n", flush=True)
        missed += sum(not row.met for row in rows)
    print(f"\nTargets missed: {missed}. The figures are in {FILE}.")


if __name__ == "__main__":
    main(sys.argv[1:])
