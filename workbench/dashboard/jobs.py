"""Background work that pages ask for, watch and cancel.

A job is known by its content, so pages that ask the same question share one run, and a finished
answer is kept while there is room. A job runs only as long as some page keeps asking after it.
"""

import os
import pickle
import threading
import time
import uuid
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

from workbench.dashboard.estimate import Estimate
from workbench.dashboard.worker import Worker
from workbench.errors import InputError
from workbench.storage.folders import digest

LEASE = 150.0
"""Seconds for which one question keeps a job alive. A hidden tab asks only once a minute."""
KEPT_RESULTS = 48
KEPT_BYTES = 500_000_000
_TIME_TO_RELOAD = 5.0
_IDLE_WORKERS = 4
_TIME_TO_STOP = 3.0
"""Seconds in which a worker must give up a job that an edit overtook. Then it is killed."""


@dataclass(frozen=True, eq=False)
class Call:
    """`function(**arguments, progress=...)`, for a module-level function and JSON arguments."""

    function: Callable[..., Any]
    arguments: dict[str, Any]
    derived: dict[str, Any] = field(default_factory=dict)
    """Further arguments, of any type, that follow from the others and are already at hand."""

    @cached_property
    def key(self) -> str:
        return digest([self.function.__name__, self.arguments])


@dataclass(eq=False)
class Job:
    """The state of one call. Once `ended` is set it has an `error`, or else its `result`."""

    call: Call
    stage: str = "Waiting for a free worker"
    fraction: float = 0.0
    estimate: Estimate = field(default_factory=Estimate)
    interim: Any = None
    """The part of the answer that is known so far, if the function hands any over."""
    result: Any = None
    error: InputError | None = None
    size: int = 0
    ended: threading.Event = field(default_factory=threading.Event)
    leases: dict[str, float] = field(default_factory=dict)
    overtaken: bool = False
    """Whether its last owner gave it up for another job, which wants a worker that is ready."""


class Jobs:
    """The jobs of one server. An owner is any unique text, and wants one job at a time."""

    def __init__(self, preload: str, *, niceness: int = 0) -> None:
        self._new_worker = partial(Worker, preload, niceness)
        self._places = threading.Semaphore(max(4, os.cpu_count() or 1))
        self._lock = threading.Lock()
        self._jobs: dict[str, Job] = {}  # The least recently wanted comes first.
        self._idle: list[Worker] = []
        self._running: set[Job] = set()
        self._closed = False

    def want(self, owner: str, call: Call, *, retry: bool = False) -> Job:
        """The job for `call`, started if need be. The owner gives up the one it wanted before."""
        with self._lock:
            job = self._jobs.pop(call.key, None)
            self._release(owner, overtaken=True)
            if job is None or (retry and job.error):
                job = Job(call)
                threading.Thread(target=self._run, args=(job,), daemon=True).start()
            job.leases[owner] = time.monotonic() + LEASE
            self._jobs[call.key] = job
            return job

    def leave(self, owners: str) -> None:
        """A page has gone, whose owners start so. If it was reloaded, it soon asks again."""
        soon = time.monotonic() + _TIME_TO_RELOAD
        with self._lock:
            for job in self._jobs.values():
                job.leases |= {owner: soon for owner in job.leases if owner.startswith(owners)}

    def cancel(self, owner: str) -> None:
        """Give up the owner's job. It is killed unless another page is still asking after it."""
        with self._lock:
            self._release(owner)

    def result(self, call: Call) -> Any:
        """Wait for the result of `call`. It is at hand unless the server has forgotten it."""
        owner = uuid.uuid4().hex
        while not (job := self.want(owner, call)).ended.wait(1.0):
            pass
        self.cancel(owner)
        if job.error:
            raise job.error
        return job.result

    def warm_up(self) -> None:
        """Keep a worker ready, so that the next job does not wait for imports."""
        with self._lock:
            self._idle = [worker for worker in self._idle if worker.alive]
            if not (self._idle or self._closed):
                self._idle.append(self._new_worker())

    def close(self) -> None:
        """End all work and all workers. They also end by themselves when this process does."""
        with self._lock:
            self._closed = True
            for job in self._jobs.values():
                job.leases.clear()
            while self._idle:
                self._idle.pop().kill()

    def _release(self, owner: str, *, overtaken: bool = False) -> None:
        for job in self._jobs.values():
            if job.leases.pop(owner, None):
                job.overtaken = overtaken

    def _abandoned(self, job: Job) -> bool:
        with self._lock:
            if max(job.leases.values(), default=0.0) > time.monotonic():
                return False
            del self._jobs[job.call.key]
            return True

    def _run(self, job: Job) -> None:
        end = time.monotonic() + _TIME_TO_STOP / 2
        while self._worker_is_due() and time.monotonic() < end:
            time.sleep(0.01)
            if self._abandoned(job):
                return
        while not self._places.acquire(timeout=0.1):
            if self._abandoned(job):
                return
        try:
            self._attend(job, self._take_worker(job))
        except OSError as error:
            job.error = InputError(f"No worker process could be started: {error.strerror}.")
            job.ended.set()
        finally:
            with self._lock:
                self._running.discard(job)
            self._places.release()

    def _worker_is_due(self) -> bool:
        """Whether none is idle, but one is giving up its job. That is sooner than a new one."""
        with self._lock:
            return not self._idle and any(j.overtaken and not j.leases for j in self._running)

    def _take_worker(self, job: Job) -> Worker:
        with self._lock:
            self._running.add(job)
            while self._idle:
                if (worker := self._idle.pop()).alive:
                    return worker
        return self._new_worker()

    def _attend(self, job: Job, worker: Worker) -> None:
        job.stage = "Starting"
        try:
            worker.begin(job.call.function, job.call.arguments | job.call.derived)
        except (pickle.PicklingError, AttributeError) as error:
            cause = f"The work cannot be sent to another process: {error}."
            job.error = InputError(f"{cause} Define it at the top of a module.")
        while not job.error:
            message = worker.receive(0.05)
            if message and message.kind == "done":
                job.result, job.size = message.value, message.size
                break
            if message and message.kind == "failed":
                job.error = message.value
                break
            if message and message.kind == "interim":
                job.interim = message.value
            elif message:
                job.stage, job.fraction = message.value
                job.estimate.note(job.stage, job.fraction, time.monotonic())
            if self._abandoned(job):
                self._dismiss(worker, keep=job.overtaken and _stopped(worker))
                self.warm_up()
                return
        self._dismiss(worker, keep=True)
        with self._lock:
            self._make_room(job.size)
            job.ended.set()

    def _dismiss(self, worker: Worker, *, keep: bool) -> None:
        with self._lock:
            if keep and worker.alive and len(self._idle) < _IDLE_WORKERS and not self._closed:
                self._idle.append(worker)
            else:
                worker.kill()

    def _make_room(self, size: int) -> None:
        ended = [job for job in self._jobs.values() if job.ended.is_set()]
        while ended and (
            len(ended) >= KEPT_RESULTS or size + sum(job.size for job in ended) > KEPT_BYTES
        ):
            del self._jobs[ended.pop(0).call.key]


def _stopped(worker: Worker) -> bool:
    """Ask the worker to give up its job, and say whether it did so in time."""
    worker.stop()
    end = time.monotonic() + _TIME_TO_STOP
    while message := worker.receive(max(end - time.monotonic(), 0)):
        if message.kind not in ("progress", "interim"):
            return True
    return False
