"""What a page shows of one loop's automaton: its facts, and its figures with their captions."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import plotly.graph_objects as go

from abstraction.traffic import traffic
from workbench.figures.bounds import bounds_by_direction, bounds_by_region, share_above
from workbench.figures.edges import automaton_graph, edge_matrix
from workbench.figures.runs import intervals_against_bounds, trajectory_over_cones
from workbench.figures.style import loop_colour
from workbench.findings.words import at_least, at_most, duration, number, policy_label
from workbench.pipeline.results import Results

PANELS = ("bounds", "polar", "cones", "graph", "intervals", "matrix")
TIMELINE = (
    "Each tick is one message, and a pale one a reserved slot that stayed unused. "
    "Drag across a panel to zoom; double-click to go back."
)
LOOPS = (
    "The MIET is a loop's least possible time between events. Cost is the control cost ∫|z|² dt."
)

_CONES = {
    1: ("Trajectory", "With one state, all states share one location."),
    2: ("Trajectory over the cones", "Each cone and its opposite form one location."),
    3: (
        "Direction of the state among the cones",
        "A dot for the middle of each cone, seen along the two states that move most.",
    ),
}


class Panel(NamedTuple):
    title: str
    caption: str
    draw: Callable[[], go.Figure]


def automaton_panels(
    comparison: Results, loop: str, policy: str, selected: int | None = None
) -> dict[str, Panel]:
    """Each of the `PANELS`, in the form that suits the loop's number of states."""
    automaton = comparison.automata[loop]
    states = automaton.rays.shape[1]
    colour = loop_colour([each.name for each in comparison.scenario.loops].index(loop))
    run = f"{policy_label(policy)} run."

    def of_automaton(draw: Callable[..., go.Figure]) -> Callable[[], go.Figure]:
        return partial(draw, automaton, colour=colour, selected=selected)

    if states == 2:
        polar = Panel(
            "Bounds by direction of the state",
            "The distance from the centre is the bound, on a logarithmic scale.",
            of_automaton(bounds_by_direction),
        )
    else:
        polar = Panel(
            "How long the locations may wait",
            "What lies to the right of the MIET is time that regional scheduling can use.",
            partial(share_above, automaton, colour=colour),
        )
    title, caption = _CONES[min(states, 3)]
    late = " A wait for the channel adds to the time." * (policy == "unscheduled")
    return {
        "bounds": Panel(
            "Bounds by region",
            "After a sample in a location, the next event comes between its two bounds.",
            of_automaton(bounds_by_region),
        ),
        "polar": polar,
        "cones": Panel(
            title,
            f"{run} {caption}",
            partial(trajectory_over_cones, comparison, loop, policy, selected=selected),
        ),
        "graph": Panel(
            "The automaton",
            "Locations on a ring. An edge leads to where the next event may sample the state.",
            of_automaton(automaton_graph),
        ),
        "intervals": Panel(
            "Inter-event times against their bounds",
            f"{run} A poll may come before the lower bound, an event never.{late}",
            partial(intervals_against_bounds, comparison, loop, policy),
        ),
        "matrix": Panel(
            "Edge matrix",
            "Where an event, or an earlier poll by the scheduler, may lead.",
            of_automaton(edge_matrix),
        ),
    }


def automaton_facts(comparison: Results, loop: str) -> dict[str, str]:
    automaton = comparison.automata[loop]
    control = next(each.control for each in comparison.scenario.loops if each.name == loop)
    gain = "; ".join(" ".join(number(entry, 4) for entry in row) for row in control.K)
    return {
        "MIET": at_least(automaton.miet),
        "Long-run mean interval": f"≥ {at_least(traffic(automaton).average_interval)}",
        "Precision ε": at_most(automaton.epsilon),
        "Heartbeat": duration(automaton.heartbeat),
        "Locations": f"{len(automaton):,}",
        "Edges": f"{len(automaton.edges):,}",
        "Gain K, for u = −Kx": f"[{gain}]",
        "Guarantee": control.guarantee,
    }
