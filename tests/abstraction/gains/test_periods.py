import math
import re
import tomllib
from dataclasses import replace

import numpy as np
import pytest

from abstraction.gains.checker import check_gain
from abstraction.gains.continuous import delay_margin
from abstraction.gains.periods import gain_curve, ideal_gain, least_gain, longest_period
from abstraction.gains.proofs import checked_storage
from abstraction.gains.sampling import Sampling
from abstraction.gains.search import prove
from abstraction.model.loop import Requirement
from abstraction.model.synthesis.observer import design_observer
from abstraction.model.synthesis.settings import ObserverDesign
from abstraction.numerics.errors import LoopError
from sims.motion.time_scale import typical_period
from tests.abstraction.gains.loops import REFERENCED, make_loop, observed, proved, published, servo
from tests.abstraction.gains.oracle import lifted_gain
from tests.published import CASES, PLANTS

CHANNELS = {
    "period": ({}, 0.95),
    "period_loss_1_percent": ({"loss": 0.01}, 0.85),
    "period_loss_10_percent": ({"loss": 0.1}, 0.85),
    "period_1_in_10": ({"max_losses": (1, 10)}, 0.85),
}


@pytest.mark.parametrize("name", REFERENCED)
def test_periods_reach_the_reference_and_are_checked(name):
    reference = PLANTS[name]["reference"]
    for key, (faults, share) in CHANNELS.items():
        case = proved(name, silence=True, **faults)
        assert case[2][0] >= share * reference[key]
        assert case[4]["silence"]
        assert check_gain(*case) == []
    assert ideal_gain(case[0]) == pytest.approx(reference["ideal_gain"], abs=1e-4)


def test_the_two_published_limits():
    assert longest_period(servo(), Sampling(1e-6), most=10**7).stable_slots == 1_729_414
    assert delay_margin(servo().sampled) == pytest.approx(1.167144, abs=1e-6)


def test_a_lax_requirement_is_proved_up_to_the_limit_of_stability():
    loop, sampling = servo(requirement=Requirement(gain=1e9)), Sampling(2e-6)
    slots = longest_period(loop, sampling).slots
    assert slots == 1_729_414 // 2
    proof = prove(loop, sampling, [slots], gain=1e9)
    assert check_gain(loop, sampling, [slots], [], proof) == []


@pytest.mark.parametrize(("name", "slots"), [("motor-lqr", 10), ("cart-lqr", 141)])
def test_stiff_plants_in_si_units(name, slots):
    (table,) = tomllib.loads((CASES / "results" / f"{name}.toml").read_text("utf-8"))["loop"]
    loop, sampling = make_loop(table["A"], table["B"], table["K"]), Sampling(270e-6, 270e-6)
    period = longest_period(loop, sampling)
    assert period.slots == slots
    proof = prove(loop, sampling, [slots], gain=period.gain, silence=True)
    assert check_gain(loop, sampling, [slots], [], proof) == []


@pytest.mark.parametrize("seed", range(8))
def test_units_do_not_change_the_period(seed):
    random = np.random.default_rng(seed)
    A, B = random.normal(size=(3, 3)), random.normal(size=(3, 2))
    if seed % 2:
        speeds = 10 ** random.uniform(-2, 4, (3, 1))
        A, B = (A - 2 * np.eye(3)) * speeds, B * speeds
    plain, T, U = make_loop(A, B), 10 ** random.uniform(-5, 5, 3), 10 ** random.uniform(-4, 4, 2)
    weights = np.diag(T**-2), np.diag(U**-2)
    scaled = make_loop(
        A * T[:, None] / T, B * T[:, None] / U, plain.K * U[:, None] / T, B * T[:, None]
    )
    scaled = replace(scaled, weights=weights)
    slot = 0.02 / np.abs(np.linalg.eigvals(plain.K @ B)).max()
    sampling = Sampling(slot, slot, loss=0.02 * (seed > 3))
    period = longest_period(scaled, sampling)
    assert period.slots == longest_period(plain, sampling).slots
    proof = prove(scaled, sampling, [period.slots], gain=period.gain, silence=True)
    assert check_gain(scaled, sampling, [period.slots], [], proof) == []


def test_the_ideal_gain_of_a_scalar_loop():
    loop = make_loop([[1.0]], [[1.0]], [[3.0]], weights=(np.array([[4.0]]), np.array([[5.0]])))
    assert ideal_gain(loop) == pytest.approx(math.sqrt(4 + 5 * 9) / 2)


@pytest.mark.parametrize("make", [servo, observed])
@pytest.mark.parametrize(("gaps", "delay"), [([3], 0), ([3], 3), ([2, 4, 3], 0.5)])
def test_the_least_gain_is_just_above_that_of_a_lifted_model(make, gaps, delay):
    loop, sampling = make(), Sampling(0.12, 0.12 * delay)
    reached = lifted_gain(loop, sampling, gaps * (90 // len(gaps)))
    assert reached < least_gain(loop, sampling, gaps) < 1.06 * reached


def test_no_allowed_pattern_of_losses_passes_the_gain():
    loop, sampling = servo(), Sampling(0.1, 0.1, max_losses=(2, 5))
    gain = least_gain(loop, sampling, [2, 3])
    reached = [
        lifted_gain(loop, sampling, [2, 3] * 45, np.resize(np.array(pattern, bool), 90), steps=1)
        for pattern in ([0, 0, 1, 1, 1], [0, 1, 0, 1, 1], [1, 0, 0, 1, 1, 1], [1, 1, 0, 0, 1, 1, 1])
    ]
    assert 0.9 * gain < max(reached) < gain


@pytest.mark.parametrize(("offset", "stable"), [(-0.003, True), (0.001, False)])
def test_the_critical_loss_of_a_scalar_loop(offset, stable):
    """Here x₊ = 2x + u, so the map of the second moments is known in closed form."""
    loop = make_loop([[math.log(2)]], [[math.log(2)]], [[2.0]])
    sent, held = np.array([[0, 0], [-2, 0]]), np.array([[2, 1], [0, 1]])

    def radius(p):
        return abs(np.linalg.eigvals((1 - p) * np.kron(sent, sent) + p * np.kron(held, held))).max()

    critical = next(p for p in np.arange(0, 1, 0.001) if radius(p) >= 1)
    assert math.isfinite(least_gain(loop, Sampling(1.0, loss=critical + offset), [1])) == stable


def test_bursts_lie_where_they_should():
    def gain(**faults):
        return least_gain(servo(), Sampling(0.1, 0.1, loss=0.1, **faults), [3])

    assert gain(burst=1 / 0.9) == pytest.approx(gain(), rel=2e-3)
    assert gain() < gain(burst=2) <= gain(burst=2, shared_chain=True) < math.inf


def test_a_tolerance_keeps_away_from_instability():
    sampling = Sampling(0.01)
    loose = longest_period(servo(requirement=Requirement(tolerance=1e3)), sampling)
    assert (loose.slots, loose.stable_slots, loose.limited_by) == (129, 172, "stability")
    assert longest_period(servo(requirement=Requirement(gain=1e3)), sampling).slots == 172


def test_a_plant_that_needs_no_feedback_gets_the_cap():
    period = longest_period(make_loop([[-1.0]], [[1.0]], [[0.01]]), Sampling(0.01))
    assert (period.slots, period.limited_by, period.stable_slots) == (990, "cap", None)


def test_an_unweighted_unstable_mode_is_not_proved():
    weights = np.diag([1.0, 0.0]), np.zeros((1, 1))
    loop = make_loop(np.diag([-1.0, 1.0]), [[0], [1]], [[0, 3]], [[1], [0]], weights=weights)
    assert least_gain(loop, Sampling(0.1), [6]) == pytest.approx(1, rel=2e-3)
    assert least_gain(loop, Sampling(0.1), [7]) == math.inf  # Unstable from ln 2 s on.


@pytest.mark.parametrize(
    ("requirement", "sampling"),
    [
        (Requirement(gain=0.5), Sampling(1e-4)),
        (Requirement(gain=0.5), Sampling(0.5, 0.5)),
        (Requirement(gain=1.2), Sampling(1.0)),
        (Requirement(tolerance=0.01), Sampling(0.5, 0.5)),
        (Requirement(tolerance=1e3), Sampling(1.5)),
    ],
)
def test_the_requirement_that_an_error_names_works(requirement, sampling):
    with pytest.raises(LoopError, match=r"requirement|continuous loop") as error:
        longest_period(servo(requirement=requirement), sampling)
    key, value = re.findall(r"(gain|tolerance) = ([\d.]*\d)", str(error.value))[-1]
    nearest = Requirement(**{key: float(value)})
    assert longest_period(servo(requirement=nearest), sampling).slots >= 1


@pytest.mark.parametrize(
    ("sampling", "key", "words"),
    [
        (Sampling(0.01, 1.2), "delay", "stands a delay of only 1.167 s"),
        (Sampling(0.01, 0.9), "requirement.tolerance", "tried 9 periods from 12 slots"),
        (Sampling(2.0), "requirement", "met with a slot of"),
        (Sampling(0.1, loss=1.0), "loss", "met with loss = "),
        (Sampling(0.9, max_losses=(3, 4)), "max_losses", "met with at_most = 0"),
    ],
)
def test_a_channel_that_no_period_serves_is_explained(sampling, key, words):
    with pytest.raises(LoopError, match=words) as error:
        longest_period(servo(), sampling)
    assert error.value.key == key


def test_a_gain_below_the_ideal_on_a_hopeless_channel_gets_a_whole_remedy():
    with pytest.raises(LoopError, match="continuous loop") as error:
        longest_period(servo(requirement=Requirement(gain=0.5)), Sampling(2.0))
    gain, slot = map(float, re.findall(r"(?:gain =|slot of) ([\d.]*\d)", str(error.value))[-2:])
    assert longest_period(servo(requirement=Requirement(gain=gain)), Sampling(slot)).slots >= 1


def test_a_shorter_slot_is_found_though_the_shortest_ones_have_no_proof(monkeypatch):
    def coarse(loop, sampling, *others):
        return checked_storage(loop, sampling, *others) if sampling.slot > 0.05 else None

    monkeypatch.setattr("abstraction.gains.candidates.checked_storage", coarse)
    with pytest.raises(LoopError, match="met with a slot of"):
        longest_period(servo(), Sampling(2.0))


def test_an_observer_that_is_lost_to_rounding_is_not_blamed_on_the_gain():
    A, B = np.array([[-1e4, 1, 0], [0, -1, 1], [0, 0, 0.1]]), [[1e4, 0], [0, 0], [0, 1]]
    wish = ObserverDesign(poles=[-4e5, -6e5, -7e5])
    observer = design_observer(A, np.array(B), [[0.3, -1.1, 0.6]], wish, None)
    with pytest.raises(LoopError, match=r"\bL up to"):
        longest_period(make_loop(A, B, observer=observer), Sampling(1e-7))


def test_max_losses_must_let_a_packet_through():
    with pytest.raises(LoopError, match="at_most = 3 with in_any = 4"):
        Sampling(0.1, max_losses=(4, 4))


def test_the_curve_crosses_the_requirement_at_the_longest_period():
    loop, sampling = published("f1tenth")
    period = longest_period(loop, sampling)
    slots, gains = gain_curve(loop, sampling, points=8)
    assert ((gains <= period.gain) == (slots <= period.slots)).all()


def test_bounded_loss_is_proved_for_one_output_and_free_inputs():
    random = np.random.default_rng(4)
    A, B, E, c = (random.normal(size=shape) for shape in ((4, 4), (4, 2), (4, 2), (1, 4)))
    loop = make_loop(A, B, E=E, weights=(c.T @ c, np.zeros((2, 2))))
    lossless = longest_period(loop, Sampling(0.002, 0.002)).slots
    # One loss in six makes no gap longer than two periods.
    assert longest_period(loop, Sampling(0.002, 0.002, max_losses=(1, 6))).slots > 0.45 * lossless


@pytest.mark.parametrize("name", REFERENCED)
def test_default_pushes_are_timed_by_about_the_proved_period(name):
    loop, sampling = published(name)
    period = PLANTS[name]["reference"]["period"] * sampling.slot
    assert 0.3 < typical_period(loop) / period < 1.5
