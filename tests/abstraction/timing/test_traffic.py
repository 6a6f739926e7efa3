from fractions import Fraction
from itertools import permutations

import numpy as np
import pytest

from abstraction.timing.automaton import Automaton, Edges
from abstraction.timing.traffic import Traffic, traffic


@pytest.mark.parametrize("seed", range(20))
def test_traffic_agrees_with_a_list_of_all_cycles(seed):
    rng, count = np.random.default_rng(seed), 5
    linked = rng.random((count, count)) < 0.15
    linked[np.arange(count), rng.integers(count, size=count)] = True
    weights = rng.uniform(0.1, 1, (count, count))
    source, target = np.indices((count, count)).reshape(2, -1)  # The other pairs are polls.
    edges = Edges(source, target, linked.ravel(), weights.ravel(), np.ones(count**2))
    automaton = Automaton(np.ones((count, 1, 1)), np.full(count, 0.1), np.ones(count), edges, 1.0)
    cycles = [
        cycle
        for length in range(1, count + 1)
        for cycle in permutations(range(count), length)
        if linked[cycle, np.roll(cycle, -1)].all()
    ]
    found = traffic(automaton)
    least = min(weights[cycle, np.roll(cycle, -1)].mean() for cycle in cycles)
    assert least * (1 - 1e-8) <= found.average_interval <= least
    assert set(found.recurrent) == {location for cycle in cycles for location in cycle}


@pytest.mark.parametrize("seed", range(8))
def test_rounding_never_lifts_the_bound_above_the_exact_mean(seed):
    count = 40
    weights, ring = np.random.default_rng(seed).uniform(0.1, 1, count), np.arange(count)
    edges = Edges(ring, np.roll(ring, 1), np.ones(count, dtype=bool), weights, np.ones(count))
    automaton = Automaton(np.ones((count, 1, 1)), np.full(count, 0.1), np.ones(count), edges, 1.0)
    mean = sum(map(Fraction, weights)) / count
    assert 0 <= mean - Fraction(traffic(automaton).average_interval) < 1e-11


def test_a_printed_bound_is_rounded_to_the_safe_side():
    assert "at least 0.1234 s" in repr(Traffic(0.12349, (0,)))
