"""What a node does when it is called late, restarted, or told nothing; and what its header says."""

import re
import subprocess
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import workbench
from tests.workbench.firmware.cases import entries, exported, named, own_slots
from tests.workbench.firmware.compiled import Node, cc, nodes, write
from tests.workbench.firmware.tuned import Case, even, files_of
from tests.workbench.pipeline.cases import case

REST = np.zeros(2)
CASES = [
    ("delayed", "regional", "mixer"),
    ("delayed", "regional", "late"),
    ("delayed", "best-periodic", "late"),
    ("deadlines", "regional-local", "late"),
    ("can-bus", "regional", "brake"),
    ("uneven", "regional", "slower"),
]


@pytest.mark.parametrize(("name", "policy", "loop"), CASES)
def test_whatever_slots_are_missed_a_node_keeps_to_its_own(name, policy, loop):
    entry, rng = entries(exported(name, policy))[loop], np.random.default_rng(0)
    lane = {slot % entry["period"] for slot in entry["lane"]}
    node, slot = Node(nodes(name, policy), loop, REST), 0
    for jump in [*rng.integers(0, 300, 30).tolist(), 2**32 - 3, 2**40, 2**63]:
        for slot in range(slot + jump + 1, slot + jump + 60):  # noqa: B020
            own = slot in entry["path"] or (
                slot >= entry["lane"][0] and slot % entry["period"] in lane
            )
            assert node.step(slot, [np.nan, 0]) == own
            assert not node.step(slot, [np.nan, 0])
            assert not node.step(slot - 1, [np.nan, 0])


@pytest.mark.parametrize(("name", "policy", "loop"), CASES)
@pytest.mark.parametrize("again", [0, 1000])
def test_a_counter_that_wraps_does_not_silence_a_node(name, policy, loop, again):
    entry, node = entries(exported(name, policy))[loop], Node(nodes(name, policy), loop, REST)
    for slot in range(2**32 - 500, 2**32):
        node.step(slot, REST)
    own = [slot for slot in own_slots(entry, 2000) if slot >= again]
    assert [slot for slot in range(again, own[0] + 1) if node.step(slot, REST)] == own[:1]
    assert [slot for slot in range(own[0] + 1, 2000) if node.step(slot, [np.nan, 0])] == own[1:]


def sends(name, policy, loop, held, answers, skip=()):
    """The decisions at rest. `answers` are the acknowledgements in turn, None for none."""
    node, answers, found = Node(nodes(name, policy), loop, held), iter(answers), []
    for count, slot in enumerate(own_slots(entries(exported(name, policy))[loop], 2000)[:6]):
        if count not in skip:
            found.append(int(node.step(slot, REST)))
            if found[-1] and (answer := next(answers, None)) is not None:
                node.acknowledge(answer)
    return found


def test_a_node_sends_until_it_knows_the_input_in_force():
    counted = "counted", "regional", "saddle"
    assert sends(*counted, REST, []) == [0] * 6
    assert sends(*counted, None, []) == [1] * 6
    assert sends(*counted, None, [False, None, True]) == [1, 1, 1, 0, 0, 0]
    assert sends(*counted, REST, [True], skip=[2]) == [0, 0, 1, 0, 0]


def test_without_loss_no_acknowledgement_is_needed_but_a_loss_is_heeded():
    assert sends("delayed", "regional", "mixer", None, []) == [1, 0, 0, 0, 0, 0]
    assert sends("delayed", "regional", "mixer", None, [False]) == [1, 1, 0, 0, 0, 0]
    assert sends("deadlines", "regional-local", "banded", None, [False]) == [1, 1, 0, 0, 0, 0]


def test_a_joining_loop_sends_its_first_sample_even_at_rest():
    assert sends("delayed", "regional", "late", None, []) == [1, 0, 0, 0, 0, 0]


def test_a_joining_loop_counts_from_the_first_sample_that_arrives():
    late = "bursts", "regional-local", "late", None
    assert sends(*late, [True] * 6) == [1, 1, 0, 0, 0, 0]
    assert sends(*late, [False, False, True, True]) == [1, 1, 1, 1, 0, 0]


def test_under_bursts_a_packet_must_cross_before_any_silence():
    assert sends("bursts", "regional-local", "saddle", REST, [True]) == [1, 0, 0, 0, 0, 0]


@pytest.mark.parametrize(("precision", "tolerance"), [("double", 1e-4), ("single", 2e-4)])
def test_the_observer_follows_the_continuous_one(precision, tolerance):
    scenario, u = named("delayed"), np.array([0.3])
    control = scenario.loops[3].control
    plant, times = control.sampled, scenario.slot * np.arange(400)

    def slope(t, p):
        return (plant.F @ [*p, *u] + plant.E[:, 0] * np.sin(3 * t))[:4]

    path = solve_ivp(slope, times[[0, -1]], [1, -1, 0, 0], t_eval=times, rtol=1e-10, atol=1e-12).y.T
    node = Node(nodes("delayed", "regional", precision), "observed", REST)
    for p in path:
        assert node.observe(control.observer.C @ p[:2], u)
        assert node.read("estimate", 2) == pytest.approx(p[2:], abs=tolerance)


def test_the_estimate_starts_at_the_sample_that_is_in_force():
    """Otherwise the jump from that sample to the estimate would earn credit."""
    for held, first in (([3, -1], [3, -1]), (None, [0, 0])):
        node = Node(nodes("delayed", "regional"), "observed", held)
        assert node.read("estimate", 2).tolist() == first


def test_the_guarantee_names_what_it_takes_as_exact():
    files = exported("delayed", "regional")
    assert "Guarantee, for an exact model and an input of exactly -Kx: " in files["etc_mixer.h"]
    assert "exactly -Kx and a continuous observer: " in files["etc_observed.h"]


@pytest.mark.parametrize(("y", "u"), [(np.nan, 0), (0, np.inf)])
def test_the_observer_outlives_a_bad_number_and_the_loop_sends(y, u):
    node = Node(nodes("delayed", "regional"), "observed", REST)
    first, second = own_slots(entries(exported("delayed", "regional"))["observed"], 2000)[:2]
    assert node.observe([0], [0])
    assert not node.step(first, REST)
    assert not node.observe([y], [u])
    assert node.observe([0], [0])
    assert node.step(second, node.read("estimate", 2))
    assert node.read("estimate", 2).tolist() == [0, 0]


COUNTING = """
#include <cstdio>
#include <cstdlib>
#include <math.h>
static long operations;
struct counted {
    double value;
    counted() = default;
    counted(double given) : value(given) {}
    counted operator-() const { return -value; }
};
#define ARITHMETIC(op) \\
    counted operator op(counted a, counted b) { operations++; return a.value op b.value; } \\
    void operator op##=(counted &a, counted b) { a = a op b; }
#define COMPARISON(op) bool operator op(counted a, counted b) { return a.value op b.value; }
ARITHMETIC(+) ARITHMETIC(-) ARITHMETIC(*) ARITHMETIC(/)
COMPARISON(<) COMPARISON(<=) COMPARISON(>) COMPARISON(>=) COMPARISON(!=)
counted fabs(counted a) { return fabs(a.value); }
#include "etc_LOOP.c"
#define MOST(most, call) operations = 0; call; if (operations > most) most = operations;
int main() {
    etc_LOOP_sensor sensor;
    counted x[N] = {}, u[M];
    long step = 0, input = 0, observe = 0;
    etc_LOOP_init(&sensor, x);
    for (int i = 0; i < 20000; i++) {
        const double size = pow(10, rand() % 5 - 3);
        for (counted &entry : x) entry = size * (rand() % 2001 - 1000) / 1000;
        MOST(step, etc_LOOP_step(&sensor, sensor.next, x))
        MOST(input, etc_LOOP_input(x, u))
        MOST(observe, OBSERVE)
    }
    printf("%ld %ld %ld", step, input, observe);
}
"""


@pytest.mark.parametrize(
    ("name", "policy", "loop", "share"),
    [
        ("delayed", "regional", "pendulum", 0.9),
        ("delayed", "regional", "observed", 0.9),
        ("deadlines", "regional-local", "banded", 0.2),
    ],
)
def test_the_header_bounds_the_operations_that_a_counting_type_sees(
    name, policy, loop, share, tmp_path
):
    files = exported(name, policy)
    observe = "etc_LOOP_observe(&sensor, x, u)" if loop == "observed" else ""
    program = COUNTING.replace("OBSERVE", observe).replace("LOOP", loop)
    source = re.sub(r"(?m)^    \.\w+ = ", "    ", files[f"etc_{loop}.c"])
    header = files["etc.h"].replace("typedef double", "typedef counted")
    write(files | {"etc.h": header, f"etc_{loop}.c": source, "count.cpp": program}, tmp_path)
    subprocess.run(["c++", "-w", "count.cpp", "-o", "count"], cwd=tmp_path, check=True)
    seen = subprocess.run([tmp_path / "count"], capture_output=True, text=True).stdout.split()
    words = " ".join(files[f"etc_{loop}.h"].replace("\n *", "").replace(",", "").split())
    stated = re.findall(r"(\d+) in (?:step|input|each of)", words)
    assert len(stated) == 2 + bool(observe)
    for count, bound in zip(seen, stated, strict=False):
        assert share * int(bound) <= int(count) <= int(bound)


def test_the_header_states_the_slot_the_terms_and_the_memory():
    files = exported("bursts", "regional-local")
    words = " ".join(files["etc_saddle.h"].replace("\n *", "").split())
    for part in (
        "Slot: 5 ms",
        "delay of 7.5 ms",
        "in bursts of 2",
        "fate of each",
        "bytes of const",
    ):
        assert part in words
    assert "#define ETC_SLOT_SECONDS 0.005\n" in files["etc.h"]


def test_the_main_loops_of_the_manual_compile(tmp_path):
    page = Path(__file__).parents[3] / "docs" / "guides" / "firmware.md"
    blocks = re.findall(r"^```c\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)
    sensor, controller, actuator = blocks
    write(exported("can-bus", "regional") | {"main.c": sensor + controller}, tmp_path)
    cc(tmp_path, "-c", "main.c")
    oven = {"name": "oven", "plant": "1/(s + 1)", "controller": {"system": "1/s", "dt": "period"}}
    board = re.findall(r"^\w+ board_.*\n", sensor + controller, re.MULTILINE)
    main = "".join(['#include <stddef.h>\n#include "etc.h"\n', *board, actuator])
    write(files_of([Case(oven, even(5), 0.01, count=2)]) | {"main.c": main}, tmp_path)
    cc(tmp_path, "-c", "main.c")


def header_words(scenario, name):
    return " ".join(workbench.export(scenario, "c")[name].replace("\n *", "").split())


def test_a_header_states_no_gain_that_the_schedule_does_not_keep():
    words = header_words(case("statements/own-gain"), "etc_p.h")
    assert "|w|² ≤ W|x|²" in words
    assert "for every w" not in words
    assert "16.08" not in words


@pytest.mark.parametrize("kind", ["csma", "can"])
def test_a_header_says_that_the_model_is_exact_and_that_a_radio_does_not_back_off(kind):
    data = named("own-period").to_dict()
    data["channel"]["kind"] = kind
    words = header_words(workbench.Scenario.from_dict(data), "etc_saddle.h")
    assert "The model is taken as exact" in words
    assert ("backoff must be off" in words) == (kind == "csma")
