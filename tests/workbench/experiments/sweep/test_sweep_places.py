"""One sweep, one table: here, on several cores, on a cluster, and after it was cut off."""

import os
import signal
import socket
import subprocess
import sys
import time

import pytest

import workbench
from tests.workbench.experiments.cases import command, saved, scalar, started
from workbench import workers
from workbench.experiments.sweep.journal import Journal

SCENARIO = workbench.Scenario([scalar("a"), scalar("b", A=2)], slot=0.01, horizon=3)
GRID = ["--vary", "beta=0.2,0.7,1.5", "--vary", "loss=0:0.1:0.3", "--seeds", 3]
RUNS = 2 * 4 * 3 * 3


def tables(folder):
    return [(folder / name).read_text() for name in ("sweep.csv", "runs.csv", "sweep.json")]


@pytest.fixture(scope="module")
def arguments(tmp_path_factory):
    return ["sweep", saved(SCENARIO, tmp_path_factory.mktemp("scenario")), *GRID]


@pytest.fixture(scope="module")
def serial(arguments, tmp_path_factory):
    from workbench.cli import main

    folder = tmp_path_factory.mktemp("serial")
    assert main([*map(str, arguments), "--workers", "1", "--out", str(folder)]) == 0
    assert len(Journal(folder).read()) == RUNS
    return tables(folder)


def test_two_workers_give_the_same_table(arguments, serial, tmp_path, capsys):
    assert command(capsys, *arguments, "--workers", 2, "--no-cache", "--out", tmp_path)[0] == 0
    assert tables(tmp_path) == serial


def test_a_dask_cluster_gives_the_same_table(arguments, serial, tmp_path, capsys):
    from distributed import LocalCluster

    loopback = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    size = {"n_workers": 1, "threads_per_worker": 2, "processes": True}
    with LocalCluster(**loopback, **size, scheduler_kwargs={"dashboard": False}) as cluster:
        place = ["--cluster", cluster.scheduler_address]
        assert command(capsys, *arguments, *place, "--out", tmp_path)[0] == 0
        assert cluster.scheduler.n_tasks > 0
    assert tables(tmp_path) == serial


def test_an_address_where_no_scheduler_answers_is_bad_input(monkeypatch):
    monkeypatch.setattr(workers, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(workbench.InputError, match="dask scheduler"):
            workbench.sweep(SCENARIO, cluster=f"tcp://127.0.0.1:{silent.getsockname()[1]}")


def loopback_cluster(workers):
    from distributed import LocalCluster

    loopback = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    size = {"n_workers": workers, "threads_per_worker": 1, "processes": False, "protocol": "tcp"}
    return LocalCluster(**loopback, **size, scheduler_kwargs={"dashboard": False})


def test_a_cluster_with_no_workers_is_bad_input(monkeypatch):
    with loopback_cluster(0) as cluster:
        monkeypatch.setattr(workers, "_CONNECT_SECONDS", 3)
        with pytest.raises(workbench.InputError, match=r"no workers.*dask worker"):
            workbench.sweep(SCENARIO, cluster=cluster.scheduler_address)


@pytest.mark.parametrize("kept", [True, False], ids=["on-disk", "in-memory"])
def test_a_cluster_that_goes_away_leaves_the_finished_runs(tmp_path, kept):
    with loopback_cluster(1) as cluster:

        def close_after_a_run(_, fraction):
            if fraction > 0:
                cluster.close()

        options = {
            "seeds": 200,
            "cluster": cluster.scheduler_address,
            "progress": close_after_a_run,
        }
        if kept:
            with pytest.raises(workbench.InputError, match=r"gone away.*resume"):
                workbench.sweep(SCENARIO, policies="regional", out=tmp_path, **options)
            done = len(Journal(tmp_path).read())
        else:
            with pytest.warns(workbench.InputWarning, match="gone away"):
                runs = workbench.sweep(SCENARIO, policies="regional", **options).runs
            done = (runs["error"] == "").sum()
    assert 0 < done < 200


@pytest.mark.parametrize("ending", [signal.SIGKILL, signal.SIGINT], ids=["kill", "ctrl-c"])
def test_a_sweep_that_was_cut_off_resumes_to_the_same_table(
    arguments, serial, tmp_path, capsys, ending
):
    process = started(
        *arguments,
        *("--workers", 2, "--quiet", "--out", tmp_path),
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    while process.poll() is None and not Journal(tmp_path).read():
        time.sleep(0.005)
    (os.killpg if ending == signal.SIGINT else os.kill)(process.pid, ending)
    err = process.communicate(timeout=60)[1]  # The pipe closes only when the workers are gone too.
    if ending == signal.SIGINT:
        assert (process.returncode, err.count("\n")) == (130, 1), err
    assert 0 < len(Journal(tmp_path).read()) < RUNS
    assert not (tmp_path / "sweep.csv").exists()
    assert command(capsys, *arguments, "--workers", 1, "--out", tmp_path)[0] == 0
    assert tables(tmp_path) == serial
    assert (tmp_path / "sweep.journal").read_text().count('"run"') == RUNS


def test_a_script_with_no_main_guard_sweeps_its_own_policy(tmp_path):
    (tmp_path / "script.py").write_text(
        "import sys, workbench\n"
        "class Idle:\n"
        "    def __init__(self, problem): pass\n"
        "    def next_poll(self, slot): return None\n"
        "    def on_update(self, update): pass\n"
        "    def on_request(self, loop, time, cause): return False\n"
        "print(*workbench.sweep(sys.argv[1], seeds=2, policies=Idle, workers=2).runs['misses'])\n"
    )
    line = [sys.executable, tmp_path / "script.py", saved(SCENARIO, tmp_path)]
    assert subprocess.check_output(line, text=True) == "2.0 2.0\n"


def test_a_job_that_kills_its_worker_fails_alone():
    outcomes = dict(workers.run_on_cores(lambda n: os._exit(1) if n == 1 else -n, range(3), 2))
    assert "died" in str(outcomes.pop(1))
    assert outcomes == {0: 0, 2: -2}
