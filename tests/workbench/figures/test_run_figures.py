"""The figures of a run hold its tables, also for many loops and for runs that diverge."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import expm

import workbench
from tests.workbench.experiments.cases import integrators
from tests.workbench.figures.runs import MARKUP, case, paper, silent, stored
from workbench import figures


def named(figure, name):
    return next(trace for trace in figure.data if trace.name and trace.name.startswith(name))


def sent(results, policy):
    return results.transmissions.query("policy == @policy")


def values(results, policy, variable):
    return results.states.query("policy == @policy and variable == @variable")["value"].to_numpy()


def test_the_timeline_has_each_message_and_each_reserved_slot():
    results = silent()
    figure = figures.timeline(results, policies=["regional"], loops=[])
    reserved, used = (np.asarray(trace.x)[::6] for trace in figure.data[:2])
    np.testing.assert_allclose(used, sent(results, "regional")["start"])
    np.testing.assert_allclose(np.sort(reserved), sent(results, "best-periodic")["start"])
    assert (
        f"{len(used)} messages, {len(reserved)} reserved slots" in figure.layout.annotations[0].text
    )


def test_a_window_of_the_timeline_has_only_its_own_reserved_slots():
    starts = sent(silent(), "best-periodic")["start"]
    figure = figures.timeline(silent(), policies=["regional"], window=(10.005, 20.005))
    drawn = np.sort(np.asarray(named(figure, "Reserved").x)[::6])
    np.testing.assert_allclose(drawn, starts[starts.between(10.005, 20.005)])
    for plain in (
        figures.timeline(silent(), reserved=False),
        figures.timeline(paper(), policies=["unscheduled"]),
    ):
        assert "Reserved slot" not in [trace.name for trace in plain.data]


def test_the_timeline_of_200_loops_stays_small():
    results = workbench.compare(integrators(200, slot=4e-4, horizon=0.25), policies="regional")
    figure = figures.timeline(results)
    assert figure.layout.height < 800
    assert len(figure.data) < 20
    assert len(named(figure, "Reserved").x) >= 6 * 2 * 200


def test_messages_are_counted_against_reserved_slots():
    results = silent()
    reserved, used = figures.messages_against_slots(results, "tank", "regional").data
    assert used.y[-1] == len(sent(results, "regional")) < reserved.y[-1]
    assert (used.y <= reserved.y).all()
    every = figures.messages_against_slots(results, "tank", "best-periodic").data
    np.testing.assert_array_equal(every[0].y, every[1].y)


def test_each_state_has_its_name_its_unit_and_its_own_axis():
    figure = figures.states_over_time(paper(), MARKUP, policies=["regional"])
    titles = [each.text for each in figure.layout.annotations]
    assert titles[0].endswith("position (m)")
    assert titles[1].endswith("&lt;i&gt;speed&lt;/i&gt; (m/s)")
    assert [trace.yaxis for trace in figure.data] == ["y", "y2"]
    np.testing.assert_array_equal(figure.data[1].y, values(paper(), "regional", "x2"))


def test_a_diverging_run_does_not_set_the_scale():
    results = case("ruined-control")
    figure = figures.states_over_time(results, "loop")
    low, high = figure.layout.yaxis.range
    steady = values(results, "miet-periodic", "x1")
    assert low < steady.min() < steady.max() < high < 10 * np.abs(steady).max()
    assert "diverges under Regional" in figure.layout.annotations[0].text


def test_values_that_overflowed_are_left_out():
    results = case("ruined-control")
    states = results.states.copy()
    for after, value in ((5, 1e300), (6, np.inf), (7, np.nan)):
        states.loc[(states["time"] > after) & (states["policy"] == "regional"), "value"] = value
    results = replace(results, states=states)
    for signal in ("states", "inputs", "size"):
        for trace in figures.states_over_time(results, "loop", signal=signal).data:
            assert not (np.abs(trace.y) > 1e101).any()
    path = named(figures.trajectory_over_cones(results, "loop", "regional"), "Trajectory")
    assert np.isfinite(path.r).all()


def test_intervals_are_set_against_the_bounds_of_the_earlier_sample():
    results = paper()
    bounds, _, updates = figures.intervals_against_bounds(results, MARKUP, "unscheduled").data
    np.testing.assert_allclose(np.cumsum(updates.y), sent(results, "unscheduled")["start"])
    assert (bounds.y[::3] <= updates.y).all()
    assert (updates.y <= bounds.y[1::3] + results.scenario.slot).all()


def test_the_trajectory_is_the_runs_own():
    path = named(figures.trajectory_over_cones(paper(), MARKUP, "regional"), "Trajectory")
    second = path.r * np.sin(np.radians(path.theta))
    np.testing.assert_allclose(second, values(paper(), "regional", "x2"), atol=1e-12)


def test_each_update_is_held_against_the_deadline_that_it_had():
    results = paper()
    figure, table = (
        figures.updates_against_deadlines(results, MARKUP, "regional"),
        sent(results, "regional"),
    )
    deadlines, updates = named(figure, "Proved deadline").y[1:], named(figure, "Regional").y[1:]
    lower = results.automata[MARKUP].lower[table["location"].to_numpy(int)]
    np.testing.assert_array_equal(deadlines, np.maximum(table["deadline"], lower)[:-1])
    assert (updates <= deadlines + 1e-9).all()
    assert (updates > lower[:-1]).any()
    assert not (deadlines > named(figure, "Trigger").y[1:] + 1e-9).any()


def test_a_silent_loop_is_held_against_its_reserved_gap():
    figure = figures.updates_against_deadlines(silent(), "tank", "regional")
    gaps = named(figure, "Regional").y / named(figure, "Longest reserved gap").y[0]
    np.testing.assert_allclose(gaps[1:], gaps[1:].round())
    assert gaps.max() > 1.5
    with pytest.raises(workbench.InputError, match="no deadlines"):
        figures.deadline_levels(silent(), "tank")


def test_no_event_comes_before_the_level_of_its_state():
    plane = figures.deadline_levels(paper(), MARKUP).data[0]
    loop, levels = paper().scenario.loops[0].control, np.asarray(plane.z)
    flow = np.block([[loop.A, -loop.B @ loop.K], [np.zeros((2, 4))]])
    for row in range(0, len(plane.y), 23):
        for column in range(0, len(plane.x), 23):
            sample = np.tile([plane.x[column], plane.y[row]], 2)
            moved = [expm(flow * share * levels[row, column]) @ sample for share in (0.5, 1)]
            assert all(state @ loop.Q @ state < 0 for state in moved)
    assert levels.max() > 4 * levels.min()


def test_stored_results_can_be_drawn():
    results = stored()
    [policy] = results.verdicts
    figure = figures.updates_against_deadlines(results, "tank0", policy)
    assert (named(figure, "Proved deadline").y == results.automata["tank0"].miet).all()
    assert named(figures.timeline(results), "Reserved")


@pytest.mark.parametrize(
    ("loop", "policy", "cause"), [("pump", "regional", "no loop 'pump'"), (MARKUP, "x", "policy")]
)
def test_an_unknown_name_is_refused(loop, policy, cause):
    for draw in (
        figures.intervals_against_bounds,
        figures.messages_against_slots,
        figures.trajectory_over_cones,
        figures.updates_against_deadlines,
    ):
        with pytest.raises(workbench.InputError, match=cause):
            draw(paper(), loop, policy)
