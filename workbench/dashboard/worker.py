"""A Python process that is started once, runs one function after another, and can be killed.

Parent and child exchange pickles through their own two pipes. Nothing is read from a file.

This is not loky, for two reasons that were measured. Its executor ends a running call only by
killing its workers, and a new one takes 2.2 s of CPU to start, which each edit would pay. Its bare
processes share the server's resource tracker, which then warns of leaked semaphores: seven for one
cancelled job that had a pool of its own.
"""

import contextlib
import importlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable
from typing import IO, Any, Literal, NamedTuple

from workbench.errors import InputError

_PROGRESS_GAP = 0.05
_STOP = "stop"


class Message(NamedTuple):
    """Word from the child. The value is (stage, fraction), a result, an `InputError` or None."""

    kind: Literal["progress", "interim", "done", "failed", "stopped"]
    value: Any
    size: int = 0


class _StoppedError(BaseException):
    """Not an `Exception`, so that the work does not take it for a failure of its own."""


class Reporter:
    """The `progress` that a function gets in the child. The work can be stopped at each report."""

    def __init__(self, answers: IO[bytes], stop: threading.Event) -> None:
        self._answers, self._stop = answers, stop
        self._stage, self._last = "", 0.0

    def __call__(self, stage: str, fraction: float) -> None:
        if self._stop.is_set():
            raise _StoppedError
        if stage != self._stage or time.monotonic() - self._last > _PROGRESS_GAP:
            self._stage, self._last = stage, time.monotonic()
            self._tell(Message("progress", (stage, fraction)))

    def interim(self, value: object) -> None:
        """Hand over a part of the answer ahead of the rest."""
        self._tell(Message("interim", value))

    def _tell(self, message: Message) -> None:
        try:
            _send(self._answers, message)
        except BrokenPipeError:  # The parent has gone, which is no failure of the work.
            raise _StoppedError from None


class Worker:
    """The parent's end. The child imports `preload` at once, and ends when its parent does."""

    def __init__(self, preload: str, niceness: int = 0) -> None:
        program = f"from {__name__} import main; main({preload!r}, {niceness})"
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", program],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={"OPENBLAS_NUM_THREADS": "1", **os.environ}
            | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            process_group=0,  # In a session of its own, Linux would ignore its niceness.
        )
        self._messages: queue.SimpleQueue[Message] = queue.SimpleQueue()
        self.alive = True
        threading.Thread(target=self._listen, daemon=True).start()

    def begin(self, function: Callable[..., Any], arguments: dict[str, Any]) -> None:
        """Have the child call `function(**arguments, progress=...)`."""
        self._order((function, arguments))

    def stop(self) -> None:
        """Ask the child to give up its call at the next report of progress."""
        self._order(_STOP)

    def receive(self, timeout: float) -> Message | None:
        """The next message, or None if there is none in time."""
        try:
            return self._messages.get(timeout=timeout)
        except queue.Empty:
            return None

    def kill(self) -> None:
        """End the child, and the processes that it started."""
        self.alive = False
        if self._process.returncode is None:
            _kill_group(self._process.pid)
            self._process.wait()
        assert self._process.stdin is not None
        with contextlib.suppress(OSError):
            self._process.stdin.close()

    def _order(self, order: object) -> None:
        assert self._process.stdin is not None
        with contextlib.suppress(OSError):  # The listener reports a child that has died.
            _send(self._process.stdin, order)

    def _listen(self) -> None:
        assert self._process.stdout is not None
        try:
            with self._process.stdout as pipe:
                while data := _read(pipe):
                    self._messages.put(pickle.loads(data)._replace(size=len(data)))
        finally:
            self.alive = False
            cause = "The computation ended unexpectedly, perhaps for lack of memory."
            remedy = "Try fewer regions or a shorter run."
            self._messages.put(Message("failed", InputError(f"{cause} {remedy}")))


def main(preload: str, niceness: int) -> None:
    """The child's end."""
    if hasattr(os, "nice"):
        os.nice(niceness)
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # What the work prints must not enter the pipe.
    # On Windows, loading a library such as NumPy's hangs while a thread waits on standard input.
    # So the pipe is read only after the imports, and is not standard input for any later ones.
    pipe = os.fdopen(os.dup(0), "rb")
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    importlib.import_module(preload)
    orders: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    stop = threading.Event()
    threading.Thread(target=_take_orders, args=(pipe, orders, stop), daemon=True).start()
    with contextlib.suppress(BrokenPipeError):  # The parent has gone.
        while True:
            _send(answers, _carry_out(orders.get(), Reporter(answers, stop)))
    _kill_group(os.getpid())


def _take_orders(
    pipe: IO[bytes], orders: "queue.SimpleQueue[bytes]", stop: threading.Event
) -> None:
    stopping = pickle.dumps(_STOP, protocol=pickle.HIGHEST_PROTOCOL)
    with pipe:
        while data := _read(pipe):
            if data == stopping:
                stop.set()
            else:  # The parent begins a call only when the last one has ended.
                stop.clear()
                orders.put(data)
    _kill_group(os.getpid())


def _carry_out(order: bytes, progress: Reporter) -> Message:
    try:
        function, arguments = pickle.loads(order)
        return Message("done", function(**arguments, progress=progress))
    except _StoppedError:
        return Message("stopped", None)
    except InputError as error:
        return Message("failed", error)
    except Exception as error:
        traceback.print_exc()
        cause = f"The workbench itself failed, with {type(error).__name__}."
        return Message("failed", InputError(f"{cause} The server's log has the details."))


def _kill_group(leader: int) -> None:
    with contextlib.suppress(OSError):
        if sys.platform == "win32":
            os.kill(leader, signal.SIGTERM)
        else:
            os.killpg(leader, signal.SIGKILL)


def _send(pipe: IO[bytes], value: object) -> None:
    data = pickle.dumps(value, protocol=pickle.HIGHEST_PROTOCOL)
    pipe.write(len(data).to_bytes(8) + data)
    pipe.flush()


def _read(pipe: IO[bytes]) -> bytes:
    """The next whole message, or nothing once the other end has gone."""
    size = int.from_bytes(pipe.read(8))
    data = pipe.read(size)
    return data if len(data) == size else b""
