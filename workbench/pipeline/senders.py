"""All that sends in a run: the messages and timers for the simulator, and the table `messages`."""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import pandas as pd

from scheduler.certificate import entries_of
from scheduler.priority.model import Stream
from scheduler.priority.response import response_times
from scheduler.problem import Verdict
from scheduler.protocol import Policy
from sims.network.messages import Message, Timer
from sims.node import Node
from workbench.proofs.message_slots import message_bounds
from workbench.proofs.protocol import Sending
from workbench.proofs.timer_search import Arbitrated
from workbench.proofs.traffic import bus_of, by_priority, message_streams
from workbench.scenario import Scenario

SEEN = ("worst_seen", "mean_wait", "frames", "load", "late")
_ROUNDING = 1e-14


def traffic_of(scenario: Scenario, sending: Sending) -> list[Message]:
    """The other messages. They wait for their slots if the policy reserves any."""
    polled = not (sending.triggers_send or by_priority(scenario))
    return [
        Message(own.name, _timer(scenario, stream, own.id), polled)
        for own, stream in zip(scenario.messages, message_streams(scenario), strict=True)
    ]


def timers_of(scenario: Scenario, policy: Policy, nodes: Sequence[Node]) -> dict[str, Timer]:
    """The loops' timers on a priority bus.

    A rule of silence and a digital controller count whole periods from the sample at time 0.
    """
    counts = {node.name for node in nodes if node.rule or node.loop.tuning}
    return {
        each.name: _timer(scenario, each, each.identifier, in_step=each.name in counts)
        for each in _streams(policy)
    }


def message_table(
    scenario: Scenario, policy: Policy, verdict: Verdict, seen: pd.DataFrame
) -> pd.DataFrame:
    """A row for each loop and each other message, with what is proved and what the run saw."""
    timers = {each.name: each for each in _streams(policy)}
    bounds = _bounds(scenario, _streams(policy), verdict)
    rows: list[dict[str, Any]] = []
    for loop, proved in zip(scenario.loops, verdict.loops, strict=True):
        row: dict[str, Any] = {"name": loop.name, "id": loop.priority, "period": proved.period}
        if own := timers.get(loop.name):
            deadline = own.deadline if verdict.certificate else math.nan
            row |= {"id": own.identifier, "period": own.period, "deadline": deadline}
        rows.append(row | {"kind": "loop"})
    rows += [
        {"name": m.name, "id": m.id, "period": m.period, "deadline": m.deadline, "kind": "message"}
        for m in scenario.messages
    ]
    times = ["period", "deadline", "response_time"]
    table = pd.DataFrame(rows, columns=["name", "id", *times, *SEEN, "kind"])
    table = table.assign(
        response_time=[float(bounds.get(name, math.nan)) for name in table["name"]],
        **{name: seen[name].to_numpy() for name in SEEN},
    )
    # A response time is a difference of two instants of the run, each with its rounding.
    same = (table["worst_seen"] - table["response_time"]).abs() <= _ROUNDING * scenario.horizon
    table["worst_seen"] = table["worst_seen"].mask(same, table["response_time"])
    return table.astype({"id": "Int64"} | dict.fromkeys(times, float))


def battery_lives(scenario: Scenario, seen: pd.DataFrame) -> list[float]:
    """The seconds for which each loop's battery lasts at the pace of this run."""
    energy = scenario.energy
    return [
        energy.battery_life(frames, looks, scenario.horizon - loop.start)
        if energy and loop.start < scenario.horizon
        else math.nan
        for loop, frames, looks in zip(scenario.loops, seen["frames"], seen["looks"], strict=False)
    ]


def _bounds(
    scenario: Scenario, timers: Sequence[Stream], verdict: Verdict
) -> Mapping[str, Fraction | float]:
    """By priority they hold whenever all loops have timers, and so also show a missed deadline."""
    if len(timers) == len(scenario.loops):
        found = response_times(bus_of(scenario), [*timers, *message_streams(scenario)])
        return {name: each.time if each else math.inf for name, each in found.items()}
    if verdict.status != "certified" or not (verdict.certificate and entries_of(verdict)):
        return {}
    loops = {loop.name: scenario.slot for loop in scenario.loops}
    return {**loops, **message_bounds(scenario, verdict.certificate)}


def _streams(policy: Policy) -> Sequence[Stream]:
    return policy.streams if isinstance(policy, Arbitrated) else ()


def _timer(
    scenario: Scenario, stream: Stream, identifier: int | None, *, in_step: bool = False
) -> Timer:
    return Timer(
        float(stream.period),
        float(stream.frame),
        identifier,
        extended=stream.extended,
        jitter=float(stream.jitter),
        drift=float(bus_of(scenario).drift),
        deadline=float(stream.deadline),
        offset=float(stream.period) if in_step else None,
    )
