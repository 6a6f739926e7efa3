"""DOT: each automaton as a graph for Graphviz."""

import math
from collections import defaultdict
from collections.abc import Iterator

from abstraction.numerics.display import at_least, at_most
from scheduler.export.clocks import refuse_too_many_edges
from scheduler.export.files import ExportFile, printable
from scheduler.problem import Problem, Task

_MOST_LABELLED_ARROWS = 60
"""A larger graph is drawn on a circle, with the times as tooltips: ranking it takes minutes."""
_INCHES_PER_NODE = 2.6


def export_dot(problem: Problem) -> list[ExportFile]:
    refuse_too_many_edges(task.automaton for task in problem.tasks)
    return [ExportFile(task.name, ".dot", "\n".join(_lines(task))) for task in problem.tasks]


def _lines(task: Task) -> Iterator[str]:
    automaton, edges = task.automaton, task.automaton.edges
    arrows: dict[tuple[int, int, bool], list[str]] = defaultdict(list)
    columns = edges.source, edges.target, edges.event, edges.earliest, edges.latest
    for source, target, event, earliest, latest in zip(*(c.tolist() for c in columns), strict=True):
        arrows[source, target, event].append(_interval(earliest, latest))
    small = len(arrows) <= _MOST_LABELLED_ARROWS
    name = printable(task.name).replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;")

    yield "digraph automaton {"
    yield f'  label="{name}\\nsolid: event, dashed: poll, times in seconds"; labelloc=t;'
    yield "  rankdir=LR;" if small else "  layout=neato; outputorder=edgesfirst;"
    yield '  node [shape=box, style="rounded,filled", fillcolor=white];'
    radius = max(4.0, _INCHES_PER_NODE * len(automaton) / math.tau)
    for location, bounds in enumerate(zip(automaton.lower, automaton.upper, strict=True)):
        settings = f'label="{location}\\n{_interval(*bounds)}"'
        if location == task.initial:
            settings += ", peripheries=2"
        if not small:
            angle = math.tau * location / len(automaton)
            settings += f', pos="{radius * math.cos(angle):.2f},{radius * math.sin(angle):.2f}!"'
        yield f"  L{location} [{settings}];"
    for (source, target, event), times in arrows.items():
        style = "" if event else ", style=dashed, color=gray60"
        text = f'{"label" if small else "tooltip"}="{" ".join(times)}"'
        yield f"  L{source} -> L{target} [{text}{style}];"
    yield "}\n"


def _interval(earliest: float, latest: float) -> str:
    return f"[{at_least(earliest)}, {at_most(latest)}]"
