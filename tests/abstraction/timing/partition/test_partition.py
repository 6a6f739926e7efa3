import numpy as np
import pytest

from abstraction.numerics.errors import AutomatonError, LoopError
from abstraction.timing.locator import Locator
from abstraction.timing.partition.kinds import Adaptive, Uniform
from tests.abstraction.oracle import inside
from tests.abstraction.plants import random_loop, report_loop


@pytest.mark.parametrize("n", [1, 2, 3, 4])
@pytest.mark.parametrize("partition", [Uniform(1), Uniform(5), Adaptive(8), Adaptive(200)])
def test_each_state_is_in_exactly_one_cone_and_is_found_there(n, partition):
    rays = partition.cones(random_loop(n, n, "l2"))
    states = np.random.default_rng(0).normal(size=(300, n))
    holds = inside(rays, states, tolerance=0.0)
    locator = Locator(rays)
    assert len(rays) == partition.size(n)
    assert (holds.sum(axis=1) == 1).all()
    assert [locator.locate(state) for state in states] == holds.argmax(axis=1).tolist()


def test_states_on_borders_are_found():
    rays = Adaptive(100).cones(random_loop(0, 3, "l2"))
    states = np.concatenate([rays[:, 0], -1e-200 * (rays[:, 1] + rays[:, 2])])
    locator = Locator(rays)
    assert inside(rays, states)[np.arange(200), [locator.locate(x) for x in states]].all()


@pytest.mark.parametrize("n", [2, 4])
def test_locating_looks_at_few_cones(n):
    locator = Locator(Adaptive(1000).cones(random_loop(3, n, "l2")))
    states = np.random.default_rng(0).normal(size=(200, n))
    assert max(len(locator.leaf(state).cones) for state in states) <= 16


def test_a_state_in_a_gap_is_an_error():
    with pytest.raises(AutomatonError, match="No location"):
        Locator(np.eye(2)[None]).locate(np.array([1.0, -1.0]))


def test_uniform_cones_in_the_plane_have_equal_angles():
    rays = Uniform(10).cones(report_loop())
    np.testing.assert_allclose(
        np.arctan2(rays[:, 1, 1], rays[:, 1, 0]), np.radians(np.r_[18:181:18])
    )


@pytest.mark.parametrize(("n", "divisions"), [(3, 5), (4, 3), (6, 2)])
def test_a_uniform_partition_has_enough_cones(n, divisions):
    assert Uniform(divisions).size(n) >= divisions ** (n - 1)


def test_adaptive_cones_are_narrower_where_the_loop_settles():
    rays = Adaptive().cones(report_loop())
    widths, locator = np.abs(np.linalg.det(rays)), Locator(rays)
    settled, passing = (widths[locator.locate(np.array(x))] for x in ([-0.8, 0.6], [0.5, 0.8]))
    assert settled < passing / 2


def test_only_an_open_partition_is_refined_and_not_for_ever():
    sizes, partition = [], Adaptive()
    while partition:
        sizes.append(partition.size(2))
        partition = partition.refined(2)
    assert sizes == [128, 256, 512]
    assert Adaptive(128).refined(2) is None
    assert Uniform(10).refined(2) is None


@pytest.mark.parametrize("partition", [Uniform(10**9), Uniform(0), Adaptive(10**6), Adaptive(2.5)])
def test_an_impossible_size_is_refused(partition):
    with pytest.raises(LoopError, match="partition"):
        partition.size(4)
