"""A certificate keeps the heartbeat of a `performance` loop."""

import pytest

import workbench

pytestmark = pytest.mark.filterwarnings("ignore::workbench.InputWarning")


def tank(slots):
    keys = {"trigger": "performance", "heartbeat": slots * 0.01}
    loop = workbench.Loop("tank", [[0]], [[1]], [1], K=[[1]], **keys)
    return workbench.Scenario([loop], slot=0.01, horizon=1)


@pytest.mark.parametrize("policy", ["best-periodic", "regional"])
def test_slots_further_apart_than_the_heartbeat_are_a_fault(policy):
    short, long = (workbench.schedule(tank(slots), policy).certificate for slots in (5, 6))
    assert workbench.check_certificate(tank(6), long) == []
    forged = long | {"origin": short["origin"]}
    [fault] = workbench.check_certificate(tank(5), forged)
    assert "it waits 6 slots, but its heartbeat allows 5" in fault

    claim = forged["loops"][0]["gain"]
    del claim["heartbeat"]
    assert bool(workbench.check_certificate(tank(5), forged)) == (policy == "regional")
    claim["proof"].pop("guard", None)
    assert workbench.check_certificate(tank(5), forged) == []
