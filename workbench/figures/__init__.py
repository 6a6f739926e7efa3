"""Plain functions from a result to a Plotly figure, for notebooks, the report and the dashboard."""

from workbench.figures.bounds import bounds_by_direction, bounds_by_region
from workbench.figures.designs import tradeoff_curve
from workbench.figures.edges import automaton_graph, edge_matrix
from workbench.figures.runs import intervals_against_bounds, trajectory_over_cones
from workbench.figures.timelines import timeline

__all__ = [
    "automaton_graph",
    "bounds_by_direction",
    "bounds_by_region",
    "edge_matrix",
    "intervals_against_bounds",
    "timeline",
    "tradeoff_curve",
    "trajectory_over_cones",
]
