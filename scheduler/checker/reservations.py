"""Validates a certificate against the automata. It shares no code with the searches.

A loop's entry claims the slots of its `path`, and then those of its `lane`, again and again with
its `period`. A location is safe at a claimed slot if, sampled there, it has a later claimed slot
within its lower bound at which all its successors are safe. The certificate is valid if no slot
is claimed twice, and each loop's first sample is safe.

A sample at time 0 that has an `age` is polled in the first claimed slot, at that much more than its
time. A loop with `losses` needs a table, with that many more slots within each MIET.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import chain, combinations, count, islice, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from abstraction.numerics.arrays import Flags
from abstraction.timing.automaton import Automaton
from scheduler.checker.game import Entry, check_game, differences
from scheduler.problem import Problem, Task
from scheduler.ticks import all_ticks_down, all_ticks_up, ticks_down, ticks_up

FORMAT = 1
_SCOPES = {"table": "any-state", "lanes": "initial-states"}


def check_certificate(certificate: dict[str, Any], problem: Problem) -> list[str]:
    """The faults of a certificate of any kind. It is valid if there are none."""
    is_game = isinstance(certificate, dict) and certificate.get("kind") == "game"
    return (check_game if is_game else check_reservations)(certificate, problem)


def check_reservations(certificate: dict[str, Any], problem: Problem) -> list[str]:
    """The faults of a certificate of a table or of lanes. It is valid if there are none."""
    if not isinstance(certificate, dict):
        return ["A certificate must be a JSON object."]
    if not _is_count(version := certificate.get("format")) or version != FORMAT:
        return [f"The certificate has the format {version!r}; this version reads {FORMAT}."]
    kind = certificate.get("kind")
    if not isinstance(kind, str) or kind not in _SCOPES:
        return [f"The certificate has the unknown kind {kind!r}."]
    if faults := list(_mismatches(certificate, problem)):
        return faults
    entries = certificate["loops"]
    faults = list(_collisions(entries))
    models = {a: _Model(a, problem.slot) for a in {task.automaton for task in problem.tasks}}
    for task, entry in zip(problem.tasks, entries, strict=True):
        if fault := _lateness(task, entry, models[task.automaton], problem):
            faults.append(f"Loop {task.name!r}: {fault}")
    return faults


def _is_count(value: object) -> bool:
    return type(value) is int and 0 <= value < 2**63


def _mismatches(certificate: dict[str, Any], problem: Problem) -> Iterator[str]:
    """Where the certificate is malformed, or is about another problem."""
    kind, entries = certificate["kind"], certificate.get("loops")
    if certificate.get("scope") != _SCOPES[kind]:
        yield f"A certificate of the kind {kind!r} has the scope {_SCOPES[kind]!r}."
    if not isinstance(certificate.get("policy"), str):
        yield "`policy` must be a name."
    if certificate.get("slot") != problem.slot:
        yield f"It is for slots of {certificate.get('slot')!r} s, not {problem.slot} s."
    if not isinstance(entries, list) or len(entries) != len(problem.tasks):
        yield f"The certificate must list {len(problem.tasks)} loops."
        return
    for task, entry in zip(problem.tasks, entries, strict=True):
        if not isinstance(entry, dict) or not _well_formed(entry):
            yield (
                f"Loop {task.name!r}: `path` and then `lane` must hold rising slot numbers, "
                "and `lane` at least one, all within one `period`."
            )
            continue
        expected = {
            "name": task.name,
            "automaton": task.automaton.key,
            "start": task.start,
            "initial": task.initial if kind == "lanes" else None,
        }
        for fault in differences(entry, expected):
            yield f"Loop {task.name!r}: {fault}"


def _well_formed(entry: Entry) -> bool:
    path, lane, period = entry.get("path"), entry.get("lane"), entry.get("period")
    return (
        isinstance(path, list)
        and isinstance(lane, list)
        and len(lane) > 0
        and all(map(_is_count, [*path, *lane, period]))
        and all(a < b for a, b in pairwise([*path, *lane, lane[0] + period]))
    )


def _collisions(entries: list[Entry]) -> Iterator[str]:
    """Slots a + iP and b + jQ meet for some i, j ≥ 0 exactly if a ≡ b modulo gcd(P, Q)."""
    lanes: dict[int, dict[int, tuple[int, str]]] = defaultdict(dict)
    for entry in entries:
        name, period = entry["name"], entry["period"]
        for slot in entry["lane"]:
            if other := lanes[period].get(slot % period):
                yield f"The lanes of {other[1]!r} and {name!r} meet."
            lanes[period][slot % period] = (slot, name)
    for one, another in combinations(lanes, 2):
        divisor = math.gcd(one, another)
        names = {slot % divisor: name for slot, name in lanes[one].values()}
        for slot, name in lanes[another].values():
            if slot % divisor in names:
                yield f"The lanes of {names[slot % divisor]!r} and {name!r} meet."
    claimed: dict[int, str] = {}
    for entry in entries:
        for slot in entry["path"]:
            passing = (lane.get(slot % period) for period, lane in lanes.items())
            rivals = [found[1] for found in passing if found and found[0] <= slot]
            for rival in [*rivals, claimed[slot]] if slot in claimed else rivals:
                yield f"Both {rival!r} and {entry['name']!r} claim the slot {slot}."
            claimed[slot] = entry["name"]


class _Model:
    """The deadlines and the edges of an automaton, in slots."""

    def __init__(self, automaton: Automaton, slot: float) -> None:
        self.deadlines = all_ticks_down(automaton.lower, slot)
        edges, small = automaton.edges, np.min_scalar_type(len(automaton))
        self._source, self._target = edges.source.astype(small), edges.target.astype(small)
        self._first = all_ticks_up(edges.earliest, slot)
        self._last = all_ticks_down(edges.latest, slot)
        self._open = lru_cache(2048)(self._edges_at)
        self.on_lane = lru_cache(None)(self._on_lane)

    def safe(self, slot: int, later: Iterable[tuple[int, Flags]]) -> Flags:
        """The safe locations at `slot`, given the later slots, each with its safe locations."""
        safe = np.zeros(len(self.deadlines), dtype=bool)
        for then, goal in later:
            fresh = ~safe & (self.deadlines >= then - slot)
            if not fresh.any():
                break
            if not goal.all():  # A location with no edge may lead anywhere.
                source, target, heard = self._open(then - slot)
                fresh &= heard
                fresh[source[~goal[target]]] = False
            safe |= fresh
        return safe

    def _edges_at(self, gap: int) -> tuple[NDArray[Any], NDArray[Any], Flags]:
        enabled = np.flatnonzero((self._first <= gap) & (gap <= self._last))
        source = self._source[enabled]
        return source, self._target[enabled], np.bincount(source, minlength=len(self.deadlines)) > 0

    def _on_lane(self, offsets: tuple[int, ...], period: int) -> list[Flags]:
        """The greatest fixed point of `safe` round a lane."""
        sets = [np.ones(len(self.deadlines), dtype=bool)] * len(offsets)
        shrinking = True
        while shrinking:
            shrinking = False
            for index in reversed(range(len(offsets))):
                safe = self.safe(offsets[index], _repeated(offsets, period, sets, index + 1))
                shrinking |= bool((safe != sets[index]).any())
                sets[index] = safe
        return sets


def _repeated(
    lane: Sequence[int], period: int, sets: list[Flags], first: int
) -> Iterator[tuple[int, Flags]]:
    """The slots of a lane from the one with the index `first` on, each with its set."""
    for index in count(first):
        turns, phase = divmod(index, len(lane))
        yield lane[phase] + turns * period, sets[phase]


def _after(task: Task, time: float) -> Flags:
    """The locations that an update at this clock value may find, from the initial one."""
    edges, reached = task.automaton.edges, np.zeros(len(task.automaton), dtype=bool)
    enabled = (all_ticks_up(edges.earliest, time) <= 1) & (all_ticks_down(edges.latest, time) >= 1)
    reached[edges.target[enabled & (edges.source == task.initial)]] = True
    return reached if reached.any() else ~reached


def _lateness(task: Task, entry: Entry, model: _Model, problem: Problem) -> str | None:
    """Why an update of this loop may come too late, if one may."""
    path, lane, period = entry["path"], entry["lane"], entry["period"]
    again = (slot + turn * period for turn in count() for slot in lane)
    slots = [*path, *islice(again, len(lane) + task.losses + 1)]
    # Of `losses` + 1 slots in a row, the last may be the first that gets through.
    first, tries = slots[0], task.losses + 1
    if task.start > 0:
        opens = ticks_up(task.start, problem.slot)
        closes = ticks_down(task.start + problem.join_window, problem.slot)
        if outside := [slot for slot in slots[:tries] if not opens <= slot <= closes]:
            return f"it joins in the slot {outside[0]}, outside the slots {opens} to {closes}."
    elif first == 0:
        return "it is updated in the slot 0, at the clock value 0."
    elif task.age:
        own = task.automaton.lower[task.initial]
        bound, wait = task.automaton.miet if entry["initial"] is None else own, slots[tries - 1]
        if wait > ticks_down(max(bound - task.age, 0.0), problem.slot):
            return f"its first update may take {wait} slots and the delay, which is over {bound} s."
    else:
        path, slots = [0, *path], [0, *slots]

    if entry["initial"] is None:
        miet, may = int(model.deadlines.min()), "may wait" if task.losses else "waits"
        for before, after in zip(slots, slots[tries:], strict=False):
            if after - before > miet:
                return f"it {may} {after - before} slots after {before}, but its MIET is {miet}."
        return None
    if task.losses:
        return "only a table covers lost packets."

    sets = model.on_lane(tuple(each - lane[0] for each in lane), period)
    ahead: list[tuple[int, Flags]] = []
    for each in reversed(path):
        later = chain(reversed(ahead), _repeated(lane, period, sets, 0))
        ahead.append((each, model.safe(each, later)))
    found = _after(task, first * problem.slot + task.age) if task.age else task.initial
    if (ahead[-1][1] if ahead else sets[0])[found].all():
        return None
    if not any(each.any() for each in sets):
        return "no location is safe on its lane."
    return f"from the location {task.initial} its slots cannot keep every lower bound."
