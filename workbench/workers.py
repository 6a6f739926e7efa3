"""Run independent calls here, on this machine's cores, or on a Dask cluster."""

import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import lru_cache
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from workbench.errors import InputError

T = TypeVar("T")
Outcomes = Generator[tuple[int, T | Exception], None, None]
"""The number of each job with its result or its failure, in the order in which they finish."""

MAX_WORKERS = 1024
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
_CONNECT_SECONDS = 10
_SILENT_SECONDS = 60
_POLL_SECONDS = 0.5
_GONE = "The Dask cluster at {!r} has gone away. Start it again, or leave the cluster out."


class ClusterError(InputError):
    """A cluster that can run no more jobs."""


def cores() -> int:
    """The cores that this process may use. A worker of someone else's pool may start none."""
    from multiprocessing import current_process

    from loky import cpu_count

    return 1 if current_process().daemon else int(cpu_count())


def one_thread() -> AbstractContextManager[Any]:
    """Hold BLAS to one thread: it is faster on small matrices, and rounds alike everywhere."""
    return _libraries(len(sys.modules)).limit(limits=1)


@lru_cache(1)
def _libraries(modules: int) -> ThreadpoolController:
    """Looking for the libraries is slow, and finds no new one unless a module was imported."""
    return ThreadpoolController()


def run_here(function: Callable[[Any], T], jobs: Sequence[Any]) -> Outcomes[T]:
    for number, job in enumerate(jobs):
        yield number, _outcome(function, job)


def _outcome(function: Callable[..., T], *arguments: Any) -> T | Exception:
    try:
        return function(*arguments)
    except Exception as error:
        return error


def run_on_cores(function: Callable[[Any], T], jobs: Sequence[Any], workers: int) -> Outcomes[T]:
    """Use loky's processes. They do not import the caller's script, so it needs no main guard.

    When one worker dies, loky fails every job that is under way. Those are tried again one at a
    time, and only the one that kills its worker again counts as failed.
    """
    waiting = deque(enumerate(jobs))
    while waiting:
        suspects = []
        with _processes(min(workers, len(waiting))) as pool:
            for number, result in _feed(pool, function, waiting, 2 * workers):
                if isinstance(result, BrokenExecutor):
                    suspects.append(number)
                else:
                    yield number, result
        for number in suspects:
            with _processes(1) as pool:
                [(_, result)] = _feed(pool, function, deque([(number, jobs[number])]), 1)
            if isinstance(result, BrokenExecutor):
                result = ChildProcessError("The worker process died, perhaps for lack of memory.")
            yield number, result


def run_on_cluster(function: Callable[[Any], T], jobs: Sequence[Any], address: str) -> Outcomes[T]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            'A cluster needs Dask. Install it with: pip install "dask[distributed]"'
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address!r}: {error}. Start one with `dask scheduler` "
            "and give the address that it prints, such as tcp://127.0.0.1:8786."
        ) from None
    with suppress(OSError), client:  # Closing fails too if the scheduler has gone.
        watch = _ClusterWatch(client, address)
        while not (threads := watch.threads()):
            time.sleep(_POLL_SECONDS)
        pool, waiting = client.get_executor(pure=False), deque(enumerate(jobs))
        for outcome in _feed(pool, function, waiting, max(256, 4 * threads), watch.threads):
            if isinstance(outcome[1], Exception):
                watch.threads()  # A job that failed with its cluster has not failed by itself.
            yield outcome
        return
    raise ClusterError(_GONE.format(address))


class _ClusterWatch:
    """Tells a cluster that is slow from one that will never finish."""

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        self._seen = time.monotonic()

    def threads(self) -> int:
        """The workers' threads. Raises `ClusterError` if there have been none for too long."""
        try:
            if self._client.status != "running":
                raise OSError
            count = sum(self._client.nthreads(callback_timeout=_SILENT_SECONDS).values())
        except Exception:  # Dask has no one error for a lost connection.
            raise ClusterError(_GONE.format(self._address)) from None
        if count:
            self._seen = time.monotonic()
        elif time.monotonic() - self._seen > _CONNECT_SECONDS:
            raise ClusterError(
                f"The Dask cluster at {self._address!r} has had no workers for "
                f"{_CONNECT_SECONDS:g} s. Start some with `dask worker {self._address}`."
            )
        return int(count)


def _feed(
    pool: Executor,
    function: Callable[[Any], T],
    waiting: deque[tuple[int, Any]],
    window: int,
    idle: Callable[[], object] = lambda: None,
) -> Outcomes[T]:
    """Keep `window` jobs under way, until none is left or the pool breaks.

    `idle` is called whenever no job has ended for a while.
    """
    running: dict[Future[T], int] = {}
    while True:
        try:
            while waiting and len(running) < window:
                running[pool.submit(function, waiting[0][1])] = waiting[0][0]
                waiting.popleft()
        except BrokenExecutor:
            pass
        except Exception:
            idle()
            raise
        if not running:
            return
        done = wait(running, _POLL_SECONDS, return_when=FIRST_COMPLETED).done
        if not done:
            idle()
        for future in done:
            yield running.pop(future), _outcome(future.result)


@contextmanager
def _processes(count: int) -> Iterator[Executor]:
    from loky import ProcessPoolExecutor

    pool = ProcessPoolExecutor(count, initializer=_follow, initargs=(os.getpid(),), env=_ONE_THREAD)
    try:
        with _interrupts_ignored():  # Workers inherit this, and leave Ctrl-C to their parent.
            pool.submit(int)
        yield pool
    finally:
        pool.shutdown(kill_workers=True)


@contextmanager
def _interrupts_ignored() -> Iterator[None]:
    handler = signal.getsignal(signal.SIGINT)
    if handler is None or threading.current_thread() is not threading.main_thread():
        yield
        return
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)


def _follow(parent: int) -> None:
    """End this worker when its parent ends. loky's own workers outlive a parent that is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
