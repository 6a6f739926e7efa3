"""Ranges, simulated parameters, limits, resolution and dynamics, as users write them."""

import itertools
import json
import math

import numpy as np
import pytest

import workbench
from abstraction.numerics.balls import floats
from workbench import InputError, InputWarning, Loop, Scenario
from workbench.scenario.loading import parse_scenario

PENDULUM = {
    "A": "[0 1 0 0; 0 0 -m*g/M 0; 0 0 0 1; 0 0 (M+m)*g/(M*l) 0]",
    "B": "[0; 1/M; 0; -1/(M*l)]",
}
CART = "(u + m*sin(x3)*(l*x4^2 - g*cos(x3)))/(M + m*sin(x3)^2)"
NONLINEAR = ["x2", CART, "x4", f"(g*sin(x3) - cos(x3)*{CART})/l"]
RANGES = {"M": "0.5 ± 10%", "m": "0.2 +/- 0.02", "l": {"value": 0.3, "min": 0.24, "max": 0.36}}
PI = {"kind": "pid", "kp": 0.3, "ti": 6}


def scenario(parameters=None, simulation=None, **keys):
    design = {} if "controller" in keys else {"lqr": {"Q": 1, "R": 1}}
    loop = {"name": "a"} | design | keys
    return Scenario([loop], slot=0.01, horizon=2, parameters=parameters, simulation=simulation)


def pendulum(**keys):
    return scenario(RANGES | {"g": 9.81}, **keys or PENDULUM)


def reopened(given):
    again = parse_scenario(given.to_toml())
    assert again == given == Scenario.from_dict(json.loads(json.dumps(given.to_dict())))
    return again


def test_a_range_leaves_the_design_and_the_fingerprint():
    [ranged] = reopened(pendulum()).loops
    [plain] = scenario({"M": 0.5, "m": 0.2, "l": 0.3, "g": 9.81}, **PENDULUM).loops
    assert (ranged.control, ranged.fingerprint) == (plain.control, plain.fingerprint)
    assert ranged.uncertain.box == {"M": (0.45, 0.55), "m": (0.18, 0.22), "l": (0.24, 0.36)}
    assert plain.uncertain is None


def test_the_table_of_a_range_may_be_text():
    given = scenario("k = {value = 2, min = 1, max = 4}\nT = 20 ms ± 2 ms", A="-k", B="T")
    assert given.loops[0].uncertain.box == {"k": (1, 4), "T": (0.018, 0.022)}
    [loop] = given.with_values({"parameters.k": "{'value': 2, 'min': '1/2', 'max': 3}"}).loops
    assert loop.uncertain.box["k"] == (0.5, 3)


@pytest.mark.parametrize(
    "keys",
    [
        {"A": "[0 1; -w^2 -sqrt(b)]", "B": [0, "1/a"], "E": "[a; 0]"},
        {"A": "[zeros(2) eye(2); -J\\diag([a b]) -inv(J)']", "B": "[0; 0; J\\[1; 0]]"},
        {"A": [[0, 1], ["-max(a, 2*b)", "-exp(-b)"]], "B": "[0; 1]", "C": "[a 0]"},
        {"plant": "a*exp(-b*s)/((w*s + 1)*(40*s + 1)^2)", "controller": PI | {"ti": 90}},
        {"plant": "e^(-0.1*s)*(1/(s + a) + b/(s + w))", "controller": PI},
        {"plant": {"num": ["a"], "den": "[w 3 1]", "dead_time": "100*b ms"}, "controller": PI},
        {"plant": {"A": "-a", "B": "b", "C": "w"}, "controller": PI},
        {"plant": "a/(s*(b*s + 1))"},
    ],
)
def test_the_formulas_give_the_plant_that_the_simulator_runs(keys):
    parameters = {"a": "2 ± 40%", "b": "0.5 ± 0.2", "w": "a/b", "J": "[a b; b 3]"}
    given = scenario(parameters, **keys)
    uncertain = given.loops[0].uncertain
    assert not uncertain.obstacle
    enclosed = uncertain.enclose()
    for delta in itertools.product([-1, 0.3, 1], repeat=2):
        point = {"a": 2 + 0.8 * delta[0], "b": 0.5 + 0.2 * delta[1]}
        [loop] = given.with_values({"simulation.parameters": point}).loops
        assert loop.control is given.loops[0].control
        for key, (centre, slopes) in enclosed.items():
            name = "disturbance_input" if key == "E" else key
            real = getattr(loop.real.plant, name)
            assert getattr(uncertain.at(point), name) == pytest.approx(real, rel=1e-12)
            line = floats(centre) + sum(d * floats(s) for d, s in zip(delta, slopes, strict=True))
            radii = np.array([float(x.rad()) for x in centre.entries()]).reshape(line.shape)
            assert (np.abs(real - line) <= radii + 1e-12).all()


def test_dynamics_are_linearised_for_the_whole_box():
    [found], [written] = reopened(pendulum(dynamics=NONLINEAR)).loops, pendulum().loops
    assert "A" not in found.to_dict()
    point = {"M": 0.45, "m": 0.21, "l": 0.35}
    for key in "AB":
        assert getattr(found.control, key) == pytest.approx(getattr(written.control, key))
        ours, theirs = (getattr(each.uncertain.at(point), key) for each in (found, written))
        assert ours == pytest.approx(theirs)


def tank(dynamics="(q - c*sqrt(h))/2", rest="2*c", c="0.5 ± 10%", **keys):
    named = {"states": ["h [m]"], "inputs": ["q"], "operating_point": {"state": 4, "input": rest}}
    return scenario({"c": c}, dynamics=dynamics, **named | keys)


def drain(x, u, parameters):
    return (u - parameters["c"] * np.sqrt(x)) / 2


@pytest.mark.parametrize("dynamics", ["(q - c*sqrt(h))/2", "[(u - c*x^0.5)/2]", drain])
def test_states_and_limits_count_from_the_operating_point(dynamics):
    given = tank(dynamics, limits=[0, 3]).with_values({"simulation.parameters.c": "2*c"})
    [loop] = given.loops
    assert (loop.control.A.item(), loop.control.B.item()) == (-0.0625, 0.5)
    assert loop.real.limits.tolist() == [[-1, 2]]
    assert loop.real.dynamics(np.array([5.0]), np.array([1.0])) == pytest.approx([-0.5])
    assert given.with_values({"parameters.c": 1}).loops[0].control.A.item() == -0.125


@pytest.mark.parametrize(
    ("formula", "function", "slope"),
    [
        ("-1e8*x1 - 1e26*x1^3", lambda x: -1e8 * x - 1e26 * x**3, -1e8),
        ("-tanh(x1/1e-9)", lambda x: -math.tanh(x / 1e-9), -1e9),
        ("x1^3 - x1*abs(x1)", lambda x: x**3 - x * abs(x), 0),
        ("sqrt(1e-8 + x1) - 1e-4", lambda x: math.sqrt(1e-8 + x) - 1e-4, 5000),
    ],
)
def test_a_derivative_is_found_at_any_scale(formula, function, slope):
    for dynamics in (f"{formula} + u", lambda x, u: function(x[0]) + u):
        loop = Loop("a", dynamics=dynamics, x0=[1], lqr={})
        assert loop.control.A.item() == pytest.approx(slope, rel=1e-7)


def test_a_saved_function_opens_but_cannot_be_simulated():
    with pytest.warns(InputWarning, match="Python function"):
        [loop] = reopened(tank(drain, c=0.5)).loops
    assert loop.control.A.item() == -0.0625
    with pytest.raises(InputError, match="Give the function again"):
        _ = loop.real


def test_dynamics_may_use_matrices_and_a_loop_keeps_its_parameters():
    parameters = {"F": "[0 1; -1 0]", "G": "[0 0; 1 2]"}
    loop = Loop(
        "a", dynamics="F*x + G*tanh(u)", x0=[1, 0], inputs=["p", "q"], lqr={}, parameters=parameters
    )
    assert Scenario(loop, slot=1).loops[0].control.B.tolist() == [[0, 0], [1, 2]]


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda: tank(drain), "Python function"),
        (lambda: tank(A=-0.0625, B=0.5), "Only its dynamics depend on c"),
        (lambda: tank(rest=1), "at rest only for some"),
        (lambda: scenario({"k": "1 ± 5%"}, A="expm([0 k; 0 0])", B=[0, 1]), "expm takes only"),
        (lambda: scenario({"k": "1 ± 5%"}, A="k", B=1, dt=1, design="discrete"), "discrete time"),
        (lambda: scenario({"k": "1 ± 5%"}, A=1, B=1, delay="k/100"), "delay depends on k"),
        (lambda: scenario({"k": "0 ± 1"}, plant="1/(k*s^2 + s + 1)"), "Its order"),
    ],
)
def test_what_cannot_be_enclosed_says_why(make, reason):
    uncertain = make().loops[0].uncertain
    assert reason in uncertain.obstacle
    assert len(uncertain.ranges) == 1


NINE = {f"p{i}": "1 ± 1%" for i in range(9)}


@pytest.mark.parametrize(
    ("parameters", "keys", "message"),
    [
        ({"m": {"value": 2, "min": 3, "max": 4}}, {}, "from 3 to 4 leaves out the value 2"),
        ({"m": {"value": 2, "min": 1}}, {}, "value, min and max"),
        ({"m": "2 ± -1"}, {}, "spread of at least 0"),
        ({"m": "20 ± 2 ms"}, {}, "unit on one side"),
        ({"m": "2 ± 1", "k": "m ± 1"}, {}, "depends on m"),
        ({"m": "2 ± 3"}, {"B": "1/m"}, "B divides by zero at m = 0. Narrow"),
        ({"m": "2 ± 1"}, {"A": "1/(m - 2.5)^2"}, "A divides by zero at m = 2.5"),
        ({"m": "2 ± 3"}, {"A": "sqrt(m)"}, "undefined sqrt"),
        (NINE, {"A": "+".join(NINE)}, "the limit is 8"),
        ({"m": 2}, {"simulation": {"parameters": {"mm": 1}}}, "Did you mean 'm'"),
        ({"m": 2}, {"B": "1/m", "simulation": {"parameters": {"m": 0}}}, "B fails.*divides by 0"),
        ({}, {"limits": [1, 2]}, "hold the input at rest"),
        ({}, {"limits": [[-1, 1], [-1, 1]]}, "has 1 of u"),
        ({}, {"resolution": [1, 1]}, "1 measured values"),
        ({}, {"dynamics": "x1; u"}, "2 rates. Give 1"),
        ({}, {"dynamics": "y + u"}, "Name a state or an input"),
        ({}, {"dynamics": "u - 3", "A": None}, r"no operating point.*try input = \[3\]"),
        ({}, {"dynamics": "u - abs(x)", "A": None}, "no derivative"),
        ({}, {"dynamics": lambda x, u: u - np.sign(x), "A": None, "x0": 1}, "no derivative"),
        ({}, {"dynamics": lambda t, x, u, p: x}, "takes the time"),
        ({}, {"operating_point": {"state": 1}}, "Add dynamics"),
        ({"v": 1}, {"dynamics": "v + u", "states": ["v"]}, "names two things"),
    ],
)
def test_mistakes_name_their_cause(parameters, keys, message):
    with pytest.raises(InputError, match=message):
        scenario(parameters, **{"A": 1, "B": 1} | keys)


def test_a_simulated_value_that_no_plant_uses_is_pointed_out():
    with pytest.warns(InputWarning, match="q has no effect"):
        scenario({"q": 1}, {"parameters": {"q": 2}}, A=1, B=1, lqr={"Q": "q"})


def test_a_range_that_no_plant_uses_is_pointed_out():
    with pytest.warns(InputWarning, match="range has no effect"):
        [loop] = scenario({"q": "1 ± 5%"}, A=1, B=1, lqr={"Q": "q"}).loops
    assert loop.uncertain is None


def test_only_a_pid_with_an_integral_gets_anti_windup():
    laws = [PI, PI | {"td": 1.5}, {"kind": "pid", "kp": 1}, "0.3 + 0.05/s"]
    loops = [Loop("a", plant="1/(s + 1)^2", controller=law, limits=[0, math.inf]) for law in laws]
    assert [loop.real.tracking_time for loop in loops] == pytest.approx([6, 3, None, None])


def verdict_and_departures(given):
    row = workbench.compare(given, policies="best-periodic").summary.iloc[0]
    return row["verdict"], row["left_assumptions"]


def test_no_run_is_certified_beyond_its_proof():
    given = scenario({"k": 1}, A="k", B=1, x0=1, limits=10)
    assert verdict_and_departures(given) == ("certified", "")
    for values, left in [
        ({"limits": 1.5}, "saturation"),
        ({"resolution": 0.01}, "sensor resolution"),
        ({"dynamics": "k*sin(x) + u"}, "nonlinear dynamics"),
        ({"simulation.parameters.k": 1.1}, "another value of k"),
    ]:
        assert verdict_and_departures(reopened(given.with_values(values))) == ("unknown", left)
    ranged = given.with_values({"parameters.k": "1 ± 5%"})
    for k, found in (1.04, ("certified", "")), (1.1, ("unknown", "another value of k")):
        assert verdict_and_departures(ranged.with_values({"simulation.parameters.k": k})) == found
