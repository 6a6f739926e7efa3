"""The search on loops that are hard on floating point, or whose gain falls with the period."""

import math
import re

import numpy as np
import pytest

from abstraction.gains.checker import check_gain
from abstraction.gains.periods import ideal_gain, longest_period
from abstraction.gains.sampling import Sampling
from abstraction.gains.search import prove
from abstraction.model.loop import Requirement
from abstraction.numerics.errors import LoopError
from tests.abstraction.flat import changed
from tests.abstraction.gains.hard import KINDS, hard_loop
from tests.abstraction.gains.loops import make_loop
from tests.abstraction.gains.oracle import lifted_gain


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", KINDS)
def test_laxer_requirements_give_no_shorter_periods_and_every_proof_is_accepted(kind, seed):
    loop, sampling = hard_loop(kind, seed)
    requirements = [Requirement(tolerance) for tolerance in (0.19, 0.2, 0.21, 3)]
    periods = []
    for requirement in [*requirements, Requirement(gain=4 * ideal_gain(loop))]:
        period = longest_period(changed(loop, requirement=requirement), sampling)
        periods.append(period.slots)
        proof = prove(loop, sampling, [period.slots], gain=period.gain)
        assert check_gain(loop, sampling, [period.slots], [], proof) == []
    assert periods == sorted(periods)


@pytest.mark.parametrize("slot", [1e-9, 1e-11, 1e-13])
def test_a_gap_whose_margin_is_below_the_rounding_is_proved(slot):
    loop, sampling = make_loop([[0, 1], [0, 0]], [[0], [1]]), Sampling(slot, slot)
    proof = prove(loop, sampling, [1], gain=1.2 * ideal_gain(loop))
    assert check_gain(loop, sampling, [1], [], proof) == []


def oscillator(**keys):
    """Its feedback damps while the delay and half the period are near a whole turn of 1 s."""
    turn = 2 * np.pi
    return make_loop([[-0.05, turn], [-turn, -0.05]], [[0], [1]], [[0, 1]], **keys)


def test_a_period_beyond_an_unstable_one_is_found():
    loop, sampling = oscillator(requirement=Requirement(gain=30)), Sampling(0.1, 0.3)
    period = longest_period(loop, sampling)
    assert period.unstable_below == 1 < period.slots
    assert lifted_gain(loop, sampling, [period.slots] * 6, steps=1) < 30


def test_a_tolerance_is_refused_there_with_a_gain_that_works():
    sampling = Sampling(0.1, 0.3)
    with pytest.raises(LoopError, match=r"No period was found.*three quarters") as error:
        longest_period(oscillator(), sampling)
    gain, slots = re.search(r"gain = ([\d.]+), at a period of (\d+)", str(error.value)).groups()
    found = longest_period(oscillator(requirement=Requirement(gain=float(gain))), sampling)
    assert found.slots == int(slots)


def test_a_refusal_says_what_was_searched():
    loop = make_loop([[1.0]], [[1.0]], [[3.0]], requirement=Requirement(gain=100))
    with pytest.raises(LoopError, match=r"is unstable\. Of longer ones up to 6 slots.*none was"):
        longest_period(loop, Sampling(math.log(2) + 0.1))
