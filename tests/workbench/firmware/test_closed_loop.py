"""The compiled C decides and computes the inputs, and an integrator of our own moves the plants."""

import re
from collections import deque

import numpy as np
import pytest
from scipy.linalg import block_diag, expm

from abstraction.gains.attack import attack
from tests.workbench.firmware.cases import entries, exported, named, own_slots
from tests.workbench.firmware.compiled import Node, library, nodes
from workbench.proofs.periods import sampling_of

both = pytest.mark.parametrize("precision", ["double", "single"])
SLOTS = 4000
PARTS = 2
"""Steps of the integrator in a slot, so that a delay of 1.5 slots is a whole number of them."""


class Plant:
    """dξ/dt = Aξ + Bu + Ew, with w constant in a step, and ∫|z|² by Van Loan's formula."""

    def __init__(self, control, step):
        (n, m), E = control.B.shape, control.disturbance_input
        size = n + m + E.shape[1]
        F = np.vstack([np.hstack([control.A, control.B, E]), np.zeros((size - n, size))])
        weights = block_diag(*(control.weights or [np.eye(n + m)]), 0 * E.T @ E)
        Z = expm(step * np.block([[-F.T, weights], [0 * F, F]]))
        self._motion, self._cost = Z[size:, size:][:n], Z[size:, size:].T @ Z[:size, size:]
        self.x, self.u, self.cost, self.energy, self._step = np.zeros(n), np.zeros(m), 0, 0, step

    def move(self, w):
        v = np.concatenate([self.x, self.u, w])
        self.x, self.cost = self._motion @ v, self.cost + v @ self._cost @ v
        self.energy += self._step * w @ w


def close_loops(scenario, loaded, pushes, loses):
    """By loop, its plant after the run and the slots in which it sent. All start at rest."""
    step = scenario.slot / PARTS
    delay, found = round(scenario.faults.delay / step), {}
    for loop in scenario.loops:
        if loop.name not in pushes:
            continue
        control, sent, arriving = loop.control, [], deque()
        plant, node = Plant(control, step), Node(loaded, loop.name, np.zeros(control.states))
        mean = plant.u
        for k, w in enumerate(pushes[loop.name]):
            slot, part = divmod(k, PARTS)
            if part == 0:
                state = plant.x
                if control.observer:
                    assert node.observe(control.observer.C @ plant.x, mean)
                    state = node.read("estimate", control.states)
                mean = 0 * plant.u
                if node.step(slot, state):
                    sent.append(slot)
                    node.acknowledge(delivered := not loses(loop.name, slot))
                    arriving += [(k + delay, state)] * delivered
            if arriving and arriving[0][0] == k:
                plant.u = node.input(arriving.popleft()[1], plant.u)
            mean = mean + plant.u / PARTS
            plant.move(w if sent or not loop.start else 0 * w)
        found[loop.name] = plant, sent
    return found


def bursts(scenario, rng, slots=SLOTS):
    """Faint noise, and now and then a push of random size and length."""
    pushes = {}
    for loop in scenario.loops:
        w = 0.02 * rng.normal(size=(slots * PARTS, loop.control.disturbance_input.shape[1]))
        for begin in rng.integers(0, len(w), 6):
            w[begin : begin + rng.integers(10, 400)] += rng.normal(size=w.shape[1])
        pushes[loop.name] = w
    return pushes


def worst_push(scenario, loop, entry):
    """The disturbance that a search finds worst against the simulator's rule."""
    gain = entry["gain"]
    table = gain["gaps"], gain["lead"], gain["proof"]
    found = attack(loop.control, sampling_of(scenario, loop), *table, silence=True, effort=0.2)
    middles = np.arange(0.5 * scenario.slot / PARTS, found.times[-1], scenario.slot / PARTS)
    return found.disturbance[np.searchsorted(found.times, middles) - 1]


def lossless(name, slot):
    return False


def gain_of(plants):
    return np.sqrt(sum(plant.cost for plant in plants) / sum(plant.energy for plant in plants))


def check(runs, files):
    """No two loops share a slot, some slots stay unused, and each gain is within its bound."""
    for run in runs:
        slots = [slot for _, sent in run.values() for slot in sent]
        assert len(slots) == len(set(slots)) > 100
    for name, entry in entries(files).items():
        bound, sent = entry["gain"]["proof"]["gain"], runs[0][name][1]
        assert 0.2 * bound < gain_of([run[name][0] for run in runs]) <= bound
        if entry["gain"]["proof"]["silence"]:
            assert set(sent) < set(own_slots(entry, sent[-1] + 1))
        else:
            assert sent == own_slots(entry, SLOTS)


@both
@pytest.mark.parametrize("policy", ["regional", "best-periodic"])
def test_with_delay_joining_and_an_observer(policy, precision):
    scenario, files = named("delayed"), exported("delayed", policy, precision)
    assert re.search(r"OBSERVED_STEPS 1 ", files["etc_observed.h"])
    pushes = bursts(scenario, np.random.default_rng(1))
    run = close_loops(scenario, nodes("delayed", policy, precision), pushes, lossless)
    check([run], files)
    assert 0.73 <= run["late"][1][0] * scenario.slot <= 0.73 + scenario.join_window


def test_single_precision_costs_few_messages():
    scenario = named("delayed")
    pushes, counts = bursts(scenario, np.random.default_rng(5)), []
    for precision in ("double", "single"):
        run = close_loops(scenario, nodes("delayed", "regional", precision), pushes, lossless)
        counts.append(sum(len(sent) for _, sent in run.values()))
    assert counts[1] <= 1.05 * counts[0]


@both
def test_with_random_bursts_of_loss(precision):
    scenario, rng, bad, fates = named("bursts"), np.random.default_rng(2), {}, []

    def loses(name, slot):  # Gilbert's chain with a share of 0.1, and runs of 2.
        bad[name] = bool(rng.random() < (1 / 2 if bad.get(name) else 1 / 18))
        fates.append(bad[name])
        return bad[name]

    loaded = nodes("bursts", "regional-local", precision)
    runs = [close_loops(scenario, loaded, bursts(scenario, rng), loses) for _ in range(3)]
    check(runs, exported("bursts", "regional-local", precision))
    assert 0.06 < np.mean(fates) < 0.14


@both
def test_with_all_the_losses_that_the_proof_allows(precision):
    scenario, files = named("counted"), exported("counted", "regional", precision)
    lost = {name: [] for name in entries(files)}
    rates = {name: len(each["lane"]) / each["period"] for name, each in entries(files).items()}

    def loses(name, slot):  # Two in a row, as soon as five own slots have passed.
        allowed = len(lost[name]) < 2 or (slot - lost[name][-2]) * rates[name] > 4.9
        lost[name] += [slot] * allowed
        return allowed

    pushes = bursts(scenario, np.random.default_rng(3))
    check([close_loops(scenario, nodes("counted", "regional", precision), pushes, loses)], files)
    assert min(map(len, lost.values())) > 10


@both
def test_the_worst_disturbance_comes_near_the_bound_and_passes_it_if_the_rule_is_loosened(
    precision,
):
    scenario, files = named("delayed"), exported("delayed", "regional", precision)
    entry = entries(files)["pendulum"]
    pushes = {"pendulum": worst_push(scenario, scenario.loops[0], entry)}

    def closeness(loaded):
        plant, _ = close_loops(scenario, loaded, pushes, lossless)["pendulum"]
        return gain_of([plant]) / entry["gain"]["proof"]["gain"]

    assert 0.85 < closeness(nodes("delayed", "regional", precision)) <= 1
    loosened = re.sub(r"\.share = [\d.]+", ".share = 50.0", files["etc_pendulum.c"])
    loosened = re.sub(r"\.change_weights = \{\s*[\d.]+", ".change_weights = {1000.0", loosened)
    assert closeness(library(files | {"etc_pendulum.c": loosened})) > 1


@both
def test_no_trigger_fires_before_its_node_sends(precision):
    """The disturbance is as large as |w|² ≤ W|x|² allows, and the trigger is watched throughout."""
    scenario, rng, taken = named("deadlines"), np.random.default_rng(4), set()
    for loop in scenario.loops:
        control, plant, count = loop.control, Plant(loop.control, scenario.slot / 4), 0
        node = Node(nodes("deadlines", "regional-local", precision), loop.name, loop.x0)
        plant.x, sample, sent_at = loop.x0, None if loop.start else loop.x0, 0
        for slot in range(2000):
            if node.step(slot, plant.x):
                assert slot not in taken
                taken.add(slot)
                sample, sent_at, count = plant.x, slot, count + 1
            if sample is None:
                continue
            assert (slot - sent_at) * scenario.slot <= control.heartbeat
            plant.u = node.input(sample, plant.u)
            if slot == sent_at:
                w = rng.choice([-1.0, 1.0], 1) * np.sqrt(control.W) * np.linalg.norm(sample)
            for _ in range(4):
                plant.move(w)
                both = np.append(plant.x, sample)
                resting = np.linalg.norm(plant.x - sample) < control.deadband
                assert resting or both @ control.Q @ both < 0
        assert 10 < count < 250
        assert np.linalg.norm(plant.x) < 0.3
