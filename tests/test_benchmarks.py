"""The benchmarks' CSV keeps the areas that a run does not measure."""

import csv

from benchmarks.harness import Row
from benchmarks.record import in_seconds, record


def test_a_run_replaces_only_its_own_area(tmp_path):
    file = tmp_path / "figures.csv"
    record("first", [Row("old", 1, "loops"), Row("gone", 2, "loops")], file)
    record("second", [Row("kept, whole", 3875, "messages")], file)
    record("first", [in_seconds(Row("`new`", 4, "start-ups", at_most=3), 0.5)], file)
    assert list(csv.reader(file.read_text("utf-8").splitlines()))[1:] == [
        ["first", "new", "2", "s", "", "1.5", "no", "wall"],
        ["second", "kept, whole", "3875", "messages", "", "", "", ""],
    ]
