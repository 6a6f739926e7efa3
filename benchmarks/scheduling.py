"""`regional` past the MIET limit: the examples, growth to 500 loops, and run-time decisions."""

import math
import time
from dataclasses import replace
from typing import Any

import numpy as np

import workbench
from benchmarks.harness import Row, isolated, timed
from scheduler.regional import schedule_regional
from workbench.pipeline.policies import REGIONAL, from_automata

SIZES = (50, 100, 200, 500)


def settled(count: int) -> workbench.Scenario:
    """Loops like those of crowded-settled, on slots that keep the load the same: 0.5 ms for 500."""
    data = workbench.load_scenario("crowded-settled").to_dict()
    data["loop"] = [
        data["loop"][0] | {"name": f"loop{i}", "x0": [math.cos(angle), math.sin(angle)]}
        for i, angle in enumerate(np.radians(np.linspace(137, 148.6, count)))
    ]
    data["channel"], data["simulation"]["horizon"] = {"slot": 0.25 / count}, 3.0
    return workbench.Scenario.from_dict(data)


class _Stopwatch:
    """`regional`, with the time that it takes to certify and to answer the network."""

    def __init__(self) -> None:
        self.planning = 0.0
        self.decisions: list[float] = []

    def __call__(self, problem: workbench.Problem) -> workbench.Schedule:
        self.planning, schedule = timed(lambda: schedule_regional(problem))
        self._policy: Any = schedule.new_policy()
        return workbench.Schedule(schedule.verdict, lambda: self)

    def next_poll(self, slot: int) -> workbench.Poll | None:
        poll: workbench.Poll | None = self._policy.next_poll(slot)
        return poll

    def on_request(self, *request: Any) -> bool:
        return bool(self._policy.on_request(*request))

    def on_deadline(self, loop: int, slots: int) -> None:
        self._policy.on_deadline(loop, slots)

    def on_update(self, update: workbench.Update) -> None:
        began = time.perf_counter()
        self._policy.on_update(update)
        self._policy.next_poll((update.slot or 0) + 1)
        self.decisions.append(time.perf_counter() - began)


def crowd(count: int) -> dict[str, float]:
    """Read, abstract, certify, check and simulate."""
    watch = _Stopwatch()
    record = replace(REGIONAL, name="timed", build=from_automata(watch))
    seconds, result = timed(lambda: workbench.compare(settled(count), policies=record, cache=False))
    [row] = result.summary.itertuples()
    return {
        "seconds": seconds,
        "planning": watch.planning,
        "median": float(np.median(watch.decisions)),
        "longest": max(watch.decisions),
        "faults": row.misses + row.conflicts + (row.verdict != "certified"),
    }


def crowd_rows(count: int, startup: float) -> list[Row]:
    figures, memory = isolated(crowd, count)
    label, last = f"{count} loops", count == SIZES[-1]
    rows = [
        Row(f"{label}: certifying", figures["planning"] / startup, "start-ups"),
        Row(
            f"{label}: the whole job, {memory:.2f} GB",
            figures["seconds"] / startup,
            "start-ups",
            150,
        ),
        Row(f"{label}: the median run-time decision", 1e6 * figures["median"], "µs"),
    ]
    if last or figures["faults"]:
        rows += [
            Row(f"{label}: the longest run-time decision", 1e6 * figures["longest"], "µs"),
            Row(f"{label}: peak memory", memory, "GB", 2),
            Row(f"{label}: misses, conflicts or no certificate", figures["faults"], "found", 0),
        ]
    return rows


def example_row(name: str, startup: float) -> Row:
    seconds, verdict = timed(lambda: workbench.schedule(name, cache=False))
    return Row(f"`{name}`: abstracted and {verdict.status}", seconds / startup, "start-ups")


def capacity_rows(name: str, stagger: float, how: str) -> list[Row]:
    frame = workbench.capacity(name, stagger=stagger)
    return [
        Row(
            f"Copies of the paper's loop on 10 ms slots, {how}: `{row.policy}`",
            row.copies,
            "loops",
        )
        for row in frame.itertuples()
    ]


def run(startup: float) -> list[Row]:
    return [
        *capacity_rows("crowded-settled", 0, "starting together at 137°"),
        *capacity_rows("crowded-joining", 2, "joining 2 s apart at 4.5°"),
        *(example_row(n, startup) for n in ("six-loops", "crowded-joining", "crowded-settled")),
        *(row for count in SIZES for row in crowd_rows(count, startup)),
    ]
