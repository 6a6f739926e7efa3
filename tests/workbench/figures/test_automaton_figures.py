"""The figures of an automaton hold its bounds and its edges."""

import numpy as np
import pytest

import workbench
from tests.workbench.figures.runs import MARKUP, paper, stored
from workbench import figures


@pytest.fixture(scope="module")
def automaton():
    return paper().automata[MARKUP]


def named(figure, name):
    return next(trace for trace in figure.data if trace.name == name)


def arrows(figure, name):
    """The pairs of nodes that the curves of this name join."""
    nodes = next(trace for trace in figure.data if trace.customdata is not None)
    places = np.asarray(nodes.x) + 1j * np.asarray(nodes.y)
    pairs = set()
    for trace in figure.data:
        if trace.name and name in trace.name.lower():
            curves = (np.asarray(trace.x) + 1j * np.asarray(trace.y)).reshape(-1, 14)
            pairs |= {tuple(int(np.abs(places - c[i]).argmin()) for i in (0, -2)) for c in curves}
    return pairs


def test_bounds_by_region_has_each_locations_interval(automaton):
    figure = figures.bounds_by_region(automaton)
    for name, bound in (("Lower bound", automaton.lower), ("Upper bound", automaton.upper)):
        trace = named(figure, name)
        np.testing.assert_array_equal(trace.y, bound[list(trace.customdata)])
    assert figure.data[-1].y == (automaton.miet,) * 2


def test_bounds_by_direction_points_into_each_cone(automaton):
    trace = named(figures.bounds_by_direction(automaton), "Lower bound")
    for angle, radius in zip(np.radians(trace.theta), trace.r, strict=True):
        assert radius == automaton.lower[automaton.locate([np.cos(angle), np.sin(angle)])]
    with pytest.raises(workbench.InputError, match="two states"):
        figures.bounds_by_direction(stored().automata["tank0"])


def test_edge_matrix_marks_events_over_polls(automaton):
    cells = np.asarray(figures.edge_matrix(automaton).data[0].z)
    expected = np.zeros_like(cells)
    for edge in automaton.edges.to_frame().itertuples():
        mark = 2 if edge.action == "event" else 1
        expected[edge.target, edge.source] = max(expected[edge.target, edge.source], mark)
    np.testing.assert_array_equal(cells, expected)


def test_a_small_graph_has_every_event_edge(automaton):
    edges = automaton.edges
    events = set(zip(edges.source[edges.event], edges.target[edges.event], strict=True))
    figure = figures.automaton_graph(automaton, selected=3)
    assert arrows(figure, "event edges") == events
    assert arrows(figure, "from 3") == {edge for edge in events if edge[0] == 3}


def test_a_large_graph_has_twelve_groups_and_loses_no_edge():
    fine = paper().scenario.with_values({"divisions": 264})
    automaton = workbench.abstract(fine)[MARKUP]
    figure, edges = figures.automaton_graph(automaton, selected=50), automaton.edges
    joined = set(zip(edges.source[edges.event] // 22, edges.target[edges.event] // 22, strict=True))
    assert arrows(figure, " edges") == joined
    assert figure.data[-1].text[1].startswith("15°–30°")
    assert [location // 22 for location in figure.data[-2].customdata] == list(range(12))
    assert figure.data[-2].customdata[2] == 50
