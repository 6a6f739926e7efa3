"""Waiting on a condition, however slow the machine is."""

import threading
import time


def until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        threading.Event().wait(0.01)
