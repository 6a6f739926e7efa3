"""The lemmas by which a proof on some gaps speaks for a loop's slots and its requirement."""

import math

import pytest

from abstraction.gains.checker.table import GainClaim, Waits, check_requirement, check_waits
from abstraction.gains.sampling import Sampling
from abstraction.model.loop import Requirement

CLEAN = Sampling(0.01)
LOSSY = [Sampling(0.01, loss=0.1), Sampling(0.01, max_losses=(1, 5))]


def holds(waits, lead, gaps=None, *, silence=False, sampling=CLEAN):
    claim = {"lead": lead, "gaps": gaps or list(waits.gaps), "proof": {"silence": silence}}
    return check_waits(claim, waits, sampling) == []


def test_a_first_wait_within_the_last_gap_needs_no_proof():
    assert holds(Waits(False, (4,), (6, 4)), [])


@pytest.mark.parametrize(
    ("waits", "silence"),
    [
        (Waits(False, (5,), (6, 4)), False),
        (Waits(True, (3,), (6, 4)), False),
        (Waits(False, (3, 9), (6, 4)), False),
        (Waits(False, (3,), (6, 4)), True),
    ],
    ids=["longer than the last gap", "joining", "a second wait", "with silence"],
)
def test_any_other_lead_needs_one(waits, silence):
    assert not holds(waits, [], silence=silence)
    assert holds(waits, list(waits.lead), silence=silence)


@pytest.mark.parametrize("gaps", [[4, 6], [6], [6, 4, 6], [6.0, 4]])
def test_the_cycle_must_be_the_loops_own(gaps):
    assert not holds(Waits(True, (), (6, 4)), [], gaps)


@pytest.mark.parametrize("sampling", LOSSY)
@pytest.mark.parametrize(("lead", "gaps"), [((), (6, 4)), ((3,), (4,))])
def test_no_silence_for_a_loop_that_joins_a_lossy_channel_on_uneven_gaps(sampling, lead, gaps):
    joining = Waits(True, lead, gaps)
    assert not holds(joining, list(lead), silence=True, sampling=sampling)
    assert holds(joining, list(lead), sampling=sampling)
    assert holds(joining, list(lead), silence=True)
    assert holds(Waits(False, lead, gaps), list(lead), silence=True, sampling=sampling)
    assert holds(Waits(True, (4,), (4, 4)), [4], silence=True, sampling=sampling)


@pytest.mark.parametrize("claim", [None, {}, {"lead": [], "gaps": [4], "proof": None}])
def test_a_claim_without_a_proof_is_a_fault(claim):
    assert check_waits(claim, Waits(True, (), (4,)), CLEAN) == ["it has no proof of its gain."]


@pytest.mark.parametrize(
    ("asked", "most", "too_much"),
    [
        (Requirement(gain=3.0), 3.0, math.nextafter(3.0, 4)),
        (Requirement(tolerance=0.5), 3.000002, 3.000004),
        (Requirement(), 2.4, 2.40001),
    ],
)
def test_a_bound_must_meet_the_requirement(asked, most, too_much):
    def faults(gain):
        return check_requirement(GainClaim((), (1,), {"gain": gain}), asked, lambda: 2.0)

    assert faults(most) == []
    assert "is required" in faults(too_much)[0]
    assert faults(math.nan)


def test_a_deviation_is_held_against_its_requirement_with_no_allowance():
    def faults(deviation):
        claim = GainClaim((), (1,), {"gain": 1e-9, "deviation": deviation})
        return check_requirement(claim, Requirement(deviation=0.2), lambda: 2.0)

    assert faults(0.2) == []
    assert "is required" in faults(0.2 + 1e-12)[0]


def test_a_controller_that_steps_by_the_gap_needs_a_proof_of_a_shorter_first_wait():
    assert not holds(Waits(False, (3,), (6, 4), steps_by_gap=True), [])
    assert holds(Waits(False, (3,), (6, 4), steps_by_gap=True), [3])
    assert holds(Waits(False, (4,), (6, 4), steps_by_gap=True), [])
