"""Background work, with real worker processes."""

import os
import pickle
import threading
import time

import psutil
import pytest

import workbench
from tests.workbench.dashboard.waiting import until
from workbench.dashboard import jobs as module
from workbench.dashboard import worker
from workbench.dashboard.jobs import Call, Jobs
from workbench.errors import InputError


def identify(tag, progress):
    print("What the work prints stays out of its answer.")
    return tag, os.getpid(), time.monotonic()


def endless(progress):
    while True:
        progress(str(os.getpid()), 0.5)
        threading.Event().wait(0.01)


def refuse(progress):
    raise InputError("W is negative.")


def crash(progress):
    os._exit(1)


@pytest.fixture
def jobs():
    made = Jobs(__name__)
    yield made
    made.close()


def running(jobs, owner):
    job = jobs.want(owner, Call(endless, {}))
    until(lambda: job.fraction == 0.5)
    return job, int(job.stage)


def test_an_answer_is_computed_once_and_forgotten_when_there_is_no_room(jobs, monkeypatch):
    monkeypatch.setattr(module, "KEPT_RESULTS", 2)
    first = jobs.result(Call(identify, {"tag": 1}))
    assert jobs.result(Call(identify, {"tag": 1})) == first
    assert [jobs.result(Call(identify, {"tag": tag}))[:2] for tag in (2, 3)] == [
        (2, first[1]),
        (3, first[1]),
    ]
    assert jobs.result(Call(identify, {"tag": 1})) != first


def test_a_job_that_overtakes_another_gets_its_worker(jobs, monkeypatch):
    monkeypatch.setattr(module, "_TIME_TO_STOP", 60)
    _, pid = running(jobs, "page")
    job = jobs.want("page", Call(identify, {"tag": 1}))
    assert job.ended.wait(60)
    assert job.result[1] == pid


def test_side_work_yields_the_processor():
    side = Jobs(__name__, niceness=5)
    try:
        assert psutil.Process(running(side, "page")[1]).nice() == min(os.nice(0) + 5, 19)
    finally:
        side.close()


def test_cancelling_ends_the_process_unless_another_page_wants_the_answer(jobs):
    job, pid = running(jobs, "first")
    assert jobs.want("second", Call(endless, {})) is job
    lease = job.leases["second"]
    jobs.cancel("first")
    assert job.leases == {"second": lease}  # A hidden tab may not ask again for a minute.
    assert psutil.pid_exists(pid)
    jobs.cancel("second")
    until(lambda: not psutil.pid_exists(pid))


def test_a_job_ends_when_its_page_stops_asking(jobs, monkeypatch):
    _, pid = running(jobs, "page")
    monkeypatch.setattr(module, "LEASE", 0)
    jobs.want("page", Call(endless, {}))
    until(lambda: not psutil.pid_exists(pid))


def test_a_job_ends_soon_after_its_page_has_gone(jobs, monkeypatch):
    monkeypatch.setattr(module, "_TIME_TO_RELOAD", 0)
    _, pid = running(jobs, "page run")
    jobs.leave("page ")
    until(lambda: not psutil.pid_exists(pid))


def test_failures_are_reported_and_the_next_job_runs(jobs):
    with pytest.raises(InputError, match="W is negative"):
        jobs.result(Call(refuse, {}))
    with pytest.raises(InputError, match="ended unexpectedly"):
        jobs.result(Call(crash, {}))
    assert jobs.result(Call(identify, {"tag": 1}))[0] == 1


def test_work_whose_server_has_gone_stops_without_a_traceback(capsys):
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "wb", buffering=0) as answers:
        order = pickle.dumps((workbench.schedule, {"scenario": "report"}))
        answer = worker._carry_out(order, worker.Reporter(answers, threading.Event()))
    assert (answer[0], capsys.readouterr().err) == ("stopped", "")


def standard_input_is_idle(progress):
    return os.path.samestat(os.fstat(0), os.stat(os.devnull))


def test_no_thread_waits_on_standard_input_while_libraries_load(tmp_path, monkeypatch):
    (tmp_path / "alone.py").write_text("import threading\nassert threading.active_count() == 1\n")
    monkeypatch.syspath_prepend(tmp_path)
    child = worker.Worker("alone")
    try:
        child.begin(standard_input_is_idle, {})
        assert child.receive(60)[:2] == ("done", True)
    finally:
        child.kill()
