"""The margins against exact fractions, and numbers at the ends of their range."""

import platform
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

from abstraction.model.parts import DEFAULT_CREDIT
from abstraction.timing.deadlines import prove_deadlines
from tests.workbench.firmware.cases import entries, exported, named, own_slots
from tests.workbench.firmware.compiled import Node, nodes

both = pytest.mark.parametrize("precision", ["double", "single"])
exact = np.vectorize(Fraction, otypes=[object])
BUILDS = [("-O0",), ("-O2",)]
if platform.machine() == "x86_64" and platform.system() == "Linux":
    BUILDS.append(("-O2", "-mfpmath=387"))
    if " fma " in Path("/proc/cpuinfo").read_text():
        BUILDS.append(("-O2", "-mfma", "-ffp-contract=fast"))


@both
@pytest.mark.parametrize("flags", BUILDS, ids=lambda flags: flags[-1])
@pytest.mark.parametrize("name", ["pendulum", "mixer"])
def test_the_debt_is_never_too_low_and_the_credit_never_too_high(name, flags, precision):
    """The states cancel in Z or in `hold`, at all sizes, and are not numbers of the node's type."""
    [loop] = (each.control for each in named("delayed").loops if each.name == name)
    entry = entries(exported("delayed", "regional", precision))[name]
    rules, restart = entry["gain"]["proof"]["rule"], len(entry["gain"]["lead"])
    factors, rng, (n, m) = loop.credit or DEFAULT_CREDIT, np.random.default_rng(0), loop.B.shape
    limits = np.finfo(np.float32 if precision == "single" else np.float64)
    ends, silences, tight = np.log10([float(limits.tiny), float(limits.max)]) / 2, 0, 0
    for size in 10 ** np.concatenate([ends[0] + np.arange(-4, 8, 2), [0] * 6, ends[1] - [4, 2, 0]]):
        known = size * rng.normal(size=n)
        node = Node(nodes("delayed", "regional", precision, flags), name, known)
        s = np.append(known, node.input(known, np.zeros(m)))
        phase, outcome, credit, cost = 0, "delivered", Fraction(0), 0
        for slot in own_slots(entry, 10 * entry["period"])[:10]:
            Z = np.array(rules[phase][0][outcome])
            phase = phase + 1 if phase + 1 < len(rules) else restart
            hold, held = np.array(rules[phase][0]["hold"]), node.input(known, np.zeros(m))
            state = -np.linalg.solve(
                *(
                    (Z[:, :n], Z[:, n:] @ s)
                    if rng.random() < 0.6
                    else (hold[:n, :n], hold[:n, n:] @ held)
                )
            )
            state *= 1 + 10 ** rng.uniform(-16, -1) * rng.normal(size=n)
            sent = node.step(slot, state)

            z = exact(Z) @ exact(np.append(state, s))
            balance = z @ z - cost
            allowed = Fraction(factors.leak) * (credit + min(balance, 0))
            allowed += Fraction(factors.share) * max(balance, 0)
            credit, debt = Fraction(node.read("credit")[0]), node.read("debt")[0]
            assert 0 <= credit <= allowed
            s = np.append(state, held)
            cost = exact(s) @ exact(hold) @ exact(s)
            assert not np.isfinite(debt) or cost <= Fraction(debt)
            assert sent or cost <= credit
            silences, tight = silences + (not sent), tight + (credit > allowed * Fraction(9, 10))
            outcome, known, cost = ("delivered", state, 0) if sent else ("silent", known, cost)
    assert silences > 0
    assert tight > 3


@both
@pytest.mark.parametrize("flags", BUILDS, ids=lambda flags: flags[-1])
@pytest.mark.parametrize("name", ["pendulum", "mixer"])
def test_the_guard_s_error_is_never_too_low_and_its_budget_never_too_high(name, flags, precision):
    """A state may differ from the last one, or from the one in force, by little or by nothing."""
    [K] = (exact(each.control.K) for each in named("delayed").loops if each.name == name)
    entry = entries(exported("delayed", "regional", precision))[name]
    guard, rng = entry["gain"]["proof"]["guard"], np.random.default_rng(0)
    weights, sigma, leak = (exact(guard[key]) for key in ("weights", "sigma", "leak"))
    limits = np.finfo(np.float32 if precision == "single" else np.float64)
    ends, silences, tight = np.log10([float(limits.tiny), float(limits.max)]) / 2, 0, 0
    for size in 10 ** np.concatenate([ends[0] + np.arange(-4, 8, 2), [0] * 6, ends[1] - [4, 2, 0]]):
        known = last = size * rng.normal(size=K.shape[1])
        node, left = Node(nodes("delayed", "regional", precision, flags), name, known), Fraction(0)
        for slot in own_slots(entry, 10 * entry["period"])[:10]:
            apart = 10 ** rng.uniform(-18, 0) if rng.random() < 0.7 else 1
            state = (known, last)[rng.integers(2)] * (1 + apart * rng.normal(size=len(last)))
            sent = node.step(slot, state)

            change = sigma * weights * (K @ (exact(state) - exact(last)))
            allowed, budget = leak * left + change @ change, Fraction(node.read("budget")[0])
            assert 0 <= budget <= allowed
            error = weights * (exact(node.input(known, np.zeros(len(K)))) + K @ exact(state))
            bound = node.read("error")[0]
            assert not np.isfinite(bound) or error @ error <= Fraction(bound)
            assert sent or error @ error <= budget
            silences, tight = silences + (not sent), tight + (budget > allowed * Fraction(9, 10))
            last, known, left = (
                state,
                *((state, budget) if sent else (known, budget - error @ error)),
            )
    assert silences > 3
    assert tight > 3


def rich_node(precision):
    """A pendulum's sensor with much credit, a state at which it is silent, and its next slots."""
    node = Node(nodes("delayed", "regional", precision), "pendulum", np.zeros(4))
    slots = iter(own_slots(entries(exported("delayed", "regional", precision))["pendulum"], 2000))
    for state in (np.full(4, 100.0), np.zeros(4), faint := np.full(4, 1e-3)):
        sent = node.step(next(slots), state)
    assert not sent
    return node, faint, slots


@both
@pytest.mark.parametrize("place", range(4))
@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf, "large"])
def test_nan_and_overflow_end_in_sending_whatever_the_credit(bad, place, precision):
    node, faint, slots = rich_node(precision)
    state = faint.copy()
    state[place] = np.finfo(node.real).max / 2 if bad == "large" else bad
    assert node.step(next(slots), state)
    assert node.read("credit") == 0
    assert node.step(next(slots), np.zeros(4))
    assert not node.step(next(slots), np.zeros(4))  # It has recovered.


@both
def test_underflow_ends_in_sending(precision):
    entry = entries(exported("delayed", "regional", precision))["pendulum"]
    limits = np.finfo(np.float32 if precision == "single" else np.float64)
    for size in (limits.smallest_subnormal, limits.tiny, np.sqrt(limits.tiny) / 1e4):
        node = Node(nodes("delayed", "regional", precision), "pendulum", np.zeros(4))
        assert all(node.step(slot, [size, 0, -size, 0]) for slot in own_slots(entry, 500))


@both
def test_a_bad_sample_leaves_the_input_as_it_was(precision):
    node = Node(nodes("delayed", "regional", precision), "mixer")
    for bad in (np.nan, np.inf, np.finfo(node.real).max):
        assert node.input([bad, bad], [1.0, 2.0]).tolist() == [1.0, 2.0]


def first_send(name, precision, sample, later=None):
    """While the state stays at the sample, the trigger is quiet and the deadline alone decides."""
    later = sample if later is None else later
    entry = entries(exported("deadlines", "regional-local", precision))[name]
    node = Node(nodes("deadlines", "regional-local", precision), name, sample)
    slots = own_slots(entry, 1000)
    return next(slot for slot in slots if node.step(slot, later)), slots


@both
def test_a_doubtful_sample_earns_no_deadline(precision):
    limits = np.finfo(np.float32 if precision == "single" else np.float64)
    plain, slots = first_send("saddle", precision, [1, -1])
    assert plain > slots[1]
    for size in (1e-20, 1e20, limits.max):
        assert first_send("saddle", precision, [size, -size])[0] == plain
    for size in (0, limits.smallest_subnormal, limits.tiny, np.inf, np.nan):
        assert first_send("saddle", precision, [size, -size])[0] == slots[0]
    assert first_send("saddle", precision, [1, -1], later=[1, np.nan])[0] == slots[0]


@both
def test_within_its_deadband_a_loop_waits_for_its_heartbeat(precision):
    scenario = named("deadlines")
    heartbeat = scenario.loops[2].control.heartbeat / scenario.slot
    for size in (1e-4, 1e-30, 1e-44, 0):
        sent, slots = first_send("banded", precision, [size, size])
        assert sent == max(slot for slot in slots if slot <= heartbeat)


@both
@pytest.mark.parametrize("number", [0, 2])
def test_no_deadline_is_longer_than_the_proved_one_even_at_its_border(number, precision):
    scenario, rng = named("deadlines"), np.random.default_rng(1)
    loop = scenario.loops[number]
    proved, borders = prove_deadlines(loop.control, scenario.slot), 0
    for _ in range(60):
        a, b = rng.normal(size=(2, 2)) * 10 ** rng.uniform(-2, 1)
        sent, slots = first_send(loop.name, precision, a)
        level = min(slot for slot in slots if slot > min(proved.of(a), proved.of(b)))
        a, b = sorted([a, b], key=proved.of)
        if proved.of(b) >= level:
            for _ in range(40):
                a, b = (a, (a + b) / 2) if proved.of((a + b) / 2) >= level else ((a + b) / 2, b)
            sent, borders = first_send(loop.name, precision, a)[0], borders + 1
            assert sent < level
    assert borders > 20
