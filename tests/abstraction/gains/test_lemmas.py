"""Each step of the checker alone: against linear algebra, or with a proof that fails only there."""

import copy
import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from scipy.linalg import block_diag

from abstraction.gains.checker import check_gain
from abstraction.gains.checker.claims import Fault, read_form
from abstraction.gains.checker.phases import proved_timeline
from abstraction.gains.checker.spans import Span, joined, worst_case
from abstraction.gains.periods import ideal_gain, least_gain, required_gain
from abstraction.gains.sampling import Sampling
from abstraction.gains.search import prove
from abstraction.model.loop import Requirement
from abstraction.numerics.balls import exact, floats
from tests.abstraction.gains.loops import make_loop, servo
from tests.abstraction.gains.tuned import coupled_loop

FIFTH = Requirement(deviation=0.2)


@pytest.mark.parametrize("form", [[[1, 2], [2.1, 9]], [[1, 0], [0, math.inf]]])
def test_a_form_must_be_symmetric_and_finite(form):
    with pytest.raises(Fault):
        read_form(form, 2, "P")


def test_the_worst_case_of_two_spans_is_the_greatest_over_both_disturbances():
    rng, n = np.random.default_rng(0), 3
    A1, B1, C1, A2, B2, C2, L, Z1, Z2 = 0.33 * rng.normal(size=(9, n, n))
    x, w1, w2 = np.split(np.eye(3 * n), 3)
    middle = A1 @ x + B1 @ w1
    end = A2 @ middle + B2 @ w2
    rows = np.vstack([C1 @ x, C2 @ middle, L @ end, Z1 @ end + Z2 @ x])
    H = rows.T @ rows - block_diag(0 * L, np.eye(2 * n))
    assert np.linalg.eigvalsh(H[n:, n:]).max() < 0
    spans = (Span(*map(exact, (A, B @ B.T, C.T @ C))) for A, B, C in ((A1, B1, C1), (A2, B2, C2)))
    found = worst_case(joined(*spans), exact(L.T @ L), (exact(Z1), exact(Z2)))
    assert floats(found) == pytest.approx(
        H[:n, :n] - H[:n, n:] @ np.linalg.solve(H[n:, n:], H[n:, :n])
    )


@pytest.mark.parametrize("faults", [{"max_losses": (1, 3)}, {"loss": 0.03, "burst": 1.5}])
def test_every_phase_and_history_is_checked_against_its_own_successors(faults):
    table = servo(), Sampling(0.1, 0.1, **faults), [2, 3], [1]
    proof = prove(*table[:3], lead=[1], gain=1.5)
    assert check_gain(*table, proof) == []
    storage = np.array(proof["storage"])
    for phase, history in np.ndindex(storage.shape[:2]):
        # Less breaks its own inequality, and more breaks that of a history before it.
        for factor in (0.3, 3) if phase else (0.3,):
            changed = storage.copy()
            changed[phase, history] *= factor
            assert check_gain(*table, proof | {"storage": changed.tolist()}, [64])


@pytest.mark.parametrize("faults", [{"max_losses": (1, 2)}, {"loss": 0.3}])
def test_a_proof_without_loss_is_none_with_it(faults):
    lossy = Sampling(0.1, **faults)
    proof = prove(servo(), Sampling(0.1), [3], gain=1.5)
    shape = prove(servo(), lossy, [3], gain=50)
    alike = [proof["storage"][0] * len(shape["successors"])]
    assert (
        "cover" in check_gain(servo(), lossy, [3], [], shape | {"gain": 1.5, "storage": alike})[0]
    )


def test_an_unstable_loop_has_no_proof_by_a_negative_storage():
    loop = make_loop([[1.0]], [[1.0]], [[0.0]], weights=(np.zeros((1, 1)),) * 2)
    proof = prove(servo(), Sampling(0.1), [1], gain=2)
    proof |= {"storage": [[[[-1, 0], [0, 50]]]], "gain": 1e3}
    assert "positive definite" in check_gain(loop, Sampling(0.1), [1], [], proof)[0]


@pytest.mark.parametrize(
    "change",
    [
        {"guarantee": "worst-case"},
        {"successors": [[0, 0, 0], [1, 0, 1]]},
        {"gaps": [2]},
        {"lead": [2]},
    ],
)
def test_a_proof_must_describe_what_was_checked(change):
    table = servo(), Sampling(0.1, loss=0.05, burst=2), [3], [3]
    proof = prove(*table[:3], lead=[3], gain=2, silence=True)
    assert [bool(check_gain(*table, each)) for each in (proof, proof | change)] == [False, True]


def test_a_rule_of_silence_is_refused_on_a_shared_chain_and_under_a_deviation():
    own = Sampling(0.1, loss=0.05, burst=2)
    proof = prove(servo(), own, [3], gain=2, silence=True)
    assert "Silence" in check_gain(servo(), replace(own, shared_chain=True), [3], [], proof)[0]
    assert "Silence" in check_gain(servo(requirement=FIFTH), own, [3], [], proof)[0]


def test_a_window_may_not_be_longer_than_the_channels():
    proof = prove(servo(), Sampling(0.1, max_losses=(1, 4)), [3], gain=2)
    assert "window" in check_gain(servo(), Sampling(0.1, max_losses=(1, 3)), [3], [], proof)[0]


def test_a_lead_is_proved_too():
    proof = prove(servo(), Sampling(0.1), [3], gain=1.5)
    assert check_gain(servo(), Sampling(0.1), [3], [40], proof | {"lead": [40]})


def test_the_ideal_loop_samples_with_the_first_slot_of_the_cycle():
    loop = replace(coupled_loop(dt=0.04), requirement=FIFTH)
    lead, first = proved_timeline(loop, Sampling(0.01), [4], [1]).phases
    assert "ideal sample" not in [event.kind for event in lead.events]
    kinds = [event.kind for event in first.events]
    assert kinds.index("ideal sample") < kinds.index("ideal arrival") < kinds.index("flow")
    assert sum(event.time for event in first.events if event.kind == "flow") == Fraction(4, 100)


def test_a_loop_with_a_dead_time_of_whole_steps_is_its_own_ideal():
    loop = replace(coupled_loop(0.4, dt=0.2), requirement=FIFTH)
    assert prove(loop, Sampling(0.2), [1], gain=0.01 * ideal_gain(loop))


def test_a_remainder_adds_to_the_gain_and_is_never_negative():
    loop, sampling = servo(requirement=FIFTH), Sampling(0.1)
    gain = least_gain(loop, sampling, [2])
    proof = prove(loop, sampling, [2], gain=gain)
    assert gain < required_gain(loop)
    for claimed, remainder in ((gain, 0.1 * gain), (0.5 * gain, -0.5 * gain), (gain, 2 * gain)):
        forged = copy.deepcopy(proof) | {"gain": claimed}
        forged["ideal"]["remainder"] = remainder
        assert check_gain(loop, sampling, [2], [], forged)


def test_the_ideal_gain_is_weighed_as_the_deviation_is():
    loop = servo(requirement=FIFTH, weights=(0.25 * np.eye(2), np.eye(1)))
    proof = prove(loop, Sampling(0.1), [2], gain=required_gain(loop))
    assert ideal_gain(loop) == pytest.approx(ideal_gain(servo(requirement=FIFTH)) / 2)
    assert check_gain(loop, Sampling(0.1), [2], [], proof) == []
    assert check_gain(loop, Sampling(0.1), [2], [], proof | {"deviation": 0.19})


@pytest.mark.parametrize(
    ("requirement", "Q", "R"),
    [(Requirement(0.2), 0.9, 1), (Requirement(0.2), 1, 0), (FIFTH, 0.97, 1)],
)
def test_a_proof_for_lighter_weights_is_rejected(requirement, Q, R):
    loop, sampling = servo(requirement=requirement), Sampling(0.1)
    lighter = replace(loop, weights=(Q * np.eye(2), R * np.eye(1)))
    proof = prove(lighter, sampling, [2], gain=least_gain(lighter, sampling, [2]))
    assert "cover" in check_gain(loop, sampling, [2], [], proof, [64])[0]
