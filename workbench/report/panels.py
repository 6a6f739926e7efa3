"""What a page shows of one loop: its facts, and its figures with their captions."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import plotly.graph_objects as go

from abstraction.timing.automaton import Automaton
from abstraction.timing.traffic import traffic
from workbench.figures.bounds import bounds_by_direction, bounds_by_region, share_above
from workbench.figures.deadlines import deadline_levels, updates_against_deadlines
from workbench.figures.edges import automaton_graph, edge_matrix
from workbench.figures.gains import gain_against_period
from workbench.figures.reservations import messages_against_slots
from workbench.figures.runs import intervals_against_bounds, trajectory_over_cones
from workbench.figures.selection import loop_of
from workbench.figures.signals import states_over_time
from workbench.figures.style import loop_colour
from workbench.findings.words import brief_time, follows_triggers, number, policy_label, time_bound
from workbench.pipeline.results import Results
from workbench.proofs.kinds import decides_in_slots
from workbench.proofs.statements import controller_words, feedback_law, level_key
from workbench.proofs.traffic import by_priority
from workbench.scenario import Loop, Scenario

PANELS = ("bounds", "polar", "cones", "graph", "levels", "slots", "intervals", "matrix")

GAIN = (
    "Gain against period",
    "What a fixed period guarantees for every disturbance, with this scenario's delay and loss. "
    "Under a tolerance, the best period keeps a margin from instability.",
)
_DEVIATION = (
    "Deviation against period",
    "How far a fixed period lets the response to any disturbance differ from that with no network, "
    "as a share of that loop's gain, with this scenario's delay and loss.",
)
_STATES = ("States", "Each on a scale of its own.", "states")
_OUTPUTS = ("Outputs", "As the sensor sees them. A dotted line is the set-point.", "outputs")
TIMELINE = (
    "A coloured tick is a message, a grey one a reserved slot, and a red ring a lost packet. "
    "Drag across a panel to zoom; double-click to go back."
)
LOOPS = (
    "Messages and control cost are of this run. The gain is proved, on the terms of the policy's "
    "card. The margins are computed for sending in every reserved slot: the factor by which the "
    "actuator's gain may rise or fall, or the delay that may be added, before the loop is "
    "unstable. A MIET is a trigger's least possible time between events. A deviation is for "
    "sending in every reserved slot, and an error bound is against that run."
)

_CONES = {
    1: ("Trajectory", "With one state, all states share one location."),
    2: ("Trajectory over the cones", "Each cone and its opposite form one location."),
    3: (
        "Direction of the state among the cones",
        "A dot for the middle of each cone, seen along the two states that move most.",
    ),
}
_MOST_ENTRIES = 24


class Panel(NamedTuple):
    title: str
    caption: str
    draw: Callable[[], go.Figure]


def gain_words(scenario: Scenario, loop: str) -> tuple[str, str]:
    """The title and the caption of a loop's gain or deviation against its period."""
    title, caption = GAIN if level_key(loop_of(scenario, loop)) == "tolerance" else _DEVIATION
    idle = " This is for an idle bus and exact clocks: waits shorten the period."
    return title, caption + idle * by_priority(scenario)


def loop_panels(comparison: Results, loop: str) -> dict[str, Panel]:
    """The gain and the states. Drawing the gain raises `InputError` if the loop has none."""
    own = loop_of(comparison.scenario, loop)
    words = gain_words(comparison.scenario, loop)
    title, caption, signal = _OUTPUTS if own.K is None else _STATES
    return {
        "gain": Panel(*words, partial(gain_against_period, comparison, loop)),
        "states": Panel(title, caption, partial(states_over_time, comparison, loop, signal=signal)),
    }


def automaton_panels(
    comparison: Results, loop: str, policy: str, selected: int | None = None
) -> dict[str, Panel]:
    """The figures of a loop's timing that apply to it, in the order of `PANELS`."""
    run, shown = f"{policy_label(policy)} run.", (comparison, loop, policy)
    updates = partial(updates_against_deadlines, *shown)
    if decides_in_slots(loop_of(comparison.scenario, loop)) and by_priority(comparison.scenario):
        return {}  # These figures are of reserved slots.
    if decides_in_slots(loop_of(comparison.scenario, loop)):
        return {
            "slots": Panel(
                "Messages against reserved slots",
                f"{run} The loop stays silent only where its guarantee allows. In the worst case "
                "it uses every reserved slot.",
                partial(messages_against_slots, *shown),
            ),
            "intervals": Panel(
                "Time between messages",
                f"{run} A time above the line spans slots that were silent, or whose packet was "
                "lost. It is no miss.",
                updates,
            ),
        }
    found = {}
    if has_regions(comparison.automata[loop]):
        found = _of_regions(comparison, loop, policy, selected)
    earned = _earned_deadlines(comparison, loop)
    if earned:
        plane = "The plane goes through the initial state. " * (
            len(comparison.automata[loop].rays[0]) > 2
        )
        found["levels"] = Panel(
            "The deadline that each sample earns",
            f"{plane}After a sample here, no event comes sooner while |w|² ≤ W|x|².",
            partial(deadline_levels, comparison, loop),
        )
    if not follows_triggers(policy):
        found["intervals"] = Panel(
            "Time between messages", f"{run} A fixed period ignores the trigger.", updates
        )
    elif policy in earned or "intervals" not in found:
        found["intervals"] = Panel(
            "Updates against their deadlines",
            f"{run} An update at or below its proved deadline is sure to be in time.",
            updates,
        )
    return {key: found[key] for key in PANELS if key in found}


def automaton_facts(comparison: Results, loop: str) -> dict[str, str]:
    """The loop's timing and its gain K, by name."""
    automaton, own = comparison.automata[loop], loop_of(comparison.scenario, loop)
    gain = _feedback_facts(own)
    if decides_in_slots(own) and by_priority(comparison.scenario):
        return {"Trigger": own.trigger.kind, "Worst case": "sends every sample", **gain}
    if decides_in_slots(own):
        return {
            "Trigger": own.trigger.kind,
            "Longest gap between reserved slots": brief_time(automaton.heartbeat),
            "Worst case": "sends in every reserved slot",
            **gain,
        }
    timing = {"MIET": time_bound(automaton.miet), "Heartbeat": brief_time(automaton.heartbeat)}
    if automaton.breaches:
        return {"Automaton": "broken: it proves nothing, so compute it again", **gain}
    if not has_regions(automaton):
        return timing | {"Automaton": "coarse: it holds only the MIET and the heartbeat", **gain}
    return timing | {
        "Long-run mean interval": f"≥ {time_bound(traffic(automaton).average_interval)}",
        "Precision ε": time_bound(automaton.epsilon, up=True),
        "Locations": f"{len(automaton):,}",
        "Edges": f"{len(automaton.edges):,}",
        **gain,
    }


def _feedback_facts(loop: Loop) -> dict[str, str]:
    if loop.K is None:
        dead = loop.control.plant.dead_time
        return {
            "Controller": controller_words(loop),
            "Dead time": brief_time(dead) if dead else "none",
        }
    rows = "; ".join(" ".join(number(entry, 4) for entry in row) for row in loop.K)
    size = "{} × {} entries".format(*loop.K.shape)
    gain = f"[{rows}]" if loop.K.size <= _MOST_ENTRIES else size
    return {f"Gain K, for {feedback_law(loop)}": gain}


def has_regions(automaton: Automaton) -> bool:
    """Whether its bounds were proved cone by cone. Else its cones and edges tell nothing."""
    return automaton.method in ("envelope", "lmi")


def _earned_deadlines(comparison: Results, loop: str) -> set[str]:
    """The policies in whose runs the loop's samples earned deadlines of their own."""
    table = comparison.transmissions
    if "deadline" not in table:
        return set()
    return set(table.loc[(table["loop"] == loop) & np.isfinite(table["deadline"]), "policy"])


def _of_regions(
    comparison: Results, loop: str, policy: str, selected: int | None
) -> dict[str, Panel]:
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
            "An edge leads to where the next event may sample the state. Many locations are drawn "
            "in groups, each with its least lower bound.",
            of_automaton(automaton_graph),
        ),
        "intervals": Panel(
            "Inter-event times against their bounds",
            f"{run} A poll may come before the lower bound, an event never. Any wait for the "
            "channel adds to the time.",
            partial(intervals_against_bounds, comparison, loop, policy),
        ),
        "matrix": Panel(
            "Edge matrix",
            "Where an event, or an earlier poll by the scheduler, may lead.",
            of_automaton(edge_matrix),
        ),
    }
