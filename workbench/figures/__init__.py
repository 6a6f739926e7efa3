"""Plain functions from a result to a Plotly figure, for notebooks, the report and the dashboard."""

from workbench.figures.bounds import bounds_by_direction, bounds_by_region
from workbench.figures.deadlines import deadline_levels, updates_against_deadlines
from workbench.figures.designs import tradeoff_curve
from workbench.figures.edges import automaton_graph, edge_matrix
from workbench.figures.gains import gain_against_period
from workbench.figures.reservations import messages_against_slots
from workbench.figures.review import box_spread, step_responses
from workbench.figures.runs import intervals_against_bounds, trajectory_over_cones
from workbench.figures.signals import states_over_time
from workbench.figures.timelines import timeline

__all__ = [
    "automaton_graph",
    "bounds_by_direction",
    "bounds_by_region",
    "box_spread",
    "deadline_levels",
    "edge_matrix",
    "gain_against_period",
    "intervals_against_bounds",
    "messages_against_slots",
    "states_over_time",
    "step_responses",
    "timeline",
    "tradeoff_curve",
    "trajectory_over_cones",
    "updates_against_deadlines",
]
