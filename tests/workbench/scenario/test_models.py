"""Loops as their owners have them: designed, discrete, with parameters, or with the other sign."""

import ast
import json
import pickle
import re

import control
import numpy as np
import pytest
from scipy import signal

import workbench
from tests.published import CASES
from tests.workbench.scenario.samples import RELATIVE, A, read, refusal
from workbench.errors import InputWarning
from workbench.scenario import Loop, Scenario, load_scenario, parse_scenario

B = [[0.0], [1.0]]
SPRINGS = """
[parameters]
m = 2
k = 8
"ω" = "sqrt(k/m)"
T = "10 ms"

[channel]
slot = "T/2"
join_window = "100*T"

[faults]
delay = "1 slot"
loss = "worst"
max_losses = { at_most = 1, in_any = "5*m" }
burst_chain = "per-loop"
kicks = [{ time = "m", state = ["1/m", 0] }]

[defaults]
A = "[0 1; -ω^2 0]"
B = [0, "1/m"]
lqr = { Q = "diag([k 1])" }

[[loop]]
name = "light"
period = "3*T"
states = ["x [m]", "v (m/s)"]
requirement = { tolerance = "10%" }
disturbance = { kind = "steps", times = [0, "m"], values = [1, 0] }

[[loop]]
name = "heavy"
parameters = { m = 8 }
poles = ["-ω+1j", "-ω-1j"]
C = [1, 0]
observer = { poles = ["-5+2j", "-5-2j"], noise = 0.01 }
trigger = { kind = "performance", share = 0.5, deadband = "0*m" }
"""


def ways_to_write(seed):
    """One loop, whose gain is an LQR's, in each accepted way."""
    random = np.random.default_rng(seed)
    m, k, c = random.uniform(0.5, 3, 3) * [1, random.choice([-1, 1]), 1]
    A, B = np.array([[0, 1], [-k / m, -c / m]]), np.array([[0], [1 / m]])
    Q, R, sigma, dt = np.diag(random.uniform(1, 9, 2)), random.uniform(0.1, 1), 0.1, 0.05
    K, _, poles = control.lqr(A, B, Q, R)
    Ad, Bd, *_ = signal.cont2discrete((A, B, np.eye(2), 0 * B), dt)
    relative = {"kind": "relative", "sigma": sigma}
    usual = {"x0": [1, 0], "K": K, "trigger": relative, "heartbeat": 2}
    usual["partition"] = {"kind": "uniform", "divisions": 4}
    in_error = {"Q": np.diag([-(sigma**2)] * 2 + [1, 1]), "variables": "state-error"}
    changes = [
        {},
        {"K": -K, "feedback": "positive"},
        {"K": None, "lqr": {"Q": np.diag(Q), "R": R}},
        {"K": None, "poles": [str(complex(pole)).strip("()") for pole in poles]},
        {"A": Ad, "B": Bd, "dt": "50 ms"},
        {"A": "[0 1; -k/m -c/m]", "B": "[0; 1]/m", "parameters": {"m": m, "k": k, "c": c}},
        {"trigger": relative | {"weight": 4}, "states": "x [m], v [m/s]", "inputs": ["F [N]"]},
        {"trigger": {"kind": "quadratic"} | in_error},
    ]
    loops = [Loop(**{"name": "a", "A": A, "B": B} | usual | change) for change in changes]
    systems = [control.ss(Ad, Bd, [1, 0], 0, dt), signal.StateSpace(Ad, Bd, [1, 0], 0, dt=dt)]
    return K, loops + [Loop.from_statespace("a", system, **usual) for system in systems]


@pytest.mark.parametrize("seed", range(3))
def test_one_loop_written_in_each_way_has_the_same_gain_and_miet(seed):
    K, loops = ways_to_write(seed)
    miets = []
    for loop in loops:
        saved = parse_scenario(Scenario(loop, slot=0.001).to_toml())
        np.testing.assert_allclose(saved.loops[0].K, K, rtol=1e-6)
        miets.append(workbench.abstract(saved, cache=False)["a"].miet)
    np.testing.assert_allclose(miets, miets[0], rtol=2e-3)


def test_every_key_of_a_design_is_read_and_saved():
    scenario = parse_scenario(SPRINGS)
    light, heavy = scenario.loops
    assert (scenario.slot, scenario.join_window, scenario.faults.delay) == (0.005, 1, 0.005)
    assert (scenario.faults.max_losses.in_any, scenario.faults.kicks[0].state) == (10, (0.5, 0))
    assert (light.control.A[1, 0], heavy.control.A[1, 0]) == (-4, -1)
    assert light.states_named == (("x", "m"), ("v", "m/s"))
    assert light.inputs_named == (("u1", ""),)
    assert (light.period, light.control.requirement.tolerance) == (0.03, 0.1)
    assert light.asks_performance
    assert not light.x0.any()
    assert light.control.weights[0].tolist() == [[8, 0], [0, 1]]
    closed = heavy.control.A - heavy.control.B @ heavy.K
    np.testing.assert_allclose(np.poly(closed), [1, 2, 2])
    assert heavy.control.observer.D.tolist() == [[0.01]]
    for copy in (
        parse_scenario(scenario.to_toml()),
        Scenario.from_dict(json.loads(json.dumps(scenario.to_dict()))),
        pickle.loads(pickle.dumps(scenario)),
    ):
        assert copy == scenario
        assert copy.loops == scenario.loops
    assert [Loop(**loop.to_dict()) for loop in scenario.loops] == list(scenario.loops)


def test_a_saved_scenario_follows_its_parameters():
    saved = parse_scenario(parse_scenario(SPRINGS).to_toml())
    changed = saved.with_values({"parameters.k": 32, "parameters.T": "20 ms"})
    assert [loop.control.A[1, 0] for loop in changed.loops] == [-16, -4]
    assert (changed.slot, changed.faults.delay, changed.loops[0].period) == (0.01, 0.01, 0.06)
    assert changed.parameters["ω"] == 4
    masses = saved.with_values({"parameters.m": 4, "loop.light.parameters.m": 1})
    assert [loop.control.B[1, 0] for loop in masses.loops] == [1, 0.25]
    assert "Did you mean 'parameters.m'" in refusal(saved.with_values, {"m": 1})
    assert "no parameter 'mass'" in refusal(saved.with_values, {"parameters.mass": 1})


def test_loops_bring_their_parameters_into_a_scenario():
    loops = [Loop(f"m{m}", 0, "1/m", poles=[-1], parameters={"m": m}) for m in (1, 2)]

    def gains(scenario):
        return [loop.K.item() for loop in scenario.loops]

    assert gains(Scenario(loops, slot=1)) == [1, 2]
    assert gains(Scenario(loops, slot=1, parameters={"m": 4})) == [4, 4]
    assert gains(Scenario(loops, slot=1).with_values({"parameters": "m = 8"})) == [8, 8]


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ({"gain": 9}, {"requirement": {"gain": 9}}),
        ({"requirement.gain": 9, "loop.1.tolerance": 0.5}, {"requirement": {"tolerance": 0.5}}),
        ({"lqr.R": 2}, {"lqr": {"Q": "diag([k 1])", "R": [[2]]}}),
        ({"K": [1, 1]}, {"lqr": None, "K": [[1, 1]]}),
        ({"loop.light.poles": "-1±2j"}, {"lqr": None, "poles": "-1±2j"}),
        ({"share": 0.2}, {"trigger": {"kind": "performance", "share": 0.2}}),
        ({"observer.Q": 2}, {"observer": None}),
        ({"every": 2}, {"disturbance": {"kind": "bursts", "every": 2}}),
    ],
)
def test_a_nested_override_replaces_its_rivals(values, expected):
    table = parse_scenario(SPRINGS).with_values(values).to_dict()["loop"][0]
    assert {key: table.get(key) for key in expected} == expected


def test_a_design_replaces_a_given_gain_and_passes_over_other_designs():
    designed = read(K="[-1, 4]", trigger=RELATIVE).with_values({"lqr.Q": 4})
    np.testing.assert_allclose(designed.loops[0].K, control.lqr(A, B, 4 * np.eye(2), 1)[0])
    springs = parse_scenario(SPRINGS)
    assert springs.with_values({"lqr.R": 2}).loops[1] == springs.loops[1]
    assert "'lqr.R' or" in refusal(springs.with_values, {"R": 2})


def test_the_output_of_a_system_counts_only_on_request():
    system = control.ss(A, B, [[1, 0]], 0)
    assert Loop.from_statespace("a", system, lqr={}).control.observer is None
    for request in ({"C": True}, {"observer": "kalman"}, {"observer": {"Q": 1, "R": 1}}):
        observer = Loop.from_statespace("a", system, lqr={}, **request).control.observer
        np.testing.assert_allclose(observer.L, control.lqe(A, B, [[1, 0]], 1, 1)[0])


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"K": [-1, 4]}, "K and lqr each set the gain"),
        ({"trigger": {"kind": "l2", "gamma": 9, "beta": 0.5}, "x0": [1, 0]}, "designs K itself"),
        ({"lqr": None, "requirement": {}}, "needs a gain"),
        ({"lqr": {"R": 0}}, "positive definite"),
        ({"lqr": {"Q": 0}, "A": [[0, 1], [0, 0]]}, "no weight to a mode"),
        ({"lqr": 1}, "not a table"),
        ({"weights": {"Q": 0, "R": 0}}, "Both weights are zero"),
        ({"weights": {"Q": [1, 2, 3]}}, "2×2"),
        ({"requirement": {"gain": 1, "tolerance": 1}}, "not both"),
        ({"requirement": {"tolerance": 0}}, "above 0"),
        ({"lqr": {"tolerance": 1}}, "belongs in a loop's requirement"),
        ({"lqr": None, "poles": [-1]}, "Give 2"),
        ({"lqr": None, "poles": ["-1+1j", -1]}, '"-1-1j" as well'),
        ({"lqr": None, "poles": [0.5, 0.5], "A": [[1, 1], [0, 1]], "dt": 1}, 'design = "discrete"'),
        ({"lqr": None, "poles": [-1, -2], "A": [[-1, 0], [0, 1]]}, "Use lqr"),
        ({"lqr": None, "K": [-1, 4], "feedback": "positive"}, "K = [[1.0, -4.0]]"),
        ({"dt": 1, "A": [[-0.5, 0], [0, 1]]}, "changes sign at every step"),
        ({"dt": 1, "A": [[1, 1], [0, 0]]}, "delay of whole steps"),
        ({"observer": "kalman"}, "needs C"),
        ({"C": [[1], [0]]}, "Transpose it"),
        ({"C": [1, 0], "A": [[-1, 0], [0, 1]]}, "hidden from"),
        ({"C": [1, 0], "observer": {"L": [0, 0]}}, "not stable"),
        ({"C": [1, 0], "observer": {"poles": [-1, -2], "R": 1}}, "only one of"),
        ({"states": ["x"]}, "Give 2"),
        ({"states": ["x [m]", "x"]}, "a name twice"),
        ({"trigger": {"kind": "performance", "leak": 2}}, "from 0 to 1"),
        ({"trigger": {"kind": "performance", "deadband": -1}}, "at least 0"),
        ({"disturbance": {"kind": "steps", "times": [0], "values": [[1, 2]]}}, "column of B"),
    ],
)
def test_a_mistake_names_its_cause(keys, cause):
    assert cause in refusal(Loop, **{"name": "a", "A": A, "B": B, "lqr": {}} | keys)


@pytest.mark.parametrize("seed", range(20))
def test_the_weight_that_is_suggested_for_an_indefinite_one_works(seed):
    random = np.random.default_rng(seed)
    scales = 10 ** random.uniform(-3, 3, 3)
    turn = random.normal(size=(3, 3)) * scales
    Q = turn.T @ np.diag([1, 1, -1]) @ turn
    plant = {"name": "a", "A": -np.eye(3), "B": np.eye(3)}
    for key in ("Q", "R"):
        message = refusal(Loop, **plant, lqr={key: Q})
        nearest = ast.literal_eval(re.search(r"about (\[\[.*\]\])", message)[1])
        Loop(**plant, lqr={key: nearest})
        distance = np.linalg.norm(np.array(nearest) - Q, 2)
        assert distance < -np.linalg.eigvalsh(Q)[0] + 0.01 * np.abs(Q).max()


def test_discrete_matrices_get_the_advice_that_makes_them_work():
    path = CASES / "inputs" / "discrete.toml"
    assert 'dt = "0.1 s"' in refusal(load_scenario, path)
    (loop,) = parse_scenario(path.read_text("utf-8") + "dt = 0.1\n").loops
    np.testing.assert_allclose(loop.control.A, [[0, 1], [0, 0]], atol=1e-14)
    np.testing.assert_allclose(loop.control.B, B, atol=1e-14)


def test_pasted_lines_leave_only_the_heartbeat_to_explain():
    path = CASES / "inputs" / "pasted.toml"
    (line,) = refusal(load_scenario, path).splitlines()
    assert "from some states a trigger never fires" in line
    (loop,) = parse_scenario(path.read_text("utf-8").replace('heartbeat = "inf"', "")).loops
    assert (loop.control.A.tolist(), loop.K.tolist()) == (A, [[-1, 4]])


def test_a_form_in_the_error_gets_advice_on_its_variables_and_its_sign():
    Q = np.diag([-0.01, -0.01, 1, 1])
    plant = {"name": "a", "A": A, "B": B, "x0": [1, 0], "K": [-1, 4]}
    assert '"state-error"' in refusal(Loop, **plant, trigger={"kind": "quadratic", "Q": Q})
    negated = {"kind": "quadratic", "Q": -Q, "variables": "state-error"}
    assert "change the sign of Q" in refusal(Loop, **plant, trigger=negated)


def test_a_deadband_voids_the_l2_gain_and_alone_needs_a_check_period():
    banded = read().with_values({"deadband": 0.01}).loops[0].control
    assert (banded.deadband, banded.l2_gain) == (0.01, None)
    assert banded.key != read().loops[0].control.key
    absolute = {"K": "[-1, 4]", "trigger": '{ kind = "relative", sigma = 0, deadband = 0.1 }'}
    assert "give a check_period" in refusal(read, **absolute)
    assert read(**absolute, check_period=0.01).loops[0].control.deadband == 0.1


def test_a_performance_loop_keeps_its_heartbeat_and_warns_of_a_check_period():
    assert Loop("a", A, B, lqr={}).control.heartbeat == np.inf
    with pytest.warns(InputWarning, match="check_period has no effect"):
        assert Loop("a", A, B, lqr={}, heartbeat=1, check_period=0.1).control.heartbeat == 1


def test_a_million_steps(tmp_path):
    times = np.arange(10**6) / 1024
    np.savez(tmp_path / "w.npz", t=times, w=np.sign(np.sin(times)))
    steps = '{ kind = "steps", times = "w.npz:t", values = "w.npz:w" }'
    (loop,) = read(tmp_path, disturbance=steps).loops
    assert loop.disturbance.values.shape == (10**6, 1)
    assert loop.disturbance.times[-1] == times[-1]
