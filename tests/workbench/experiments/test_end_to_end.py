"""The shipped scenarios, through every package, judged by their tables of transmissions."""

import json
import math

import numpy as np
import pandas as pd
import pytest

import workbench
from tests.workbench.experiments.cases import L2, PLANT, command

DISTURBANCES = ["none", "random", "worst", {"kind": "constant", "direction": [1]}]
each_disturbance = pytest.mark.parametrize("disturbance", DISTURBANCES, ids=str)


def compared(name, policies, **values):
    scenario = workbench.load_scenario(name).with_values(values)
    return workbench.compare(scenario, policies=policies, samples=0)


def assert_safe(comparison, policy, since=0.0):
    """No two transmissions overlap, and each comes within the deadline of the sample before it."""
    sent = comparison.transmissions.query("policy == @policy").sort_values("start")
    assert np.allclose(sent["end"] - sent["start"], comparison.scenario.slot)
    assert (sent["start"].to_numpy()[1:] >= sent["end"].to_numpy()[:-1] - 1e-12).all()
    for loop in comparison.scenario.loops:
        own = sent[(sent["loop"] == loop.name) & sent["delivered"] & (sent["start"] >= since)]
        gaps = np.diff([*own["start"], comparison.scenario.horizon])
        allowed = comparison.automata[loop.name].lower[own["location"].to_numpy(int)]
        assert len(own) > 0
        assert (gaps <= np.fmax(allowed, own["deadline"]) + 1e-9).all()
    assert comparison.misses.query("policy == @policy and time >= @since").empty


def test_the_main_job_writes_what_the_interface_promises(tmp_path, capsys):
    status, out, _ = command(capsys, "compare", "--out", tmp_path)
    assert status == 0
    summary = pd.read_csv(tmp_path / "summary.csv", index_col="policy")
    assert list(summary.index) == ["miet-periodic", "regional", "unscheduled"]
    assert list(summary["verdict"]) == ["certified", "certified", "unknown"]
    assert {"scope", "utilization", "conflicts", "misses", "cost"} <= set(summary)
    sent = pd.read_csv(tmp_path / "transmissions.csv")
    assert list(sent)[:6] == ["policy", "loop", "start", "end", "cause", "location"]
    assert sent.groupby("policy").size().to_dict() == summary["transmissions"].to_dict()
    assert np.allclose(summary["utilization"], summary["transmissions"] * 0.01 / 15, atol=1e-3)
    assert all(str(count) in out for count in summary["transmissions"])
    miet = json.loads((tmp_path / "saddle.tsa.json").read_text())["miet"]
    assert 0.99 * 0.14486 <= miet <= 0.14486
    assert "<html" in (tmp_path / "report.html").read_text("utf-8")


@each_disturbance
def test_three_loops_need_a_quarter_of_the_transmissions(disturbance):
    result = compared("three-loops", ["miet-periodic", "regional"], disturbance=disturbance)
    periodic, regional = result.summary.itertuples()
    assert (periodic.verdict, regional.verdict) == ("certified", "certified")
    assert periodic.transmissions == pytest.approx(857, abs=5)
    assert regional.transmissions <= 215
    assert_safe(result, "miet-periodic")
    assert_safe(result, "regional")


@each_disturbance
@pytest.mark.parametrize("name", ["six-loops", "crowded-joining", "crowded-settled"])
def test_regional_carries_loads_past_the_miet(name, disturbance):
    result = compared(name, "regional", disturbance=disturbance)
    [row] = result.summary.itertuples()
    assert (row.verdict, row.scope, row.conflicts) == ("certified", "initial-states", 0)
    assert_safe(result, "regional")
    firsts = result.transmissions.groupby("loop")["start"].min()
    assert all(0 <= firsts[each.name] - each.start <= 1 for each in result.scenario.loops)


@pytest.mark.parametrize("name", ["six-loops", "crowded-joining", "crowded-settled"])
def test_miet_periodic_is_infeasible_there_and_its_misses_are_counted(name):
    result = compared(name, "miet-periodic")
    [row] = result.summary.itertuples()
    assert (row.verdict, row.scope) == ("infeasible", "")
    assert row.misses == len(result.misses) == result.loops["misses"].sum()
    assert row.misses > 0 or name == "crowded-settled"  # Settled loops rarely fire that early.


@pytest.mark.parametrize(("kinds", "count"), [([2], 8), ([0, 1, 2], 9)], ids=["swing", "unlike"])
def test_oscillators_and_unlike_plants_are_carried_past_the_miet(kinds, count):
    plants, rng = workbench.load_scenario("three-loops").to_dict()["loop"], np.random.default_rng(0)
    loops = [
        plants[kinds[i % len(kinds)]]
        | {"name": f"loop{i}", "x0": rng.normal(size=2), "start": 1.3 * i, "disturbance": "worst"}
        for i in range(count)
    ]
    scenario = workbench.Scenario(loops, slot=0.01)
    result = workbench.compare(scenario, policies=["miet-periodic", "regional"], samples=0)
    assert list(result.summary["verdict"]) == ["infeasible", "certified"]
    assert_safe(result, "regional")


@pytest.mark.parametrize("policy", ["miet-periodic", "regional", "game", "unscheduled"])
def test_five_loops_in_the_worst_state_are_certified_by_no_policy(policy):
    x0 = [math.cos(math.radians(178.9)), math.sin(math.radians(178.9))]
    loops = [workbench.Loop(f"loop{n}", x0=x0, trigger=L2, **PLANT) for n in range(5)]
    verdict = workbench.schedule(workbench.Scenario(loops, slot=0.01), policy)
    assert verdict.status != "certified"
    assert verdict.certificate is None


def test_the_game_lets_triggers_fire_with_no_conflict():
    result = compared("petc-pair", "game")
    [row] = result.summary.itertuples()
    assert (row.verdict, row.conflicts, row.misses) == ("certified", 0, 0)
    assert "event" in set(result.transmissions["cause"])


@pytest.mark.parametrize("name", ["three-loops", "six-loops", "crowded-settled"])
def test_regional_recovers_after_a_kick(name):
    kicked = workbench.load_scenario(name).loops[0].name
    kicks = [{"time": 3.0, "loop": kicked, "state": [-5, 0.1]}]
    result = compared(name, "regional", kicks=kicks, horizon=12)
    [row] = result.summary.itertuples()
    assert (row.verdict, row.scope) == ("unknown", "")
    assert "kick" in row.left_assumptions
    assert row.left_assumptions in row.reason
    assert_safe(result, "regional", since=8.0)


def test_regional_serves_a_loop_soon_after_each_lost_packet():
    result = compared("six-loops", "regional", loss=0.05)
    [row] = result.summary.itertuples()
    assert (row.verdict, row.left_assumptions) == ("unknown", "packet loss")
    assert row.misses < row.losses
    assert row.max_lateness <= 0.1
    calm = compared("six-loops", "regional").summary.iloc[0]
    assert row.transmissions - row.losses <= 1.25 * calm["transmissions"]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("B = [[1.0], [1.0]]", "B = [[1], [1], [1]]", ["'saddle'", "'B'", "3"]),
        ("x0 = [1.0, 1.0]", "x0 = [1, 1]\nhartbeat = 1", ["'saddle'", "hartbeat", "heartbeat"]),
        ("gamma = 50.0", "gamma = 0.1", ["'oscillator'", "gamma", "too small"]),
    ],
)
def test_a_mistake_gets_exit_2_and_its_cause(tmp_path, capsys, old, new, words):
    text = workbench.load_scenario("three-loops").to_toml()
    assert old in text
    (tmp_path / "mine.toml").write_text(text.replace(old, new))
    status, out, err = command(capsys, "compare", tmp_path / "mine.toml", "--out", tmp_path / "out")
    assert (status, out) == (2, "")
    assert all(word in err for word in ["mine.toml", *words]), err
    assert not (tmp_path / "out").exists()
