"""Under `regional-local` a compiled node, on an integrator of our own, acts as a simulated one."""

import numpy as np
import pytest

import workbench
from tests.workbench.firmware.cases import named
from tests.workbench.firmware.compiled import Node, library
from tests.workbench.firmware.test_closed_loop import Plant, gain_of
from tests.workbench.pipeline.cases import case
from workbench.proofs import timing

POLICY = "regional-local"


def both_runs(scenario, pushes, kicks=(), precision="double"):
    """The node's plant and the slots in which it sends, and those of the simulated node.

    `pushes` has w for each slot, and `kicks` the jump at the start of some slots.
    """
    data, slot = scenario.to_dict(), scenario.slot
    loaded = library(workbench.export(scenario, "c", policy=POLICY, precision=precision))
    loop = scenario.loops[0]
    plant, node, sent = Plant(loop.control, slot), Node(loaded, loop.name, loop.x0), []
    plant.x, plant.u = loop.x0, -loop.control.K @ loop.x0
    for number, w in enumerate(pushes):
        plant.x = plant.x + dict(kicks).get(number, 0)
        if node.step(number, plant.x):
            sent.append(number)
            plant.u = node.input(plant.x, plant.u)
        plant.move(w)

    steps = {"kind": "steps", "times": slot * np.arange(len(pushes)), "values": pushes}
    data["loop"][0]["disturbance"] = steps
    data["simulation"]["horizon"] = slot * len(pushes)
    data["faults"] = {"kicks": [{"time": slot * k, "state": jump} for k, jump in kicks]}
    run = workbench.compare(workbench.Scenario.from_dict(data), policies=POLICY, samples=0)
    return plant, sent, np.rint(run.transmissions["start"] / slot).astype(int).tolist()


@pytest.mark.parametrize("precision", ["double", "single"])
def test_a_disturbance_beyond_the_proof_makes_both_send_in_their_next_slot(precision):
    scenario = case("statements/own-gain").with_values({"x0": [0, 1e-12]})
    pushes = np.array([[0.1, 0]] * 9 + [[0, 1]] * 40 + [[0, 0]] * 451)
    plant, sent, simulated = both_runs(scenario, pushes, precision=precision)
    assert sent == simulated
    assert gain_of([plant]) < 2  # By its deadlines alone, a node would reach 52.


def test_after_a_kick_both_send_in_their_next_slot():
    scenario, calm = case("statements/own-gain").with_values({"x0": [1, 0]}), np.zeros((500, 2))
    _, quiet, simulated = both_runs(scenario, calm)
    assert quiet == simulated
    _, sent, simulated = both_runs(scenario, calm, [(20, [0.0, 2.0])])
    assert sent == simulated
    assert 20 <= sent[0] < 30 < quiet[0]


@pytest.mark.parametrize(("number", "keys"), [(0, {}), (2, {}), (0, {"check_period": 0.03})])
def test_both_act_alike_under_noise_and_when_a_kick_is_undone_between_own_slots(number, keys):
    data, rng = named("deadlines").to_dict(), np.random.default_rng(0)
    scenario = workbench.Scenario.from_dict(data | {"loop": [data["loop"][number] | keys]})
    pushes = rng.normal(size=(900, 1)) * np.repeat([0, 2, 0.01], 300)[:, None]
    jumps = rng.normal(size=(6, 2)).tolist()
    kicks = [(601 + 41 * k, jump) for k, jump in enumerate(jumps)]
    kicks += [(slot + 1, [-x for x in jump]) for slot, jump in kicks]
    _, sent, simulated = both_runs(scenario, pushes, kicks)
    assert sent == simulated
    assert len(sent) > 10


def test_both_go_by_the_smaller_set_of_forms(monkeypatch):
    scenario, calm = case("statements/own-gain"), np.zeros((2000, 2))
    _, full, _ = both_runs(scenario, calm)
    monkeypatch.setattr(timing, "MOST_FORM_BYTES", 0)
    monkeypatch.setattr(timing, "_FEWER", (3, 1))
    _, sent, simulated = both_runs(scenario, calm)
    assert sent == simulated != full
