"""The CSV of all figures, in which a run replaces the rows of the areas that it measured."""

import csv
from collections.abc import Iterable
from pathlib import Path

from benchmarks.harness import Row

FILE = Path(__file__).parent.parent / "docs" / "reference" / "benchmarks.csv"
COLUMNS = ("area", "figure", "value", "unit", "at_least", "at_most", "met", "clock")


def in_seconds(row: Row, startup: float) -> Row:
    """The row with a time and its targets in seconds, in place of start-ups."""
    if row.unit != "start-ups":
        return row
    at_most, at_least = (None if x is None else x * startup for x in (row.at_most, row.at_least))
    return Row(row.what, row.value * startup, "s", at_most, at_least)


def digits(value: float | None) -> str:
    if value is None:
        return ""
    return f"{value:.3g}" if abs(value) < 100 else f"{value:.0f}"


def record(area: str, rows: Iterable[Row], file: Path = FILE) -> None:
    """Put an area's rows in the place of its earlier ones."""
    areas: dict[str, list[list[str]]] = {}
    if file.exists():
        for line in list(csv.reader(file.read_text("utf-8").splitlines()))[1:]:
            areas.setdefault(line[0], []).append(line)
    areas[area] = [
        [
            *(area, row.what.replace("`", ""), digits(row.value), row.unit),
            *(digits(row.at_least), digits(row.at_most)),
            "" if row.at_least is None and row.at_most is None else "yes" if row.met else "no",
            "wall" if row.unit in ("s", "µs") else "",
        ]
        for row in rows
    ]
    with file.open("w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(COLUMNS)
        for lines in areas.values():
            writer.writerows(lines)
