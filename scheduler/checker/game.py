"""Validates the certificate of a game against the automata. It shares no code with the solver.

The certificate maps each loop's situations to a few states, and lists a set of joint states. It is
valid if that set holds the start, and if in each of its states some loop can be polled, or left to
its trigger, while all others are sure to stay silent and every outcome lies in the set again.
"""

import base64
import math
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from abstraction.numerics.arrays import Flags, Ints
from scheduler.problem import Problem, Task
from scheduler.ticks import all_ticks_down, all_ticks_up, ticks_down, ticks_up

FORMAT = 1
_MOST_STATES = 2**25
_MOST_CODES = 2**20

Entry = dict[str, Any]


def check_game(certificate: dict[str, Any], problem: Problem) -> list[str]:
    """The faults of a game's certificate for this problem. It is valid if there are none."""
    if faults := list(_mismatches(certificate, problem)):
        return faults
    entries = certificate["loops"]
    winning = _unpacked(certificate.get("winning"), [len(entry["states"]) for entry in entries])
    if winning is None:
        return [f"`winning` must hold a bit for each joint state, of at most {_MOST_STATES:,}."]
    loops = [_Loop(t, entry, problem.slot) for t, entry in zip(problem.tasks, entries, strict=True)]
    starts = [loop.starts for loop in loops]
    if any(loop.lost in loop.starts for loop in loops) or not winning[np.ix_(*starts)].all():
        return ["The winning set does not hold every state that the loops may start in."]

    # `unserved` has let the loops so far wait; `served` has given the slot to one of them.
    unserved, served = winning, np.zeros_like(winning)
    for axis, loop in enumerate(loops):
        served = loop.all_in(served, axis, "wait")
        served |= loop.all_in(unserved, axis, "listen") | loop.all_in(unserved, axis, "poll")
        unserved = loop.all_in(unserved, axis, "wait")
    if (stuck := winning & ~served).any():
        state = np.unravel_index(stuck.argmax(), stuck.shape)
        codes = [entry["states"][index] for entry, index in zip(entries, state, strict=True)]
        return [f"No use of the slot is sure to keep the joint state {codes} in the winning set."]
    return []


def _mismatches(certificate: Any, problem: Problem) -> Iterator[str]:
    """Where the certificate is malformed, or is about another problem."""
    if not isinstance(certificate, dict):
        yield "A certificate must be a JSON object."
        return
    header = {"format": FORMAT, "kind": "game", "slot": problem.slot}
    yield from differences(certificate, header)
    if not isinstance(certificate.get("policy"), str):
        yield "`policy` must be a name."
    scope, entries = certificate.get("scope"), certificate.get("loops")
    if scope not in ("any-state", "initial-states"):
        yield f"There is no scope {scope!r}."
    if not isinstance(entries, list) or len(entries) != len(problem.tasks) or not entries:
        yield f"The certificate must list {len(problem.tasks)} loops."
        return
    for task, entry in zip(problem.tasks, entries, strict=True):
        if not isinstance(entry, dict) or not _well_formed(entry, task, problem):
            yield f"Loop {task.name!r}: its classes, alarms, ranges or states do not fit the loop."
            continue
        initial = None if scope == "any-state" else task.initial
        own = {"name": task.name, "automaton": task.automaton.key, "start": task.start}
        for fault in differences(entry, {**own, "initial": initial}):
            yield f"Loop {task.name!r}: {fault}"


def differences(found: Entry, expected: Entry) -> Iterator[str]:
    """A fault for each key that does not have its expected value."""
    for key, value in expected.items():
        if key not in found or found[key] != value or isinstance(found[key], bool):
            yield f"`{key}` is {found.get(key)!r} in place of {value!r}."


def _is_aligned(task: Task, slot: float) -> bool:
    """Whether a sample at a slot boundary can be followed only by an event at a boundary."""
    times = task.automaton.check_period, task.automaton.heartbeat
    return all(t is not None and ticks_down(t, slot) == ticks_up(t, slot) for t in times)


def _well_formed(entry: Entry, task: Task, problem: Problem) -> bool:
    slot = problem.slot
    ranges = [entry.get(key) for key in ("early", "late", "patience")]
    if not all(
        isinstance(values, list)
        and values
        and all(type(v) is int and 0 <= v < 2**62 for v in values)
        for values in (ranges, entry.get("classes"), entry.get("alarms"), entry.get("states"))
    ):
        return False
    origins = len(task.automaton) * (1 if _is_aligned(task, slot) else 2)
    codes = (max(entry["classes"]) + 1) * (entry["early"] + entry["late"] + 2) + entry["patience"]
    window = ticks_down(task.start + problem.join_window, slot) - ticks_up(task.start, slot)
    return (
        len(entry["classes"]) == len(entry["alarms"]) == origins
        and entry["states"] == sorted(set(entry["states"]))
        and entry["states"][-1] <= codes + 1 <= _MOST_CODES
        and entry["patience"] <= window
    )


def _unpacked(text: Any, shape: list[int]) -> Flags | None:
    size = math.prod(shape)
    if not isinstance(text, str) or size > _MOST_STATES or len(shape) > 32:
        return None
    try:
        data = zlib.decompressobj().decompress(base64.b64decode(text, validate=True), size // 8 + 2)
    except (ValueError, zlib.error):
        return None
    if len(data) != -(-size // 8):
        return None
    return np.unpackbits(np.frombuffer(data, np.uint8), count=size).astype(bool).reshape(shape)


class _Loop:
    """The successors of one loop's states. A forbidden move leads to the extra state `lost`."""

    def __init__(self, task: Task, entry: Entry, slot: float) -> None:
        automaton, edges = task.automaton, task.automaton.edges
        self._size, self._aligned = len(automaton), _is_aligned(task, slot)
        self._classes, self._alarms = np.array(entry["classes"]), np.array(entry["alarms"])
        self._early, self._late = entry["early"], entry["late"]
        self._width = self._early + self._late + 2
        self._lower = all_ticks_down(automaton.lower, slot)
        self._upper = all_ticks_down(automaton.upper, slot)
        joining = (self._classes.max() + 1) * self._width
        self.lost = len(entry["states"])
        self._state = np.full(joining + entry["patience"] + 2, self.lost)
        self._state[entry["states"]] = np.arange(self.lost)
        self._pairs: dict[str, list[Ints]] = {"wait": [], "listen": [], "poll": []}
        self._landings = self._state_at(np.arange(len(self._classes)), 1)

        table = np.column_stack(
            [
                all_ticks_up(edges.earliest, slot),
                all_ticks_down(edges.earliest, slot),
                all_ticks_down(edges.latest, slot),
                edges.target,
                edges.event,
            ]
        )[np.argsort(edges.source)]
        ends = np.cumsum(np.bincount(edges.source, minlength=self._size))
        leaving = np.split(table, ends[:-1])
        for origin in range(len(self._classes)):
            if self._lower[origin % self._size] > 0:
                self._run(origin, leaving[origin % self._size])

        initial = np.arange(self._size) if entry["initial"] is None else [task.initial]
        self.starts = np.unique(self._landings[initial])
        if task.start > 0:
            window, off = self._state[joining:-1], self._state[-1]
            self._add("poll", window[:, None], self.starts)
            self._add("poll", off, self.lost)
            for move in ("wait", "listen"):
                self._add(move, window, np.append(self.lost, window[:-1]))
                self._add(move, np.array([[off], [window[-1]]]), window[-1])
                self._add(move, off, off)
            self.starts = np.array([off if ticks_up(task.start, slot) > 1 else window[-1]])

    def all_in(self, inside: Flags, axis: int, move: str) -> Flags:
        """The joint states from which this loop's move is sure to lead `inside`."""
        pairs = np.concatenate([np.zeros(0, dtype=np.int64), *self._pairs[move]])
        shape = (self.lost + 1, self.lost + 1)
        relation = csr_array((np.ones(len(pairs), dtype=bool), np.divmod(pairs, shape[0])), shape)
        outside = np.moveaxis(~inside, axis, 0)
        padded = np.concatenate([outside, np.ones_like(outside[:1])]).reshape(shape[0], -1)
        return np.moveaxis(~(relation @ padded)[:-1].reshape(outside.shape), 0, axis)

    def _add(self, move: str, sources: ArrayLike, targets: ArrayLike) -> None:
        pairs = np.asarray(sources) * (self.lost + 1) + np.asarray(targets)
        self._pairs[move].append(pairs.ravel())

    def _state_at(self, origin: Any, clock: Any) -> Ints:
        """The state at a boundary, `clock` boundaries after the sample."""
        inside, location = np.divmod(origin, self._size)
        ahead = np.minimum(np.maximum(self._alarms[origin] - clock, -self._late), self._early)
        place = np.where((inside == 1) & (clock == 1), self._width - 1, ahead + self._late)
        state = self._state[self._classes[origin] * self._width + place]
        return np.where(self._lower[location] > inside, state, self.lost)

    def _run(self, origin: int, leaving: Ints) -> None:
        """Add the moves after one kind of sample, for each stretch of clocks with one state."""
        inside, location = divmod(origin, self._size)
        due, free, end = self._lower[location], 1 + inside, self._upper[location] + inside
        if inside:  # The sample holds the channel into the next slot.
            self._add("listen", self._state_at(origin, 1), self._state_at(origin, 2))
            for move in ("wait", "poll"):
                self._add(move, self._state_at(origin, 1), self.lost)
        cuts = self._alarms[origin] + np.arange(1 - self._early, self._late + 1)
        low = np.append(free, cuts[(free < cuts) & (cuts <= end)])
        high = np.append(low[1:] - 1, end)
        states = self._state_at(origin, low)

        self._add("wait", states[high >= due], self.lost)
        for clock in (low, np.minimum(high, end - 1)):
            for move in ("wait", "listen"):
                self._add(move, states[low < end], self._state_at(origin, clock[low < end] + 1))

        def update(move: str, first: Ints, last: Ints, target: Ints) -> None:
            meets = np.maximum(first, low[:, None]) <= np.minimum(last, high[:, None])
            stretch, edge = np.nonzero(meets)
            self._add(move, states[stretch], self._landings[target[edge]])

        def anywhere(move: str, first: int, last: int, offset: int) -> None:
            ones = np.ones(self._size, dtype=np.int64)
            update(move, first * ones, last * ones, offset + np.arange(self._size))

        after, before, closes, target, event = leaving.T
        closes, event = closes + inside, event == 1
        update("poll", after, closes, target)
        covered = free - 1
        spans = sorted(zip(after.tolist(), closes.tolist(), strict=True))
        for first, last in [*spans, (end + 1, end)]:
            if first > covered + 1 and covered < end:
                anywhere("poll", covered + 1, first - 1, 0)
            covered = max(covered, last, first - 1)

        offset, opens = (0, after) if self._aligned else (self._size, before)
        update("listen", np.maximum(opens[event], due), closes[event], offset + target[event])
        if not (event & (opens <= end) & (end <= closes)).any():
            anywhere("listen", due, end, offset)
