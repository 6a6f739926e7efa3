"""Nodes under a compensated delay and bounded losses."""

import numpy as np
import pytest

import workbench
from sims.node import Node as Member
from tests.workbench.firmware.cases import L2, LATE, SADDLE, entries, own_slots, scenario
from tests.workbench.firmware.compiled import Node, library, selftest
from tests.workbench.pipeline.replay import STEPS, Plant

LOSSY = {"loss": "worst", "max_losses": {"at_most": 2, "in_any": 5}}


def channel(faults):
    defaults = L2 | {"x0": [1, 0], "compensate": True}
    return scenario([SADDLE, LATE | {"start": 0.1}], faults, 0.002, 2, defaults)


@pytest.mark.parametrize(
    ("policy", "precision", "faults"),
    [
        ("regional-local", "single", {"delay": "1 slot"}),
        ("regional-local", "double", LOSSY | {"delay": "2.5 slots"}),
        ("miet-periodic", "double", {"delay": "1 slot"}),
        ("miet-periodic", "single", LOSSY),
    ],
)
def test_a_node_decides_as_the_simulator_does(policy, precision, faults, tmp_path):
    files = workbench.export(channel(faults), "c", policy=policy, precision=precision)
    done = selftest(files, tmp_path, ["-O0"])
    assert (done.returncode, done.stdout.splitlines()[-1]) == (0, "All checks passed.")


@pytest.mark.parametrize("name", ["saddle", "late"])
def test_a_node_predicts_the_arrival_and_keeps_a_hostile_plant_within_its_trigger(name):
    given = channel(LOSSY | {"delay": "2.5 slots"})
    files, [loop] = (
        workbench.export(given, "c"),
        [each for each in given.loops if each.name == name],
    )
    plant = Plant(
        Member(name, loop.control, loop.x0, start=loop.start),
        given.slot / STEPS,
        round(2.5 * STEPS),
        None,
    )
    node, own, fates = Node(library(files), name, loop.x0), own_slots(entries(files)[name], 600), []
    for slot in range(600):
        if slot in own:
            x = node.predict(slot, plant.state)
            assert x == pytest.approx(plant.predicted(slot * STEPS), rel=1e-9)
            sends = node.step(slot, x)
            fates.append(sends and sum(fates[-4:]) < 2 and len(fates) % 2 == 0)
            if sends:
                node.acknowledge(not fates[-1])
            if sends and not fates[-1]:
                plant.on, plant.coming[slot * STEPS + plant.lag] = True, x
        for tick in range(slot * STEPS, (slot + 1) * STEPS):
            plant.step(tick)
    assert 0 < np.sum(fates) < 0.3 * len(own)
    assert -np.inf < plant.worst < 0
