import copy
from functools import cache

import numpy as np
import pytest

from abstraction.stability import analyse, check_stability
from tests.abstraction.flat import changed
from tests.abstraction.stability.loops import relative, tabuada

LOOPS = {
    "riccati": tabuada(0.05, W=1e-3),
    "continuous": tabuada(0.22, W=1e-3),
    "sawtooth": tabuada(0.05, 0.01, W=1e-3),
    "periodic": tabuada(0.22, 0.01, W=1e-3),
    "deadband": tabuada(0.05, deadband=0.01),
    "periodic deadband": tabuada(0.05, 0.01, deadband=0.01),
    "heartbeat": relative(1, 1, 2, 5.0, 0.5, 0.5),
}


@cache
def proof(name):
    return analyse(LOOPS[name]).certificate


@pytest.mark.parametrize("name", LOOPS)
def test_a_certificate_holds_for_its_loop_and_not_for_a_worse_one(name):
    loop = LOOPS[name]
    assert check_stability(loop, proof(name)) == []
    assert check_stability(changed(loop, K=-loop.K), proof(name))
    assert check_stability(changed(loop, E=loop.B, W=100.0), proof(name))
    assert check_stability(changed(loop, deadband=1.0), proof(name))
    assert check_stability(changed(loop, check_period=2.0, heartbeat=4.0), proof(name))
    assert check_stability(changed(loop, Q=-np.eye(len(loop.Q)), heartbeat=20.0), proof(name))


@pytest.mark.parametrize(
    ("name", "path", "change"),
    [
        ("riccati", ("gain", "value"), lambda value: 0.97 * value),
        ("periodic", ("gain", "value"), lambda value: 0.97 * value),
        ("riccati", ("gain", "weight"), lambda _: 0.0),
        ("riccati", ("decay", "P"), lambda P: (-np.array(P)).tolist()),
        ("riccati", ("decay", "P"), lambda P: (np.nan * np.array(P)).tolist()),
        ("riccati", ("decay", "nodes"), lambda _: []),
        ("riccati", ("decay", "nodes", 0, "multiplier"), lambda _: -1.0),
        ("riccati", ("decay", "nodes", 0, "time"), lambda _: 5.0),
        ("riccati", ("decay", "nodes", 0, "X"), lambda _: (1e-9 * np.eye(4)).tolist()),
        ("riccati", ("basis",), lambda _: [[1, 1], [1, 1]]),
        ("riccati", ("basis",), lambda _: "text"),
        ("continuous", ("decay", "nodes", 1, "X"), lambda X: (-np.array(X)).tolist()),
        ("continuous", ("decay", "nodes", 1, "time"), lambda _: 0.0),
        ("periodic", ("decay", "repeat"), lambda _: None),
        ("periodic", ("decay", "repeat"), lambda _: 0),
        ("periodic", ("decay", "nodes"), lambda nodes: nodes[:-1]),
        ("periodic", ("decay", "nodes", -1, "multiplier"), lambda _: 0.0),
        ("deadband", ("deadband", "bound"), lambda value: 0.99 * value),
        ("deadband", ("deadband", "excess"), lambda value: 0.99 * value),
        ("deadband", ("deadband", "rate"), lambda value: 1.01 * value),
        ("deadband", ("deadband", "rate"), lambda _: 0.0),
        ("periodic deadband", ("deadband", "bound"), lambda value: 0.99 * value),
        ("periodic deadband", ("deadband",), lambda _: None),
    ],
)
def test_a_changed_certificate_is_refused(name, path, change):
    certificate = place = copy.deepcopy(proof(name))
    for key in path[:-1]:
        place = place[key]
    place[path[-1]] = change(place[path[-1]])
    assert check_stability(LOOPS[name], certificate)


def test_a_check_must_fall_on_a_multiple_of_the_period():
    certificate = copy.deepcopy(proof("sawtooth"))
    for node in certificate["decay"]["nodes"]:
        node["time"] *= 0.99999
    assert "nor at a check" in check_stability(LOOPS["sawtooth"], certificate)[0]


def test_a_certificate_must_claim_something():
    assert check_stability(LOOPS["riccati"], {"basis": proof("riccati")["basis"]})
