"""Transfer functions, controllers and digital designs, as users write them."""

import contextlib
import math
import random
import warnings
from pathlib import Path

import control
import numpy as np
import pytest
from scipy import signal

from tests.workbench.scenario.samples import refusal
from workbench import DeltaTrigger, InputError, InputWarning, Loop, Scenario, load_scenario
from workbench.scenario import parse_scenario
from workbench.scenario.keys import all_keys

CASES = Path(__file__).parents[2] / "cases" / "digital"
PI = {"kind": "pid", "kp": 0.75, "ti": 60}
OVEN = {"name": "oven", "plant": "2*exp(-20*s)/(60*s + 1)", "controller": PI}
TEXT = """
[parameters]
L = 20
gain = 0.75
[channel]
slot = 0.5
[faults]
delay = 0.1
[defaults]
trigger = "performance"
lqr = {}
[[loop]]
name = "oven"
plant = "2*exp(-L*s)/(60*s + 1)"
controller = { kind = "pid", kp = "gain", ti = "1 min", td = 2, n = inf, dt = "period" }
setpoint = { times = [0, 100], values = [1, 2] }
outputs = ["temperature [K]"]
delay = "3 slots"
[[loop]]
name = "tank"
plant = { num = [1], den = [10, 1] }
controller = { num = [2, 0.5], den = [1, 0], side = "sensor" }
trigger = { kind = "delta", threshold = 0.01 }
[[loop]]
name = "cart"
A = [[0, 1], [0, 0]]
B = [0, 1]
"""


def response(A, B, C, D, point):
    return C @ np.linalg.solve(point * np.eye(len(A)) - A, B) + D


def plant_at(loop, s):
    plant = loop.control.plant
    return response(plant.A, plant.B, plant.C, 0, s) * np.exp(-s * plant.dead_time)


def controller_at(loop, point):
    """Its columns are for r and then y."""
    tuning = loop.control.tuning
    return response(tuning.A, tuning.B, tuning.C, tuning.D, point) + point * tuning.derivative


def forms(num, den):
    """One system in every form."""
    num, den = list(map(float, num)), list(map(float, den))
    A, B, C, D = signal.tf2ss(num, den)
    texts = (" + ".join(f"({c!r})*s^{k}" for k, c in enumerate(p[::-1])) for p in (num, den))
    return [
        "({})/({})".format(*texts),
        {"num": num, "den": den},
        {"A": A, "B": B, "C": C, "D": D},
        *(control.tf(num, den), control.ss(A, B, C, D), control.zpk(*signal.tf2zpk(num, den))),
        *(signal.lti(num, den), signal.lti(A, B, C, D), signal.lti(num, den).to_zpk()),
    ]


@pytest.mark.filterwarnings("ignore::scipy.signal.BadCoefficients")
@pytest.mark.parametrize("seed", range(8))
def test_one_loop_in_each_form_has_one_frequency_response(seed):
    draw = np.random.default_rng(seed)
    pace, gain = 10 ** draw.uniform(-3, 3, 2)
    lags, dead_time = draw.uniform(0.2, 1, draw.integers(1, 5)) / pace, draw.uniform(0, 1) / pace
    den = np.prod(lags) * np.poly(-1 / lags)
    kp, ti, td = 0.2 / gain, 3 / pace, 0.3 / pace
    pid = np.polyadd(kp * np.polymul([ti, 1], [td / 10, 1]), [kp * td * ti, 0, 0])
    controllers = [
        *forms(pid, [ti * td / 10, ti, 0]),
        {"kp": kp, "ti": ti, "td": td},
        {"kind": "pid", "kp": kp, "ki": kp / ti, "kd": kp * td},
        "kp*(1 + 1/(ti*s) + td*s/(1 + td*s/10))",
    ]
    plants = [
        (form if isinstance(form, dict) else {"system": form}) | {"dead_time": dead_time}
        for form in forms([gain], den)
    ]
    factors = "".join(f"/({float(lag)!r}*s + 1)" for lag in lags)
    plants += [f"k*{delay}{factors}" for delay in ("exp(-L*s)", "e^(-s*L)", "exp(-L*s/2)^2")]
    parameters = {"kp": kp, "ti": ti, "td": td, "k": gain, "L": dead_time}
    for plant, controller in zip(plants, controllers, strict=True):
        loop = Loop("a", plant=plant, controller=controller, parameters=parameters)
        for s in 1j * pace * np.array([0.01, 1, 30]):
            tuning = kp * (1 + 1 / (ti * s) + td * s / (1 + td * s / 10))
            expected = gain * np.exp(-s * dead_time) / np.prod(lags * s + 1)
            assert plant_at(loop, s).item() == pytest.approx(expected, rel=1e-7, abs=0)
            assert controller_at(loop, s)[0] == pytest.approx([tuning, -tuning], rel=1e-7, abs=0)
        scenario = Scenario([loop], slot=1)
        (again,) = parse_scenario(scenario.to_toml()).loops
        assert (again, again.fingerprint) == (loop, loop.fingerprint)


@pytest.mark.parametrize("n", [8, math.inf])
@pytest.mark.parametrize(("method", "late"), [("tustin", 0.5), ("backward", 1), ("forward", 0)])
def test_a_digital_pid_is_its_formula_with_s_replaced(method, late, n):
    tuning = {"kp": 2, "ti": 3, "td": 0.4, "n": n, "b": 0.7, "c": 0.2, "dt": 0.02, "method": method}
    loop, z = Loop("a", plant="1/(s + 1)^2", controller=tuning), np.exp(0.7j)
    s = (z - 1) / (0.02 * (late * z + 1 - late))
    slope = 0.4 * s / (1 + 0.4 * s / n) if n < math.inf else 0.4 * (1 - 1 / z) / 0.02
    expected = [2 * (0.7 + 1 / (3 * s) + 0.2 * slope), -2 * (1 + 1 / (3 * s) + slope)]
    assert controller_at(loop, z)[0] == pytest.approx(expected)


def test_coefficients_with_a_step_are_in_z_unless_a_method_is_given():
    num, den = [2.05, -1.95], [1, -1]  # 2 + 1/s by Tustin, at 0.1 s.
    for controller in (
        {"num": num, "den": den, "dt": 0.1},
        {"num": [2, 1], "den": [1, 0], "dt": 0.1, "method": "tustin"},
        {"system": "2 + 1/s", "dt": "100 ms"},
        {"system": "(2.05 - 1.95*z^-1)/(1 - z^-1)", "dt": 0.1},
        {"system": control.tf([2, 1], [1, 0]), "dt": 0.1},
        {"system": signal.dlti(num, den), "dt": 0.1},
        control.tf(num, den, 0.1),
    ):
        scenario = Scenario([Loop("a", plant="1/(s + 1)", controller=controller)], slot=1)
        (loop,) = parse_scenario(scenario.to_toml()).loops
        assert loop.control.tuning.dt == 0.1
        assert controller_at(loop, 2.0)[0, 0] == pytest.approx(2.15)


def test_a_discrete_plant_gives_back_its_continuous_model_and_its_dead_time():
    plant = control.c2d(control.tf([2], [60, 1]), 5) * control.tf([1], [1, 0, 0, 0, 0], 5)
    assert plant_at(Loop(**OVEN | {"plant": plant}), 0.1j) == pytest.approx(
        plant_at(Loop(**OVEN), 0.1j)
    )


def test_a_matrix_of_transfer_functions_has_no_spare_integrator():
    plant = control.tf([[[1], [1]], [[1], [2]]], [[[1, 0], [1, 1]], [[1, 0], [1, 2]]])
    loop = Loop("a", plant=plant, controller={"D": [[1, 0], [0, 1]]})
    assert loop.control.states == 3
    assert plant_at(loop, 0.3j) == pytest.approx(plant(0.3j))
    assert loop.outputs_named == (("y1", ""), ("y2", ""))


def test_a_cascade_is_one_controller_on_all_outputs():
    cascade = {"A": 0, "B": [[2, 1]], "C": 3, "D": [[8, 4]]}
    loop = Loop("a", [[0, 1], [0, -1]], [0, 1], C="eye(2)", controller=cascade)
    assert controller_at(loop, 1.0)[0] == pytest.approx([14, 7, -14, -7])
    assert (loop.K, loop.control.observer, loop.trigger.kind) == (None, None, "none")


def test_lqr_on_a_transfer_function_weighs_its_output():
    loop = Loop("a", plant="1/s^2", lqr={"Q": 16})
    poles = np.linalg.eigvals(loop.control.A - loop.control.B @ loop.K)
    assert np.poly(poles) == pytest.approx([1, math.sqrt(8), 4])
    assert loop.control.observer is not None


def test_a_file_keeps_its_formulas_and_gives_each_loop_its_own():
    scenario = parse_scenario(TEXT)
    oven, tank, cart = scenario.loops
    assert [scenario.delay_of(loop) for loop in scenario.loops] == [1.5, 0.1, 0.1]
    assert [loop.trigger.kind for loop in scenario.loops] == ["none", "delta", "performance"]
    assert (oven.control.requirement.deviation, cart.control.requirement.deviation) == (0.2, None)
    assert (oven.setpoint.values.tolist(), oven.disturbance.kind) == ([[1], [2]], "none")
    assert (oven.outputs_named, tank.trigger) == ((("temperature", "K"),), DeltaTrigger(0.01))
    assert parse_scenario(scenario.to_toml()) == scenario
    changed = scenario.with_values({"parameters.L": 5, "parameters.gain": 1, "slot": 0.1})
    assert (changed.loops[0].control.plant.dead_time, changed.delay_of(oven)) == (5, 0.3)
    assert changed.loops[0].control.tuning.D.tolist() == [[1, -1]]


def test_a_changed_key_reaches_the_loops_that_it_concerns():
    def changed(**values):
        return parse_scenario(TEXT).with_values(
            {k.replace("__", "."): v for k, v in values.items()}
        )

    assert [loop.control.delta for loop in changed(error=0.1).loops][2] is None
    assert [loop.trigger for loop in changed(error=0.1).loops[:2]] == [DeltaTrigger(error=0.1)] * 2
    assert changed(ki=0.01).loops[0].control.tuning.B.tolist() == [[0.01, -0.01]]
    assert (changed(delay=2).faults.delay, changed(delay=2).loops[2].delay) == (2, None)
    assert [loop.delay for loop in changed(loop__cart__delay=2).loops[1:]] == [None, 2]
    tank = changed(controller__dt=0.1).loops[1]
    assert controller_at(tank, 2.0)[0, 0] == pytest.approx(2.075)  # Still 2 + 0.5/s.
    tank = changed(loop__tank__controller="3", loop__tank__side="sensor").loops[1].control.tuning
    assert (tank.D.tolist(), tank.side) == ([[3, -3]], "sensor")
    cart = changed(loop__cart__plant="1/s", loop__cart__controller=2, loop__cart__trigger=None)
    assert cart.loops[2].control.states == 1


def test_whatever_changes_a_tuned_loop_changes_its_hashes():
    changes = [
        *({"controller": PI | more} for more in ({}, {"b": 0}, {"side": "sensor"}, {"dt": 1})),
        *({"controller": PI | {"dt": "period", "method": m}} for m in ("forward", "backward")),
        *({"plant": "2*exp(-L*s)/(60*s + 1)", "parameters": {"L": L}} for L in (5, 6)),
        *({"trigger": {"kind": "delta", key: 0.1}} for key in ("threshold", "error")),
        *({"requirement": {"deviation": 0.1}}, {"heartbeat": 100}, {"weights": {"R": 1}}),
        *(
            {"plant": "1/s", "controller": None, "lqr": {}, "design": "discrete", "period": period}
            for period in (1, 2)
        ),
    ]
    loops = [Loop(**OVEN | change) for change in changes]
    assert len({loop.fingerprint for loop in loops}) == len(changes)
    assert len({loop.control.key for loop in loops}) == len(changes)
    assert Loop(**OVEN, delay=1, period=3, outputs="T").control is loops[0].control


UNFILTERED = {"kp": 1, "td": 1, "n": "inf"}
MISTAKES = [  # What is wrong, what the message says, and the remedy that it names.
    ({"plant": "(s^2 + 1)/(s + 1)"}, "improper", {"plant": "(s^2 + 1)/(s + 1)/(0.01*s + 1)^2"}),
    ({"plant": "(s + 2)/(s + 1)"}, "feedthrough", {"plant": "(s + 2)/(s + 1)/(0.01*s + 1)"}),
    ({"controller": "1 + s"}, "Add a filter", {"controller": "(1 + s)/(0.01*s + 1)"}),
    (
        {"controller": PI | {"kp": 4}},
        "too long for this tuning. Retune it: the loop is stable with all its gains times 0.5",
        {"controller": PI | {"kp": 2}},
    ),
    ({"plant": "1/(s - 1)"}, "gains times 2", {"controller": PI | {"kp": 1.5}}),
    ({"controller": PI | {"kp": -0.75}}, "wrong sign", {"controller": PI}),
    ({"controller": PI | {"kp": -4}}, "gains times -0.5", {"controller": PI | {"kp": 2}}),
    ({"controller": PI | {"dt": 200}}, "at its step of 200 s", {"controller": PI | {"dt": 20}}),
    (
        {"controller": {"num": [1, 2], "den": [1, 5], "dt": 1}},
        'method = "tustin"',
        {"controller": {"num": [1, 2], "den": [1, 5], "dt": 1, "method": "tustin"}},
    ),
    ({"plant": "(s - 1)/(s + 2)/(s - 1)"}, "cancels its pole at 1,", {"plant": "1/(s + 2)"}),
    ({"plant": "(s - 0.3)/(s - 0.3)^3"}, "cancels its pole at 0.3", {"plant": "1/(s + 2)"}),
    (
        {"plant": "1/(s - 1)", "controller": "5*(s - 1)/(s + 3)"},
        "pole at 1 does",
        {"controller": "5"},
    ),
    ({"plant": "s/(s + 1)^2"}, "zero at s = 0", {"controller": {"kp": 0.75}}),
    ({"plant": "exp(2*s)/(s + 1)"}, "future", {"plant": "exp(-2*s)/(s + 1)"}),
    (
        {"plant": "(1 + exp(-s))/(s + 1)"},
        "different dead times",
        {"plant": "(1 + (1 - s/2)/(1 + s/2))/(s + 1)"},
    ),
    ({"plant": "1/(60s + 1)"}, "with *", {"plant": "1/(60*s + 1)"}),
    ({"plant": "1/(s + 1)^30"}, "limit is 24", {"plant": "1/(s + 1)^24"}),
    ({"plant": "1/((s + 1)^40)^40"}, "degree", {"plant": "1/(s + 1)"}),
    ({"plant": {"num": [1], "den": [1, 1], "delay": 2}}, "'dead_time'?", {"plant": "1/(s + 1)"}),
    ({"controller": UNFILTERED}, "held y", {"controller": UNFILTERED | {"dt": "period"}}),
    (
        {"controller": UNFILTERED | {"side": "sensor", "c": 0}},
        "slope jumps",
        {"plant": "1/(s + 1)^2"},
    ),
    (
        {"plant": "1/(s + 1)^2", "controller": UNFILTERED | {"side": "sensor"}},
        "c = 0",
        {"controller": UNFILTERED | {"side": "sensor", "c": 0}},
    ),
    (
        {"controller": None, "K": [1, 0.1, 2]},
        'controller = { kind = "pid"',
        {"K": None, "controller": PI},
    ),
    (
        {"controller": None, "lqr": {}},
        "add it to the loop's delay",
        {"plant": "2/(60*s + 1)", "delay": 20},
    ),
    (
        {"controller": PI | {"td": 2, "dt": 1, "method": "forward"}},
        'with method = "tustin"',
        {"controller": PI | {"td": 2, "dt": 1, "method": "tustin"}},
    ),
    ({"controller": PI | {"dt": 200}}, "with dt = 100.", {"controller": PI | {"dt": 100}}),
    (
        {"controller": PI | {"dt": "periodic"}},
        "takes: period",
        {"controller": PI | {"dt": "period"}},
    ),
    (
        {
            "plant": "1/s",
            "controller": None,
            "lqr": {},
            "x0": 1,
            "trigger": {"kind": "relative", "sigma": 0.1},
        },
        "Give A and B",
        {"plant": None, "A": 0, "B": 1},
    ),
    ({"controller": None}, "controller is missing", {"controller": PI}),
    ({"trigger": "performance"}, '"delta"', {"trigger": {"kind": "delta", "error": 1}}),
    ({"trigger": "delta"}, "one of threshold and error", {"trigger": DeltaTrigger(0.1)}),
    ({"trigger": {"kind": "delta", "deadband": 1}}, "'threshold'?", {"trigger": DeltaTrigger(1)}),
    ({"dt": 1}, "within controller", {"dt": None, "controller": PI | {"dt": 1}}),
    ({"A": 1}, "Keep one", {"A": None}),
    ({"lqr": {}}, "Remove one", {"lqr": None}),
    ({"plant": None, "A": -1, "B": 1}, "Add C", {"C": 1}),
    (
        {"setpoint": {"times": [0], "values": [[1, 2]]}},
        "Give 1",
        {"setpoint": {"times": 0, "values": 1}},
    ),
]


@pytest.mark.parametrize(
    ("wrong", "words", "remedy"), MISTAKES, ids=[case[1][:20] for case in MISTAKES]
)
def test_a_mistake_names_a_remedy_that_works(wrong, words, remedy):
    assert words in refusal(Loop, **OVEN | wrong)
    assert Loop(**OVEN | wrong | remedy).control.states


def test_sums_and_feedback_in_a_formula_bring_no_hidden_mode():
    for plant, states in (("1/s + 1/s^2", 2), ("(1/s)/(1 + 1/s)", 1)):
        assert Loop("a", plant=plant, controller=1).control.states == states


def test_any_value_under_any_key_of_a_tuned_loop_is_taken_or_refused():
    values = [0, -1, 2, 1e-30, 1e90, math.inf, "inf", "period", "s", "1/z", "pid", "x", True, None]
    values += [
        [],
        [0],
        [1, 2],
        [[1, 2], [3, 4]],
        {},
        {"kp": 1},
        {"D": 0},
        "a.mat",
        "exp(s^2)",
        "[s 1]",
    ]
    prefixes = ("plant", "controller", "trigger", "setpoint", "design", "delay", "outputs", "K")
    keys = [path[5:] for path in all_keys() if path[5:].startswith(prefixes)]
    choices, accepted, scenario = random.Random(1), 0, parse_scenario(TEXT)
    for _ in range(600):
        key = f"loop.{choices.randint(1, 3)}.{choices.choice(keys)}"
        quiet = warnings.catch_warnings(action="ignore", category=InputWarning)
        with contextlib.suppress(InputError), quiet:
            changed = scenario.with_values({key: choices.choice(values)})
            accepted += 1
            assert parse_scenario(changed.to_toml()) == changed
    assert 20 < accepted < 300


def test_the_digital_cases_load_with_their_right_gains():
    with pytest.warns(InputWarning, match='design = "discrete"'):
        power = load_scenario(CASES / "discrete-lqr.toml")
    gain = power.with_values({"design": "discrete"}).loops[0].K
    assert gain[0] == pytest.approx([0.212753, 0.776828], abs=1e-6)
    text = (CASES / "discrete-poles.toml").read_text("utf-8")
    assert 'add design = "discrete"' in refusal(parse_scenario, text)
    gain = parse_scenario(text + 'design = "discrete"').loops[0].K
    assert gain[0] == pytest.approx([0.0808, 0.3996])
    with pytest.warns(InputWarning, match="kp = 10, ki = 40, kd = 0.65"):
        load_scenario(CASES / "pid-as-state-feedback.toml")
    names = (
        "digital-gain-refused",
        "gain-on-previous-input",
        "gain-below-continuous",
        "delay-above-period",
    )
    loops = [load_scenario(CASES / f"{name}.toml").loops[0] for name in names]
    assert [loop.K.shape for loop in loops] == [(1, 3), (1, 3), (2, 2), (1, 2)]
    assert loops[1].control.controller.K_input.tolist() == [[0.078053]]


def test_a_gain_that_only_the_delay_makes_stable_is_left_to_the_proof():
    """Positive feedback of an oscillator's position damps it if it comes a quarter turn late."""
    spring = {"name": "a", "A": [[0, 1], [-1, 0.05]], "B": [0, 1], "K": [-0.2, 0], "period": 0.01}
    assert "Nor is the loop stable at its step" in refusal(Scenario, [spring], slot=0.01)
    for faults, own in (({"delay": 1.5}, None), ({"delay": "150 slots"}, None), ({}, "150 slots")):
        scenario = Scenario([spring | {"delay": own}], slot=0.01, faults=faults)
        assert scenario.loops[0].control.design_point == (0.01, 1.5)


def test_a_controller_with_no_stable_ideal_form_has_a_design_point():
    def point(plant, controller, **keys):
        return Loop("a", plant=plant, controller=controller, **keys).control.design_point

    spring, push = "1/(s^2 - 0.05*s + 1)", {"kp": -0.2}
    assert point(spring, push | {"dt": 0.01}, delay=1.5) == (0.01, 1.5)
    assert point(spring, push | {"dt": "period"}, period=2, delay=0.1) == (2, 0)
    unfiltered = {"kp": 1, "td": 0.5, "n": "inf", "dt": "period"}
    assert point("1/(s + 1)", unfiltered, period=0.1) == (0.1, 0)
    assert point("1/(s + 1)^2", unfiltered, period=0.1) is None
