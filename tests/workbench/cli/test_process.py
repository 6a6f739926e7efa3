"""The command as a process of its own: pipes, signals, encodings and what it imports."""

import errno
import os
import subprocess
import sys

import pytest

import workbench
from tests.workbench.experiments.cases import command, integrator, integrators, saved, started
from workbench.cli import terminal


def imported(*arguments):
    program = "import sys; from workbench.cli import main; main(sys.argv[1:]); print(*sys.modules)"
    line = [sys.executable, "-c", program, *map(str, arguments)]
    return set(subprocess.run(line, capture_output=True, text=True, check=True).stdout.split())


def test_a_command_imports_only_what_it_needs(tmp_path):
    assert "numpy" not in imported("--help")
    modules = imported("schedule", saved(integrators(), tmp_path))
    assert "scheduler.checker.reservations" in modules
    assert not modules & {"cvxpy", "dash", "dask", "loky", "pandas", "plotly"}


def test_a_closed_pipe_changes_neither_the_files_nor_the_status(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    process = started("schedule", saved(integrators(), tmp_path), "--out", tmp_path, stdout=writer)
    os.close(writer)
    assert "Error" not in process.communicate()[1]
    assert process.returncode == 0
    assert (tmp_path / "regional.certificate.json").exists()


def test_a_terminal_without_unicode_gets_escapes(tmp_path):
    path = saved(workbench.Scenario([integrator("насос")], slot=0.01), tmp_path)
    process = started("abstract", path, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert process.communicate()[0].startswith("\\u043d")
    assert process.returncode == 0


@pytest.mark.parametrize(
    ("failure", "expected", "words"),
    [
        (OSError(errno.ENOSPC, "No space left on device"), 2, "No space"),
        (KeyboardInterrupt(), 130, "Interrupted"),
    ],
)
def test_a_failed_write_leaves_earlier_results_whole(
    tmp_path, capsys, monkeypatch, failure, expected, words
):
    def fail(descriptor):
        raise failure

    arguments = ["schedule", saved(integrators(), tmp_path), "--out", tmp_path / "out"]
    command(capsys, *arguments)
    before = {file: file.read_bytes() for file in (tmp_path / "out").iterdir()}
    monkeypatch.setattr(os, "fsync", fail)
    status, _, err = command(capsys, *arguments, "--set", "slot=0.02")
    assert (status, err.count("\n")) == (expected, 1)
    assert words in err
    assert {file: file.read_bytes() for file in (tmp_path / "out").iterdir()} == before


def test_a_fault_of_ours_is_not_taken_for_a_verdict(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("workbench.cli.proofs.decide", lambda *_, **__: 1 / 0)
    status, _, err = command(capsys, "schedule", saved(integrators(), tmp_path))
    assert status == 3
    assert "ZeroDivisionError" in err


def test_long_work_shows_progress_on_standard_error(tmp_path, capsys, monkeypatch):
    arguments = ["compare", saved(integrators(), tmp_path), "--no-cache"]
    monkeypatch.setattr(terminal, "_QUIET_SECONDS", 0)
    assert "% Abstracting tank0" in command(capsys, *arguments)[2]
    assert command(capsys, *arguments, "--quiet")[2] == ""
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert "Simulating regional" in command(capsys, *arguments)[2]
