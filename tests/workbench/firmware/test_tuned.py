"""The C of digital controllers, of a gain on the input, and of send-on-delta."""

from functools import cache, partial

import numpy as np
import pytest
from scipy.signal import lfilter

import workbench
from abstraction.gains.delta.attack import attack_error_bound
from scheduler.checker.entries import Entry
from tests.abstraction.gains.tuned import PID_LOOPS
from tests.workbench.firmware.compiled import SANITIZED, Node, library, selftest
from tests.workbench.firmware.tuned import Case, Rule, TunedNode, closed_loop, even, files_of
from workbench.proofs.payloads import least_bytes

PRECISIONS = ["double", "single"]
UNEVEN, JOINING = Entry(False, (2,), (9, 13), 9), Entry(True, (5,), (9, 13), 9)
DELTA = {"kind": "delta", "threshold": 0.03}
TANKS = {"A": [[-1, 0.3], [0.4, -0.7]], "B": [[1, 0.2], [-0.1, 0.8]]}
PUSHES = {"kind": "steps", "times": [0.305, 1.215], "values": [[1, 0], [-1, 2]]}
TWO_PIS = {"A": [[0, 0], [0, 0]], "B": [[1, 0], [0, 1]], "C": [[1, 0], [0, 1]]}
TWO_PIS |= {"D": [[0.8, 0.1], [0, 0.8]], "method": "tustin"}
BURSTS = {"loss": 0.15, "burst": 2, "burst_chain": "per-loop"}
COUNTED = {"loss": 0.3, "max_losses": {"at_most": 1, "in_any": 3}}


def tanks(name, side, dt, **keys):
    return {
        "name": name,
        "plant": TANKS | {"C": [[1, 0], [0, 1]], "dead_time": 0.137},
        "controller": TWO_PIS | {"side": side, "dt": dt},
        "setpoint": {"times": [0.155, 1.605], "values": [[1, 0], [-1, 0.5]]},
        "disturbance": PUSHES,
        **keys,
    }


def lag(name, controller, **keys):
    setpoint = {"times": [0.155], "values": [1]}
    plant = "exp(-0.1*s)/(s + 1)^2"
    return {"name": name, "plant": plant, "controller": controller, "setpoint": setpoint, **keys}


def feedback(name, on_input, **keys):
    K = np.array([[2, 0.5, 0.3, 0.1], [-0.3, 2, -0.2, 0.4]])[:, : 4 if on_input else 2]
    loop = {"name": name, **TANKS, "K": K.tolist(), "x0": [0, 0], "disturbance": PUSHES}
    return loop | {"trigger": "performance"} | keys


@cache
def cases():
    pid = {"kind": "pid", "kp": 2, "ti": 1.5, "td": 0.2, "b": 0.5, "c": 0}
    bare = pid | {"n": "inf", "dt": "period", "method": "backward"}
    narrow = {"kind": "can", "bit_rate": 20_000, "payload": 8}
    closed = [
        (tanks("a", "actuator", "period", trigger=DELTA, delay=0.113), BURSTS),
        (tanks("b", "sensor", "period", trigger=DELTA, heartbeat=0.2), COUNTED),
        (tanks("c", "actuator", 0.02, delay=0.013), COUNTED),
        (tanks("d", "sensor", 0.06, trigger=DELTA, delay=0.05), {}, narrow),
        (lag("e", bare, trigger=DELTA), {}),
        (lag("f", pid | {"dt": 0.03, "side": "sensor"}), {}),
        (lag("g", {"kind": "pid", "kp": 2, "dt": "period"}), {}),
        (feedback("h", False, trigger=DELTA, heartbeat=0.3, delay=0.01), BURSTS),
        (feedback("i", True, trigger=DELTA, delay=0.09), COUNTED),
        (feedback("j", True, delay=0.04), COUNTED, narrow),
    ]
    others = [
        Case(lag("continuous", pid, trigger=DELTA), even(5), 0.01),
        Case(lag("analogue", pid | {"side": "sensor"}), even(5), 0.01),
        Case(lag("static", {"kind": "pid", "kp": 2}, trigger=DELTA), even(5), 0.01),
        Case(lag("late", bare, trigger=DELTA, start=0.05), JOINING, 0.01, BURSTS),
        Case(feedback("later", True, trigger=DELTA, start=0.05), JOINING, 0.01),
        Case(feedback("seen", True, trigger=DELTA, C=[[1, 0]], observer={}), UNEVEN, 0.01),
    ]
    found = [Case(loop, UNEVEN, 0.01, *channel) for loop, *channel in closed] + others
    return {case.loop.name: case for case in found}


@cache
def files(precision):
    return files_of(list(cases().values()), precision)


@cache
def nodes(precision):
    return library(files(precision), ["-O1"])


@pytest.mark.parametrize("precision", PRECISIONS)
def test_the_selftest_passes_under_sanitizers(precision, tmp_path):
    done = selftest(files(precision), tmp_path, [*SANITIZED, "-Wconversion", "-Wshadow"])
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.endswith("All checks passed.\n")
    assert done.stdout.count("its controller is continuous") == 2
    counts = [int(line.split()[1]) for line in done.stdout.splitlines() if "own slots" in line]
    assert min(counts) >= 20


@pytest.mark.parametrize(
    ("name", "old", "new", "fault"),
    [
        ("h", "silent && sensor->age <=", "silent || sensor->age >", "the simulator"),
        ("a", "ended = phase;", "ended = 0;", "wrong input from the controller"),
        ("i", "sensor->due[held] > slot", "sensor->due[held] >= slot", "wrong message"),
    ],
)
def test_the_selftest_finds_a_changed_node(name, old, new, fault, tmp_path):
    changed = files_of([cases()[name]])
    changed[f"etc_{name}.c"] = changed[f"etc_{name}.c"].replace(old, new)
    assert fault in selftest(changed, tmp_path, []).stdout


@pytest.mark.parametrize(("precision", "tolerance"), [("double", 3e-7), ("single", 2e-5)])
@pytest.mark.parametrize("name", "abcdefghij")
def test_the_closed_loop_is_the_simulators(name, precision, tolerance):
    case = cases()[name]
    table, loop = case.samples, case.loop
    lost = set(table["slot"][table["sent"] & ~table["delivered"]])
    steps = [
        (getattr(each, "times", []), getattr(each, "values", []))
        for each in (loop.disturbance, loop.setpoint)
    ]
    readings, sent, _ = closed_loop(nodes(precision), case, case.slots, *steps, lost=lost)
    assert sent == table["sent"].tolist()
    assert readings == pytest.approx(table.filter(regex=r"^x\d").to_numpy(), abs=tolerance)
    assert all(sent) == (loop.control.delta is None)
    assert bool(lost) == bool(case.scenario.faults.loss)


@cache
def pid_cases(precision, dt=None):
    found = []
    for number, known in enumerate(PID_LOOPS.values()):
        plant = {key: known[key] for key in ("num", "den", "dead_time") if key in known}
        pid = {key: known[key] for key in ("kp", "ti", "td") if key in known} | {"kind": "pid"}
        pid |= {"dt": dt, "side": ("actuator", "sensor")[number % 2]} if dt else {}
        loop = {"name": f"p{number}", "plant": plant, "controller": pid, "delay": "1 slot"}
        loop["trigger"] = {"kind": "delta", "error": 0.05}
        found.append(Case(loop, even(known["reference"]["period"]), known["slot"], count=3))
    return library(files_of(found, precision), ["-O1"]), dict(zip(PID_LOOPS, found, strict=True))


@pytest.mark.parametrize("name", PID_LOOPS)
def test_the_adversary_nearly_reaches_the_bound_through_the_sensor(name):
    loaded, case = pid_cases("double")[0], pid_cases("double")[1][name]
    rule = partial(Rule, loaded, case)
    assert 0.8 < attack_error_bound(*case.given, case.proof, rule=rule, most_values=40).share <= 1


@pytest.mark.parametrize("name", PID_LOOPS)
def test_it_does_so_through_sensor_and_controller_in_single_precision(name):
    loaded, case = pid_cases("single", "period")[0], pid_cases("single", "period")[1][name]
    attack = attack_error_bound(*case.given, case.proof, most_values=40)
    slots = [k * case.entry.period for k in range(len(attack.sent))]
    inputs = (attack.times, attack.disturbance), (attack.setpoint_times, attack.setpoint)
    peak = attack.time - case.loop.control.plant.dead_time
    looks = [peak, *np.linspace(0, slots[-1] * case.sampling.slot, 100)]
    ours, always = (
        closed_loop(loaded, case, slots, *inputs, looks=looks, always=each)[2]
        for each in (False, True)
    )
    assert 0.8 < np.abs(ours - always).max() / case.proof["error_bound"] <= 1


def controller(given):
    loop = {"name": "a", "plant": "1/(s + 1)", "controller": given}
    case = Case(loop, even(1), given["dt"], count=2)
    return TunedNode(library(files_of([case], "single"), ["-O2"]), case.loop.control, "a")


def test_an_integrator_in_single_precision_follows_steps_below_its_last_digit():
    node = controller({"kind": "pid", "kp": 1, "ti": 10, "dt": 1e-4})
    node.control(0, [1e7], [0])
    inputs = [node.control(0, [0.1], [0])[0] for _ in range(2001)]
    assert np.float32(100) + np.float32(1e-6) == 100
    assert inputs[-1] - inputs[0] == pytest.approx(2e-3, rel=0.01)


def test_slow_poles_given_as_a_polynomial_keep_their_place_in_single_precision():
    den, num = np.poly([1, 0.9999, 0.999]).tolist(), (1e-5 * np.poly([0.9998, 0.9995])).tolist()
    node = controller({"num": num, "den": den, "dt": 1e-3})
    expected = lfilter([0, *num], den, np.ones(3000))[-1]
    assert [node.control(0, [1], [0])[0] for _ in range(3000)][-1] == pytest.approx(expected, 1e-4)


def test_the_threshold_is_rounded_down_and_a_missing_answer_sends():
    loop = lag("a", "2 + 1/s", trigger=DELTA | {"threshold": 0.1})
    case = Case(loop, even(1), 0.01, COUNTED, count=2)
    node, above = Node(library(files_of([case], "single")), "a", [0]), np.float32(0.1)
    values = [np.nextafter(above, np.float32(0)), -above, 0]
    assert [node.step(k, [value]) for k, value in enumerate(values, 1)] == [False, True, True]


@pytest.mark.parametrize(("name", "repeats"), [("a", True), ("b", False)])
def test_the_slot_after_a_loss_is_used_only_under_bursts(name, repeats):
    node = Node(nodes("single"), name, [0, 0])
    assert node.step(2, [1, 0])
    node.acknowledge(False)
    assert node.step(9, [0, 0]) == repeats


def test_a_threshold_below_the_rounding_of_the_scenarios_own_run_is_refused():
    case = Case(lag("a", "2 + 1/s", trigger=DELTA | {"threshold": 1e-6}), even(5), 0.01)
    with pytest.raises(
        workbench.InputError, match=r"holds only up to 0.0655\. Use double precision"
    ):
        files_of([case], "single")
    assert "is at most 3.518e+07" in " ".join(files_of([case])["etc_a.h"].replace("*", "").split())


def exported(loops, policy=None):
    tables = {"channel": {"slot": 0.01}, "simulation": {"horizon": 5}, "loop": loops}
    scenario = workbench.Scenario.from_dict(tables)
    return workbench.export(scenario, "c", policy=policy, precision="single")


def test_a_continuous_controller_is_left_out_and_the_remedy_works(tmp_path):
    pid = {"kind": "pid", "kp": 2, "ti": 1.5}
    steps = {"a": {}, "b": {"dt": "period"}, "c": {"dt": 0.01}}
    found = exported([lag(name, pid | dt, trigger=DELTA) for name, dt in steps.items()])
    assert 'add dt = "period"' in " ".join(found["etc_a.h"].replace("*", "").split())
    assert [f"etc_{name}_control(" in found[f"etc_{name}.h"] for name in steps] == [0, 1, 1]
    assert all(".threshold = 0.03f" in found[f"etc_{name}.c"] for name in steps)
    assert selftest(found, tmp_path, []).stdout.endswith("All checks passed.\n")


def test_a_periodic_policy_ignores_the_threshold(tmp_path):
    found = exported([feedback("a", True, trigger=DELTA, period=0.04, delay=0.04)], "periodic")
    assert "Rule: it sends in all of them." in found["etc_a.h"]
    assert selftest(found, tmp_path, []).stdout.endswith("All checks passed.\n")


def test_a_message_has_the_bytes_of_y_or_u():
    wide = {"A": [[-1]], "B": [[1, 1, 1]]}
    loops = [
        {"plant": wide | {"C": [[1]]}, "controller": {"D": [[1], [1], [1]], "side": side}}
        for side in ("actuator", "sensor")
    ] + [wide | {"lqr": {}, "trigger": trigger} for trigger in ("performance", DELTA)]
    found = [Case({"name": "a"} | loop, even(1), 0.01) for loop in loops]
    assert [least_bytes(case.loop) for case in found] == [4, 12, 4, 12]
    assert [case.program("single").message.size for case in found] == [4, 12, 4, 12]
