"""Sets of locations as bits, against plain sets. The sizes lie on both sides of a machine word."""

import numpy as np
import pytest

from scheduler.slotted import SlottedAutomaton, members
from tests.scheduler.toys import SLOT, Rules, automaton, problem


@pytest.mark.parametrize("size", [3, 64, 150])
def test_deadline_post_and_pre_agree_with_the_edges(size):
    rng = np.random.default_rng(size)
    lower = rng.integers(2, 14, size) / 2
    edges = [
        (source, rng.integers(size), 0, *np.sort(rng.integers(0, 16, 2)) / 2)
        for source in range(size)
        for _ in range(8)
    ]
    made = automaton([(each, 8) for each in lower], edges)
    steps, rules = SlottedAutomaton(made, SLOT), Rules(problem(made).tasks[0], 1)
    for gap in range(1, 7):
        post = {at: rules.polled(at, gap) for at in range(size) if lower[at] >= gap}
        for share in (0.05, 0.5, 0.95):
            goal = {at for at in range(size) if rng.random() < share}
            safe = {at for at, reached in post.items() if reached <= goal}
            assert set(members(steps.pre(sum(1 << at for at in goal), gap))) == safe
            if sources := [at for at in goal if at in post and len(post[at]) < size]:
                bits = sum(1 << at for at in sources)
                assert steps.deadline(bits) == int(lower[sources].min())
                assert set(members(steps.post(bits, gap))) == set().union(*map(post.get, sources))
