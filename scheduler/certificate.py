"""Certificates: written as JSON data for the checker, and read back typed."""

from collections.abc import Sequence
from typing import Any, Literal

from scheduler.checker.entries import Entry
from scheduler.checker.reservations import FORMAT
from scheduler.lanes import Reservation
from scheduler.problem import Problem, Task, Verdict


def entries_of(verdict: Verdict) -> tuple[Entry, ...]:
    """The slots of each loop. There are none without a certificate, in a game or by priority."""
    data = verdict.certificate
    if data is None or data["kind"] in ("game", "priority"):
        return ()
    return tuple(map(Entry.read, data["loops"]))


def certified(
    problem: Problem,
    reservations: Sequence[Reservation],
    *,
    policy: str,
    kind: Literal["table", "lanes"],
    reason: str,
) -> Verdict:
    """The verdict for reservations that keep every MIET (`table`) or every deadline (`lanes`)."""
    scope: Literal["any-state", "initial-states"]
    scope = "any-state" if kind == "table" else "initial-states"
    certificate = {
        "format": FORMAT,
        "policy": policy,
        "kind": kind,
        "scope": scope,
        "slot": float(problem.slot),
        "loops": [
            _entry(task, reservation, any_state=kind == "table")
            for task, reservation in zip(problem.tasks, reservations, strict=True)
        ],
    }
    return Verdict("certified", reason, scope, certificate)


def _entry(task: Task, reservation: Reservation, *, any_state: bool) -> dict[str, Any]:
    lane = reservation.lane
    first = lane.index_from(reservation.entry)
    return {
        "name": task.name,
        "automaton": task.automaton.key,
        "start": float(task.start),
        "initial": None if any_state else int(task.initial),
        "path": list(reservation.path),
        "lane": [lane.slot(first + phase) for phase in range(len(lane.offsets))],
        "period": lane.period,
    }
