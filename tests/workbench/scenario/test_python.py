"""Scenarios made and changed in Python."""

import control
import numpy as np
import pandas as pd
import pytest
from scipy import signal, sparse

from abstraction.model.triggers import L2Trigger
from abstraction.timing.partition.kinds import Uniform
from tests.workbench.scenario.samples import A, read, refusal
from workbench.errors import InputError
from workbench.scenario import Loop, Scenario, load_scenario

B = [[0], [1]]
SETTINGS = {"E": B, "W": 0.001, "trigger": L2Trigger(gamma=100, beta=0.25)}


@pytest.mark.parametrize("form", [list, np.array, np.int8, pd.DataFrame, sparse.csr_array, str])
def test_arrays_give_the_same_as_the_file(form):
    loop = Loop("pump", form(A), form(B), np.array([1, 0]), **SETTINGS)
    assert Scenario([loop], slot="10 ms", horizon=2) == read()


def test_a_loop_keeps_its_own_copies():
    matrix, x0 = np.array(A), np.array([1.0, 0.0])
    loop = Loop("pump", matrix, B, x0, **SETTINGS)
    matrix[:] = x0[:] = loop.x0[:] = loop.K[:] = 7
    assert loop == read().loops[0]
    assert loop.K[0, 0] == pytest.approx(0.2361, abs=1e-4)


@pytest.mark.parametrize("make", [control.ss, signal.StateSpace])
def test_state_space(make):
    system = make(A, B, [[1, 0]], [[0]])
    assert Loop.from_statespace("pump", system, [1, 0], **SETTINGS) == read().loops[0]


def test_a_gain_from_python_control_has_our_sign():
    system = control.ss(A, B, np.eye(2), 0)
    K, _, poles = control.lqr(system, np.eye(2), 1)
    trigger = {"kind": "relative", "sigma": 0.1}
    designed = Loop.from_statespace("pump", system, [1, 0], K=K, trigger=trigger).control
    closed = np.linalg.eigvals(designed.A - designed.B @ designed.K)
    np.testing.assert_allclose(np.sort_complex(closed), np.sort_complex(poles), rtol=1e-5)


@pytest.mark.parametrize(
    ("system", "cause"),
    [
        (control.ss(A, B, [[1, 0]], 0, dt=True), "discrete time"),
        (control.tf([1], [1, 2]), "state-space model"),
    ],
)
def test_other_systems_are_refused(system, cause):
    assert cause in refusal(Loop.from_statespace, "pump", system, [1, 0], **SETTINGS)


def test_a_system_in_the_place_of_a_matrix():
    system = control.ss(A, B, [[1, 0]], 0)
    assert "Loop.from_statespace" in refusal(Loop, "pump", system, B, [1, 0], **SETTINGS)


def test_a_masked_entry_is_not_a_number():
    masked = np.ma.masked_less(A, 0)
    assert "Row 2, column 1" in refusal(Loop, "pump", masked, B, [1, 0], **SETTINGS)


def test_problems_say_where_they_are():
    with pytest.raises(InputError) as caught:
        load_scenario("three-loops").with_values({"loop.saddle.beta": 2, "slot": 0})
    assert [(each.loop, each.loop_index, each.key) for each in caught.value.problems] == [
        (None, None, "channel.slot"),
        ("saddle", 1, "trigger.beta"),
    ]


@pytest.mark.parametrize(
    ("values", "keys"),
    [
        ({"slot": "5 ms"}, {"channel": "slot = 0.005"}),
        ({"channel.slot": np.float64(0.005)}, {"channel": "slot = 0.005"}),
        ({"channel": "CAN"}, {"channel": 'slot = 0.01\nkind = "can"'}),
        ({"bit_rate": 1000, "payload": 2}, {"channel": "bit_rate = 1000\npayload = 2"}),
        ({"seed": np.int64(3)}, {"simulation": "horizon = 2\nseed = 3"}),
        ({"beta": 0.5}, {"trigger": '{ kind = "l2", gamma = 100, beta = 0.5 }'}),
        ({"W": None, "E": None}, {"W": None, "E": None}),
        ({"regions": 20}, {"partition": "{ max_regions = 20 }"}),
        ({"divisions": 20}, {"partition": '{ kind = "uniform", divisions = 20 }'}),
        ({"regions": 20, "partition": Uniform(4)}, {"partition": '{kind="uniform", divisions=20}'}),
        ({"disturbance": "worst"}, {"disturbance": '"worst"'}),
        (
            {"sigma": 0.2, "trigger.kind": "relative", "K": [-1, 4]},
            {"trigger": '{ kind = "relative", sigma = 0.2 }', "K": "[-1, 4]"},
        ),
    ],
)
def test_with_values_equals_the_edited_file(values, keys):
    scenario = read()
    assert scenario.with_values(values) == read(**keys)
    assert scenario == read()


def test_one_loop_overrides_all_loops_in_any_order():
    scenario = load_scenario("three-loops").with_values({"loop.1.name": "a.b"})
    changed = scenario.with_values({"loop.a.b.beta": 0.1, "beta": 0.5, "loop.3.trigger.beta": 0.3})
    assert [loop.trigger.beta for loop in changed.loops] == [0.1, 0.5, 0.3]


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"betta": 0.5}, "Did you mean 'beta'?"),
        ({"loop.pmp.W": 0}, "Did you mean 'pump'?"),
        ({"sigma": 0.1}, "No trigger here has sigma"),
        ({"loss": 2}, "from 0 to 1"),
    ],
)
def test_with_values_refuses(values, cause):
    assert cause in refusal(read().with_values, values)
