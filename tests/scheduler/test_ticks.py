from fractions import Fraction
from math import ceil, floor

from hypothesis import given
from hypothesis import strategies as st

from scheduler.ticks import all_ticks_down, all_ticks_up, ticks_down, ticks_up


def test_a_whole_quotient_survives_rounding():
    assert ticks_down(0.29, 0.01) == ticks_up(0.29, 0.01) == 29
    assert ticks_down(0.07, 0.01) == ticks_up(0.07, 0.01) == 7


def test_a_tiny_time_is_not_taken_for_zero():
    assert (ticks_down(1e-20, 1.0), ticks_up(1e-20, 1.0)) == (0, 1)
    assert all_ticks_up([1e-20], 1.0)[0] == 1


def test_a_time_short_of_a_tick_by_more_than_rounding_does_not_reach_it():
    assert ticks_down(1 - 1e-11, 1.0) == all_ticks_down([1 - 1e-11], 1.0)[0] == 0


def test_a_huge_time_does_not_wrap_round():
    assert all_ticks_down([1e30], 1.0)[0] > 10**18


@given(st.integers(0, 10**9), st.integers(1, 10**4), st.integers(0, 10**5))
def test_ticks_agree_with_exact_decimal_arithmetic(microseconds, tick, multiple):
    for time in (microseconds, multiple * tick):
        exact, seconds, length = Fraction(time, tick), time / 1e6, tick / 1e6
        assert ticks_down(seconds, length) == all_ticks_down([seconds], length)[0] == floor(exact)
        assert ticks_up(seconds, length) == all_ticks_up([seconds], length)[0] == ceil(exact)
