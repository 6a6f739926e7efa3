"""No failure harms earlier results, and names stay text."""

import csv
import errno
import html
import io
import os
import re
from pathlib import PureWindowsPath

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.workbench.scenario.samples import loop_text, refusal, text
from workbench.cli import main
from workbench.storage.files import file_names, write_all, write_atomic
from workbench.text import csv_text, from_csv_text, plotly_text

FAILURES = [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space left on device")]
NAMES = ["../up", "/root", "C:\\a", "..", "con", "NUL.txt", "a/b", "a_b", "x" * 999, "泵" * 200]
TRICKY = st.text(st.sampled_from("aA=+-@'\";,\t\r\n ./\\:<>&$%{}é\0"), max_size=8)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def fail(monkeypatch, name, error, calls):
    """Make these calls of `os.name` fail, counting from 1."""
    real, count = getattr(os, name), iter(range(1, 1000))

    def failing(*arguments, **keywords):
        if next(count) in calls:
            raise error
        return real(*arguments, **keywords)

    monkeypatch.setattr(os, name, failing)


@pytest.mark.parametrize("error", FAILURES, ids=repr)
@pytest.mark.parametrize("step", ["fsync", "replace"])
def test_a_failed_write_keeps_the_file(tmp_path, monkeypatch, error, step):
    write_atomic(tmp_path / "a", "old")
    fail(monkeypatch, step, error, [1])
    with pytest.raises(type(error)):
        write_atomic(tmp_path / "a", "new")
    assert contents(tmp_path) == {"a": b"old"}


@pytest.mark.parametrize("error", FAILURES, ids=repr)
@pytest.mark.parametrize("step", ["fsync", "replace"])
@pytest.mark.parametrize("call", [1, 2, 3])
@pytest.mark.parametrize("hard_links", [True, False])
def test_a_failed_save_keeps_all_files(tmp_path, monkeypatch, error, step, call, hard_links):
    write_all(tmp_path, {"a": "old a", "c": "old c"})
    fail(monkeypatch, step, error, [call])
    fail(monkeypatch, "link", OSError(errno.EPERM, "No links"), [] if hard_links else [1, 2])
    with pytest.raises(type(error)):
        write_all(tmp_path, dict.fromkeys("abc", "new"))
    assert contents(tmp_path) == {"a": b"old a", "c": b"old c"}


def test_a_file_that_cannot_be_put_back_is_not_deleted(tmp_path, monkeypatch):
    write_all(tmp_path, {"a": "old a", "b": "old b"})
    fail(monkeypatch, "replace", FAILURES[1], range(2, 9))
    with pytest.raises(OSError, match="No space") as caught:
        write_all(tmp_path, {"a": "new", "b": "new"})
    assert caught.value.filename == str(tmp_path / "b")
    assert {b"old a", b"old b"} <= set(contents(tmp_path).values())


def test_a_save_leaves_only_its_files_and_keeps_their_mode(tmp_path):
    write_all(tmp_path, {"a": "old", "mine": "kept"})
    (tmp_path / "a").chmod(0o600)
    write_all(tmp_path, {"a": "é\r\n", "b": b"\0"})
    assert contents(tmp_path) == {"a": "é\r\n".encode(), "b": b"\0", "mine": b"kept"}
    assert (tmp_path / "a").stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize("name", ["../a", "b/../../a", ""])
def test_no_file_leaves_its_folder(tmp_path, name):
    assert "leads out" in refusal(write_all, tmp_path / "out", {name: "x"})
    assert not list(tmp_path.iterdir())


@given(st.lists(TRICKY | st.sampled_from(NAMES), unique=True))
def test_stems_are_safe_and_distinct(names):
    stems = list(file_names(names).values())
    assert len({stem.lower() for stem in stems}) == len(names)
    for stem in stems:
        assert PureWindowsPath(stem).name == stem
        assert 0 < len(f"{stem}.tsa.json".encode()) <= 255
        assert not re.search(r'[<>:"|?*\0-\x1f]|^\.|^(con|nul)\b', stem, re.I)


def test_a_safe_name_is_its_own_stem():
    stems = file_names(["a/b", "a_b", "насос 1.5"])
    assert stems == {"a/b": "a_b-2", "a_b": "a_b", "насос 1.5": "насос 1.5"}


@given(TRICKY)
def test_csv_cells_start_no_formula_and_read_back(name):
    cell = csv_text(name)
    assert from_csv_text(cell) == name
    assert not any(part.lstrip().startswith(tuple("=+-@")) for part in re.split("[;\t]", cell))


@given(TRICKY)
def test_plotly_labels_hold_no_markup(name):
    assert not set(plotly_text(name)) & set("<>$%")
    assert html.unescape(plotly_text(name)) == name


@pytest.fixture
def command(tmp_path):
    coarse = {"partition": '{ kind = "uniform", divisions = 4 }'}
    content = text(name='"../up"', **coarse) + loop_text(name='"=1+1"', **coarse)
    (tmp_path / "names.toml").write_text(content)
    arguments = ["--out", str(tmp_path / "out"), "--policy", "miet-periodic"]
    return ["compare", str(tmp_path / "names.toml"), *arguments]


def test_names_stay_text_in_the_results(tmp_path, command):
    assert main(command) == 0
    assert {path.name for path in tmp_path.iterdir()} == {"names.toml", "out"}
    assert len(list((tmp_path / "out").glob("*.tsa.json"))) == 2
    rows = csv.DictReader(io.StringIO((tmp_path / "out/transmissions.csv").read_text("utf-8")))
    assert {row["loop"] for row in rows} == {"../up", "'=1+1"}


@pytest.mark.parametrize("error", FAILURES, ids=repr)
def test_a_failed_command_keeps_earlier_results(tmp_path, command, monkeypatch, error):
    assert main(command) == 0
    earlier = contents(tmp_path / "out")
    scenario = tmp_path / "names.toml"
    scenario.write_text(scenario.read_text().replace("horizon = 2", "horizon = 1"))
    fail(monkeypatch, "replace", error, [4])
    assert main([*command, "--no-cache"]) not in (0, 1)
    assert contents(tmp_path / "out") == earlier
