"""The four disturbances: admissible, repeatable, and as hostile as they claim."""

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

from sims.disturbances import (
    ConstantDisturbance,
    NoDisturbance,
    RandomDisturbance,
    WorstDisturbance,
)
from sims.errors import SetupError
from sims.faults import Faults, Kick
from sims.motion.forcing import RandomForcing
from sims.motion.metrics import Metrics
from sims.network.channels import Csma
from sims.simulate import Node
from sims.streams import Streams
from tests.sims.rig import Cycle, report_loop, run, sent

KINDS = [RandomDisturbance(), NoDisturbance(), WorstDisturbance(), ConstantDisturbance((3, -4))]
TWO_WAYS = report_loop(E=np.eye(2), W=0.04)


def applied(monkeypatch, disturbance, policy=None, **settings):
    """w/(√W|x|) in each step of the grid, by the step's number."""
    shares, add = {}, Metrics.add

    def spy(metrics, rows, time, log, end, times):
        for number, row in enumerate(rows, int(time / metrics._flow.step)):
            shares.setdefault(number, []).append(row[-2:] / (0.2 * np.hypot(*row[2:4])))
        add(metrics, rows, time, log, end, times)

    with monkeypatch.context() as patch:
        patch.setattr(Metrics, "add", spy)
        run([Node("a", TWO_WAYS, [1, 0], disturbance=disturbance)], policy, horizon=20, **settings)
    return shares


@pytest.mark.parametrize("disturbance", KINDS, ids=lambda each: each.kind)
def test_every_disturbance_is_admissible(monkeypatch, disturbance):
    faults = Faults(delay=0.02, noise=1e-4, kicks=[Kick(3, [5, 5])])
    shares = applied(monkeypatch, disturbance, faults=faults)
    sizes = np.linalg.norm(np.concatenate(list(shares.values())), axis=1)
    assert sizes.max() <= 1 + 1e-12
    mean = {"random": 2 / 3, "none": 0}.get(disturbance.kind, 1)
    assert sizes.mean() == pytest.approx(mean, abs=0.02)


def test_every_policy_meets_the_same_random_disturbance(monkeypatch):
    plain, polled = (applied(monkeypatch, KINDS[0], policy) for policy in (None, Cycle(gap=3)))
    assert plain.keys() == polled.keys()
    assert all(np.allclose(plain[step] + polled[step], plain[step][0]) for step in plain)


def test_random_directions_do_not_depend_on_the_order_of_asking():
    whole = RandomForcing(3, Streams(1, "a")).directions(0, 5000)
    forcing = RandomForcing(3, Streams(1, "a"))
    for first in (4000, 1000, 2040, 0):
        assert np.array_equal(forcing.directions(first, 65), whole[first : first + 65])


def test_one_seed_gives_one_result():
    nodes = [Node(name, TWO_WAYS, [1, 0]) for name in "abc"]
    settings = {"channel": Csma(), "faults": Faults(loss=0.2, noise=1e-3), "samples": 9}
    first, again, other = (run(nodes, seed=seed, horizon=3, **settings) for seed in (5, 5, 6))
    for table in ("transmissions", "misses", "states", "loops"):
        assert_frame_equal(getattr(first, table), getattr(again, table), check_exact=True)
    assert sent(first) != sent(other)


def test_a_loops_disturbance_follows_its_name_and_not_its_place():
    a, b = (Node(name, TWO_WAYS, [1, 0]) for name in "ab")
    alone, beside = (sent(run(nodes, slot=1e-8, horizon=2)) for nodes in ([b], [a, b]))
    assert alone == [row for row in beside if row[0] == "b"]
    assert alone[0][1] != next(row for row in beside if row[0] == "a")[1]


@pytest.mark.parametrize(
    ("degrees", "least"), [(178.9, 0.046497), (18, 0.09713), (90, 0.21023), (126, 0.31541)]
)
def test_the_worst_disturbance_reaches_the_least_event_times_of_the_reports_loop(degrees, least):
    x0 = [np.cos(np.radians(degrees)), np.sin(np.radians(degrees))]
    [(_, first), *_] = sent(run([Node("a", report_loop(), x0, disturbance=KINDS[2])]))
    assert first == pytest.approx(least, abs=1e-5)


@pytest.mark.parametrize("degrees", range(0, 180, 30))
def test_no_constant_direction_fires_earlier_than_the_worst(degrees):
    x0 = [np.cos(np.radians(degrees)), np.sin(np.radians(degrees))]
    rivals = [ConstantDisturbance((np.cos(angle), np.sin(angle))) for angle in np.arange(16) * 0.4]
    nodes = [Node(str(i), TWO_WAYS, x0, disturbance=d) for i, d in enumerate([KINDS[2], *rivals])]
    firsts = run(nodes, slot=1e-8).transmissions.groupby("loop", observed=True)["start"].min()
    assert firsts["0"] <= firsts.min() * (1 + 1e-3)


@pytest.mark.parametrize("disturbance", [KINDS[0], *KINDS[2:]], ids=lambda each: each.kind)
@pytest.mark.parametrize("W", [1e-9, 1.0])
def test_the_measured_l2_gain_keeps_its_bound(disturbance, W):
    loop = report_loop(E=np.eye(2), W=W)
    figures = run([Node("a", loop, [1, 0], disturbance=disturbance)], horizon=5).loops.iloc[0]
    supply = figures["disturbance_energy"] + loop.l2_storage[0, 0]
    assert figures["l2_gain"] == pytest.approx(np.sqrt(figures["state_energy"] / supply))
    assert figures["l2_gain"] < figures["l2_bound"] == 400


def test_a_bad_direction_is_named():
    with pytest.raises(SetupError, match="all zeros"):
        ConstantDisturbance((0, 0))
    with pytest.raises(SetupError, match="one for each column of E"):
        run([Node("a", report_loop(), [1, 0], disturbance=KINDS[3])])
