"""Bounded, worst and bursty losses."""

from unittest.mock import Mock

import numpy as np
import pytest

from sims.absolute_disturbances import BurstsDisturbance
from sims.errors import SetupError
from sims.faults import Faults, MaxLosses
from sims.network.losses import Losses
from sims.simulate import Node
from tests.sims.rig import Answers, Cycle, performance_loop, run

LOOP = performance_loop([[0]], [[1]], [[1]])


def lost_slots(faults, answers=(True,), count=2, horizon=6):
    """For each loop, whether each of its reserved slots lost a packet."""
    nodes = [
        Node(str(i), LOOP, [1], rule=Answers(*answers), time_triggered=True) for i in range(count)
    ]
    table = run(nodes, Cycle(count), faults=faults, horizon=horizon, record_samples=True).samples
    table = table.dropna(subset="slot").assign(lost=table["sent"] & ~table["delivered"])
    return [rows["lost"].to_numpy(int) for _, rows in table.groupby("loop", observed=True)]


@pytest.mark.parametrize("loss", [0.6, "worst"])
@pytest.mark.parametrize("bound", [(0, 1), (1, 2), (2, 7)])
@pytest.mark.parametrize("answers", [(True,), (True, False, True)])
def test_losses_reach_their_bound_and_never_pass_it(loss, bound, answers):
    for lost in lost_slots(Faults(loss=loss, max_losses=MaxLosses(*bound)), answers):
        assert np.convolve(lost, np.ones(bound[1], int)).max() == bound[0]


def test_silent_slots_count_in_the_window():
    [lost] = lost_slots(Faults(loss="worst", max_losses=MaxLosses(1, 3)), (True, False, False), 1)
    assert list(lost[:9]) == [0, 0, 1] * 3


def test_a_huge_window_does_not_make_the_worst_losses_scan_for_ever():
    signal = Mock(**{"peak.return_value": 1.0})
    losses = Losses(Faults("worst", max_losses=MaxLosses(1, 10**9)), iter(()), signal, 0.0)
    assert losses.loses(1.0)
    assert max(call.args[1] for call in signal.peak.call_args_list) <= 1001


def test_the_worst_losses_meet_each_push_and_cost_more_than_random_ones():
    loop, bursts = performance_loop(), BurstsDisturbance(length=0.3, every=5.3)
    node = Node("a", loop, [0, 0], disturbance=bursts, time_triggered=True)
    worst, *random = (
        run([node], Cycle(gap=10), horizon=30, faults=Faults(loss, max_losses=MaxLosses(2, 10)))
        for loss in ("worst", 0.2, 0.5, 1)
    )
    lost = worst.transmissions.query("not delivered")["start"].to_numpy()
    assert all(((lost > push) & (lost < push + 0.25)).sum() == 2 for push in np.arange(6) * 5.3)
    assert all(worst.loops["cost"][0] > trace.loops["cost"][0] for trace in random)


@pytest.mark.parametrize(
    ("chain", "together", "again"), [("shared", 0.8, 0.66), ("per-loop", 0.3, 0.8)]
)
def test_a_burst_runs_over_the_channel_or_over_one_loop(chain, together, again):
    """P(lost after a loss) is 1 − 1/5 in one step of the chain, and 0.8² + 0.2·0.086 in two."""
    second, first = lost_slots(Faults(loss=0.3, burst=5, burst_chain=chain), horizon=30)
    assert second[first[: len(second)] > 0].mean() == pytest.approx(together, abs=0.1)
    assert first[1:][first[:-1] > 0].mean() == pytest.approx(again, abs=0.06)


@pytest.mark.parametrize(
    ("key", "attempt"),
    [
        ("at_most", lambda: MaxLosses(3, 3)),
        ("loss", lambda: Faults(loss="worst")),
        ("loss", lambda: Faults(loss="bad")),
        ("burst", lambda: Faults(loss="worst", burst=2, max_losses=MaxLosses(1, 2))),
        ("max_losses", lambda: Faults(max_losses=3)),
        ("burst_chain", lambda: Faults(burst_chain="own")),
    ],
)
def test_a_bad_setting_is_named(key, attempt):
    with pytest.raises(SetupError) as caught:
        attempt()
    assert caught.value.key == key
