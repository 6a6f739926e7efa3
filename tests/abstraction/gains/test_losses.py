from itertools import product

import numpy as np
import pytest

from abstraction.gains.checker.histories import histories
from abstraction.gains.losses import MAX_HISTORIES, loss_graph, proved_window
from abstraction.gains.sampling import Sampling


@pytest.mark.parametrize(("at_most", "in_any"), [(0, 3), (1, 2), (1, 5), (2, 5), (3, 4), (3, 6)])
def test_the_graph_has_exactly_the_allowed_patterns(at_most, in_any):
    sampling = Sampling(1.0, max_losses=(at_most, in_any))
    graph = loss_graph(sampling, in_any)
    for pattern in product((0, 1), repeat=10):
        node = 0
        for lost in pattern:
            if node is not None:
                node = graph[node].lost if lost else graph[node].delivered
        allowed = all(sum(pattern[k : k + in_any]) <= at_most for k in range(10))
        assert (node is not None) == allowed
    assert [(node.delivered, node.lost) for node in graph] == [
        (node.after["delivered"], node.after.get("lost")) for node in histories(sampling, in_any)
    ]


@pytest.mark.parametrize("max_losses", [(1, 10**6), (5, 100), (63, 1000)])
def test_a_long_window_is_shortened(max_losses):
    sampling = Sampling(1.0, max_losses=max_losses)
    window = proved_window(sampling, 5)
    assert max_losses[0] < window < max_losses[1]
    assert len(loss_graph(sampling, window)) <= MAX_HISTORIES


@pytest.mark.parametrize(("loss", "burst"), [(0.1, 3.0), (0.4, 1.0), (0.3, 1.2)])
def test_a_shared_chain_is_covered_after_any_number_of_steps(loss, burst):
    sampling = Sampling(1.0, loss=loss, burst=burst, shared_chain=True)
    good, bad = loss / (burst * (1 - loss)), 1 - 1 / burst
    chain = np.array([[1 - good, good], [1 - bad, bad]])
    for last, node in enumerate(histories(sampling, None)):
        extremes = [float(case["lost"]) for case in node.cases]
        assert extremes == pytest.approx(loss_graph(sampling, None)[last].chances)
        for steps in range(1, 30):
            chance = np.linalg.matrix_power(chain, steps)[last, 1]
            assert min(extremes) - 1e-12 <= chance <= max(extremes) + 1e-12
