"""Other messages, errors and headroom in a table of slots: the plan, and its check.

Each message holds slots of its own, as a loop with a period does. A certificate lists them under
`messages`, in the form of its `loops`.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any, Literal

from abstraction.numerics.display import outward
from abstraction.timing.periodic import periodic_automaton
from scheduler.checker import check_reservations
from scheduler.checker.entries import Entry
from scheduler.priority.model import Bus, Stream, exact
from scheduler.priority.slots import longest_turn, response_in_table
from scheduler.problem import Problem, Schedule, Task, Verdict
from scheduler.ticks import ticks_down
from scheduler.wording import Finding, counted, duration, listed, percent
from workbench.proofs.periods import seconds
from workbench.proofs.traffic import bus_of, frame_times, is_shared, longest_gap, message_streams
from workbench.scenario import Scenario

Planner = Callable[[Problem], Schedule]

_SAME_TIME = 1 + Fraction(1, 10**12)
"""A derived slot is the time of a frame, rounded to a float."""
_LONGEST_GAP = 10**6


def beside_messages(plan: Planner, scenario: Scenario) -> Planner:
    """The planner that also gives each message its slots, and keeps the headroom."""
    if not is_shared(scenario):
        return plan
    bus, streams = bus_of(scenario), message_streams(scenario)

    def planned(problem: Problem) -> Schedule:
        gaps = [min(longest_turn(bus, each, exact(problem.slot)), _LONGEST_GAP) for each in streams]
        whole = _with_messages(problem, streams, [max(gap, 1) for gap in gaps])
        made, loops = plan(whole), len(problem.tasks)
        verdict, written = made.verdict, made.verdict.certificate
        if obstacle := _misfit(scenario, problem.slot) or _too_urgent(streams, gaps, problem.slot):
            verdict = no_room("unknown", obstacle)
        elif written is None:
            verdict = _refusal(verdict, whole, bus, streams) if streams else verdict
        elif crowded := _crowded(written["loops"], bus):
            verdict = no_room("unknown", crowded)
        elif streams:
            entries = written["loops"]
            certificate = written | {
                "loops": entries[:loops],
                "messages": entries[loops:],
            }
            reason = (
                f"The loops hold {percent(_share(entries[:loops]))} of the slots, which are safe "
                f"from {'any state' if verdict.scope == 'any-state' else 'their initial states'}."
            )
            verdict = Verdict("certified", reason, verdict.scope, certificate)
        return replace(made, verdict=verdict)

    return planned


def check_slots(certificate: dict[str, Any], problem: Problem, scenario: Scenario) -> list[str]:
    """The faults of the loops' and the messages' slots, against deadlines, errors and headroom."""
    if not is_shared(scenario):
        return check_reservations(certificate, problem)
    bus, streams = bus_of(scenario), message_streams(scenario)
    loops, messages = certificate.get("loops"), certificate.get("messages", [])
    if not (isinstance(loops, list) and len(loops) == len(problem.tasks)):
        return [f"The certificate must list {len(problem.tasks)} loops."]
    if not (isinstance(messages, list) and len(messages) == len(streams)):
        return [f"The certificate must list the slots of {counted(len(streams), 'message')}."]
    whole = _with_messages(problem, streams, [_LONGEST_GAP] * len(streams))
    tasks = whole.tasks[len(loops) :]
    entries = loops + [
        entry | {"automaton": task.automaton.key} if isinstance(entry, dict) else entry
        for entry, task in zip(messages, tasks, strict=True)
    ]
    if faults := check_reservations(certificate | {"loops": entries}, whole):
        return faults
    faults = [*filter(None, [_misfit(scenario, problem.slot), _crowded(entries, bus)])]
    bounds = message_bounds(scenario, certificate)
    faults += [
        f"On its slots, the message {each.name!r} can miss its deadline."
        for each in streams
        if bounds[each.name] > each.deadline
    ]
    most = longest_gap(scenario)
    return faults + [
        f"Loop {task.name!r}: with gaps above {most} slots, errors can ruin more of its frames "
        "than its proof allows."
        for task, entry in zip(problem.tasks, loops, strict=True)
        if task.period is not None and Entry.read(entry).longest_gap > most
    ]


def message_bounds(
    scenario: Scenario, certificate: Mapping[str, Any]
) -> dict[str, Fraction | float]:
    """Each message's response time on its slots of a checked certificate."""
    bus, slot = bus_of(scenario), exact(certificate["slot"])
    pairs = zip(message_streams(scenario), certificate.get("messages", []), strict=True)
    return {
        stream.name: response_in_table(bus, stream, slot, Entry.read(entry).longest_gap) or math.inf
        for stream, entry in pairs
    }


def message_findings(scenario: Scenario, certificate: Mapping[str, Any]) -> Iterator[Finding]:
    """What the messages of a checked table take, which takes most, and what stays free."""
    if not (entries := certificate.get("messages")):
        return
    most = max(entries, key=lambda entry: _share([entry]))
    free = 1 - _share([*certificate["loops"], *entries]) - (kept := bus_of(scenario).headroom)
    text = (
        f"Every other message keeps its deadline, on slots of its own. They hold "
        f"{percent(_share(entries))} of the slots, and {most['name']} the most, "
        f"{percent(_share([most]))}. Another {percent(free)} are free"
        f"{f', beside the headroom of {percent(kept)}' * bool(kept)}."
    )
    yield Finding("traffic", text, (most["name"],))


def no_room(status: Literal["certified", "infeasible", "unknown"], reason: str) -> Verdict:
    """The verdict on a bus that is too full, for which a faster one may be the remedy."""
    return Verdict(status, "").noting(Finding("traffic", reason))


def _with_messages(problem: Problem, streams: Sequence[Stream], gaps: Sequence[int]) -> Problem:
    periods = (seconds(gap, problem.slot) for gap in gaps)
    tasks = (
        Task(stream.name, periodic_automaton(1, period), 0, fixed=True, period=period)
        for stream, period in zip(streams, periods, strict=True)
    )
    return replace(problem, tasks=(*problem.tasks, *tasks))


def _share(entries: Sequence[Mapping[str, Any]]) -> Fraction:
    return sum((Fraction(len(each["lane"]), each["period"]) for each in entries), Fraction(0))


def _crowded(entries: Sequence[Mapping[str, Any]], bus: Bus) -> str:
    if (share := _share(entries)) <= 1 - bus.headroom:
        return ""
    return (
        f"The table takes {percent(share)} of the slots, which leaves less than the headroom of "
        f"{percent(bus.headroom)}."
    )


def _misfit(scenario: Scenario, slot: float) -> str:
    """Why a slot is too short for some frame and its error frame, or ""."""
    errors = bus_of(scenario).errors
    frames = {each.name: scenario.frame_time_of(each) for each in scenario.messages}
    if errors:
        frames |= {loop.name: frame_times(scenario, loop)[1] for loop in scenario.loops}
    needed = {name: frame + (errors.overhead if errors else 0) for name, frame in frames.items()}
    if not (long := [name for name, time in needed.items() if time > exact(slot) * _SAME_TIME]):
        return ""
    least = outward(float(max(needed.values())), 4, up=True)
    return (
        f"A slot of {duration(slot)} is too short for the frame of {listed(long, 3)}"
        f"{' and an error frame' * bool(errors)}. Set slot to {duration(least)}, or leave it out."
    )


def _too_urgent(streams: Sequence[Stream], gaps: Sequence[int], slot: float) -> str:
    if not (names := [each.name for each, gap in zip(streams, gaps, strict=True) if gap < 1]):
        return ""
    return (
        f"Even with every slot of {duration(slot)}, the deadline of {listed(names, 3)} is not "
        "proved: a message may just miss a slot. Lengthen the deadline, or use a faster bus."
    )


def _refusal(verdict: Verdict, whole: Problem, bus: Bus, streams: Sequence[Stream]) -> Verdict:
    """The planner's refusal, in words that tell loops from messages."""
    shares = {t.name: 1 / max(ticks_down(t.longest_wait, whole.slot), 1) for t in whole.tasks}
    others = {each.name: shares.pop(each.name) for each in streams}
    blamed = tuple(each for each in verdict.bottlenecks if each.loop in shares)
    most = max(others, key=others.__getitem__)
    # Only then is a message's longest gap necessary, and not just sufficient.
    sharp = not (bus.errors or bus.drift) and all(each.deadline <= each.period for each in streams)
    status = verdict.status if sharp else "unknown"
    reason = (
        f"No table {'holds' if status == 'infeasible' else 'was found for'} both the loops and "
        f"the other messages. At their longest gaps the loops need {percent(sum(shares.values()))} "
        f"of the slots, and the messages {percent(sum(others.values()))}, of which {most} needs "
        f"the most, {percent(others[most])}."
    )
    return replace(no_room(status, reason), bottlenecks=blamed)
