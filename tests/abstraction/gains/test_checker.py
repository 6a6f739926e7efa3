import copy
import json
import math
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from abstraction.gains.checker import check_gain
from abstraction.gains.periods import least_gain, longest_period
from abstraction.gains.sampling import Sampling
from abstraction.gains.search import prove
from tests.abstraction.flat import changed as changed_loop
from tests.abstraction.gains.loops import make_loop, observed, proved, published, servo


@pytest.fixture(scope="module")
def case():
    return proved("cart-pendulum", silence=True)


@pytest.mark.parametrize(
    "faults",
    [
        {},
        {"loss": 0.05},
        {"loss": 0.02, "burst": 1.5},
        {"loss": 0.02, "burst": 1.5, "shared_chain": True},
        {"max_losses": (2, 4)},
    ],
)
@pytest.mark.parametrize("make", [servo, observed])
def test_uneven_tables_are_proved_and_survive_json(make, faults):
    loop, sampling = make(), Sampling(0.01, 0.02, **faults)
    period = longest_period(loop, sampling)
    gaps, lead = [period.slots - 1, period.slots - 2, period.slots] * 2, [1, period.slots - 2]
    proof = prove(loop, sampling, gaps, lead=lead, gain=period.gain, silence=True)
    assert check_gain(loop, sampling, gaps, lead, json.loads(json.dumps(proof))) == []
    assert not (proof["silence"] and sampling.shared_chain)


def test_changed_gaps_are_rejected(case):
    loop, sampling, (gap,), _, proof = case
    assert "other gaps" in check_gain(loop, sampling, [gap + 1], [], proof)[0]
    assert "other gaps" in check_gain(loop, sampling, [gap], [gap], proof)[0]
    assert "fails" in check_gain(loop, sampling, [gap + 1], [], proof | {"gaps": [gap + 1]})[0]


def test_a_lower_gain_is_rejected(case):
    assert "fails" in check_gain(*case[:4], case[4] | {"gain": 0.999 * case[4]["gain"]})[0]


@pytest.mark.parametrize("key", ["A", "B", "E", "K"])
def test_a_changed_plant_is_rejected(case, key):
    assert check_gain(changed_loop(case[0], **{key: 1.01 * getattr(case[0], key)}), *case[1:])


@pytest.mark.parametrize("change", [{"delay": 0.005}, {"delay": 1.0}, {"slot": 0.0041}])
def test_a_changed_channel_is_rejected(case, change):
    assert check_gain(case[0], replace(case[1], **change), *case[2:])


def test_more_loss_is_rejected():
    loop, sampling, *rest = proved("f1tenth", loss=0.05)
    assert check_gain(loop, replace(sampling, loss=0.06), *rest)
    loop, sampling, *rest = proved("f1tenth", max_losses=(1, 5))
    assert check_gain(loop, replace(sampling, max_losses=(1, 6)), *rest) == []
    assert check_gain(loop, replace(sampling, max_losses=(1, 4)), *rest)
    assert check_gain(loop, replace(sampling, max_losses=(2, 5)), *rest)


@pytest.mark.parametrize("factor", [0.99, 1.01, -1.0, 0.0, 1e6])
def test_changed_storage_is_rejected(case, factor):
    storage = (factor * np.array(case[4]["storage"])).tolist()
    assert check_gain(*case[:4], case[4] | {"storage": storage})


@pytest.mark.parametrize("key", ["hold", "silent", "delivered"])
def test_a_loosened_rule_is_rejected(case, key):
    proof = copy.deepcopy(case[4])
    entry, P = proof["rule"][0][0], np.array(proof["storage"][0][0])
    entry[key] = (entry[key] - 0.01 * P if key == "hold" else 1.05 * np.array(entry[key])).tolist()
    assert check_gain(*case[:4], proof)


def test_an_escape_between_samples_is_found():
    """Past its pole the Riccati solution is finite again, and no longer a supremum."""
    loop, sampling = make_loop([[-1.0]], [[1.0]], [[0.0]]), Sampling(1.0)
    proof = prove(loop, sampling, [20], gain=1.1)
    assert check_gain(loop, sampling, [20], [], proof) == []
    for gain in np.linspace(0.3, 0.97, 12).tolist():
        assert "bounded effect" in check_gain(loop, sampling, [20], [], proof | {"gain": gain})[0]


def test_the_checker_is_as_tight_as_the_search():
    loop, sampling = published("pvtol")
    proof = prove(loop, sampling, [30], gain=least_gain(loop, sampling, [30]))
    assert check_gain(loop, sampling, [30], [], proof) == []


def test_indefinite_weights_are_rejected(case):
    weights = np.diag([1.0, 1.0, 1.0, -1e-3]), np.eye(1)
    assert "semidefinite" in check_gain(replace(case[0], weights=weights), *case[1:])[0]


@pytest.mark.parametrize(
    "junk", [None, "1", -1, 10**400, math.nan, math.inf, [], {}, [[]], [[None]], [[[["x"]]]]]
)
def test_malformed_proofs_give_faults(junk):
    *case, proof = proved("f1tenth", silence=True, max_losses=(1, 2))
    assert check_gain(*case, junk)
    paths = [[key] for key in proof if not (key == "lead" and junk == [])]
    paths += [["storage", 0, 1, 2, 2][:k] for k in range(2, 6)]
    paths += [["rule", 0, 0, "lost", 1, 1][:k] for k in range(2, 7)]
    for *keys, last in paths:
        place = changed = copy.deepcopy(proof)
        for key in keys:
            place = place[key]
        place[last] = junk
        assert check_gain(*case, changed), (*keys, last)


@pytest.mark.parametrize("module", ["checker", "attack"])
def test_the_checks_import_nothing_of_the_search(module):
    program = f"import sys, abstraction.gains.{module}; print(*sys.modules)"
    names = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    used = {name.split(".")[2] for name in names if name.startswith("abstraction.gains.")}
    attack = {"checker", "compared", "lifted", "trigger"}
    assert used <= {module, "sampling"} | (attack if module == "attack" else set())
