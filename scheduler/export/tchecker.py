"""TChecker: the network with nothing scheduling it, and under a certified schedule.

TChecker solves no games. It asks whether the label `bad` can be reached. An event that no `sync`
names would move its process alone, so a process has edges only for the events that are in use.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

from scheduler.export.clocks import Scale, refuse_too_many_edges
from scheduler.export.files import ExportFile, identifier, printable
from scheduler.problem import Problem, Task
from scheduler.regional import schedule_regional
from scheduler.spare_slots import with_spare_slots


class _Polls(NamedTuple):
    """The gaps in slots before each poll of a loop. Those from the index `again` on repeat."""

    gaps: list[int]
    again: int


def export_tchecker(problem: Problem) -> list[ExportFile]:
    refuse_too_many_edges([task.automaton for task in problem.tasks] * 2)
    files = [ExportFile(None, ".tck", network(problem))]
    if certificate := with_spare_slots(schedule_regional, "regional", problem).verdict.certificate:
        files.append(ExportFile(None, ".scheduled.tck", network(problem, certificate)))
    return files


def network(problem: Problem, certificate: dict[str, Any] | None = None) -> str:
    """The loops and the channel. Only the slots that a certificate reserves are polled."""
    plans = [_polls(entry) for entry in certificate["loops"]] if certificate else []
    scale = Scale(problem, max((max(plan.gaps) for plan in plans), default=1))
    events = ["fire", "poll"] if plans else ["fire"]
    lines = [
        f"# {scale}",
        "# Run: tck-reach -a covreach -l bad FILE, and read the line REACHABLE.",
        "system:network",
        *(f"event:{event}" for event in [*events, "miss"]),
        *_channel(events, scale),
    ]
    for number, task in enumerate(problem.tasks):
        name = identifier(number, task.name)
        lines += ["", f'# {name} is the loop "{printable(task.name)}".']
        lines += _loop(name, task, scale, polled=bool(plans))
        parties = [name, "channel"]
        if plans:
            parties.append(f"polls{number + 1}")
            lines += _timetable(parties[-1], plans[number], scale)
        lines += ["sync" + "".join(f":{party}@{event}" for party in parties) for event in events]
    return "\n".join([*lines, ""])


def _polls(entry: dict[str, Any]) -> _Polls:
    slots = [0, *entry["path"], *entry["lane"], entry["lane"][0] + entry["period"]]
    return _Polls([after - before for before, after in pairwise(slots)], len(entry["path"]) + 1)


def _channel(events: list[str], scale: Scale) -> Iterator[str]:
    yield "process:channel"
    yield "clock:1:held"
    yield "location:channel:unused{initial:}"
    yield "location:channel:used{}"
    yield "location:channel:conflict{labels:bad}"
    for event in events:
        yield f"edge:channel:unused:used:{event}{{do:held=0}}"
        yield f"edge:channel:used:used:{event}{{provided:held>={scale.slot} : do:held=0}}"
        yield f"edge:channel:used:conflict:{event}{{provided:held<{scale.slot}}}"


def _loop(name: str, task: Task, scale: Scale, *, polled: bool) -> Iterator[str]:
    x = f"x_{name}"
    yield f"process:{name}"
    yield f"clock:1:{x}"
    for location, upper in enumerate(scale.invariants(task.automaton)):
        initial = "initial: : " if location == task.initial and not (task.start or task.age) else ""
        yield f"location:{name}:L{location}{{{initial}invariant:{x}<={upper}}}"
    if task.age:  # The first sample's clock starts at its age, in whole ticks on either side.
        yield f"event:begin_{name}"
        yield f"location:{name}:first{{initial: : committed:}}"
        for age in scale.around(task.age):
            yield f"edge:{name}:first:L{task.initial}:begin_{name}{{do:{x}={age}}}"
    if task.start:
        first, last = scale.window(task.start)
        event, limit = ("poll", "") if polled else ("fire", f" : invariant:{x}<={first}")
        yield f"location:{name}:off{{initial:{limit}}}"
        yield f"edge:{name}:off:L{task.initial}:{event}{{provided:{x}>={first} : do:{x}=0}}"
        if polled:
            yield f"location:{name}:late{{labels:bad}}"
            yield f"edge:{name}:off:late:miss{{provided:{x}>{last}}}"
    for source, target, fires, first, last in scale.edges(task.automaton):
        guard = f"{{provided:{x}>={first}&&{x}<={last} : do:{x}=0}}"
        if fires:
            yield f"edge:{name}:L{source}:L{target}:fire{guard}"
        if polled:
            yield f"edge:{name}:L{source}:L{target}:poll{guard}"


def _timetable(name: str, polls: _Polls, scale: Scale) -> Iterator[str]:
    """A trigger fires by itself only before its poll, because a poll at that instant serves it.

    The schedule promises that this never happens, so it counts as `bad`.
    """
    y = f"y_{name}"
    yield f"process:{name}"
    yield f"clock:1:{y}"
    yield f"location:{name}:overtaken{{labels:bad}}"
    for step, gap in enumerate(polls.gaps):
        initial = "" if step else "initial: : "
        yield f"location:{name}:S{step}{{{initial}invariant:{y}<={gap * scale.slot}}}"
    for step, gap in enumerate(polls.gaps):
        following = step + 1 if step + 1 < len(polls.gaps) else polls.again
        due = gap * scale.slot
        yield f"edge:{name}:S{step}:S{following}:poll{{provided:{y}=={due} : do:{y}=0}}"
        yield f"edge:{name}:S{step}:overtaken:fire{{provided:{y}<{due}}}"
