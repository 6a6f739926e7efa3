import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from workbench.figures.thinning import blocks, extremes, one_per_cell

seeds = st.integers(0, 2**32)


@settings(max_examples=25)
@given(seeds, st.integers(1, 5000))
def test_a_thinned_curve_keeps_its_ends_and_a_lone_spike_each_way(seed, count):
    random = np.random.default_rng(seed)
    values = random.normal(size=count)
    spikes = random.integers(count, size=2)
    values[spikes] = 50, -50
    kept = extremes(values, 100)
    assert {0, count - 1, *spikes} <= set(kept)
    assert len(kept) <= 102
    assert (np.diff(kept) > 0).all()


def test_a_gap_in_a_curve_does_not_hide_the_peak_beside_it():
    values = np.zeros(1000)
    values[[505, 506]] = np.nan, 9
    assert 506 in extremes(values, 100)


@settings(max_examples=25)
@given(seeds, st.integers(1, 500))
def test_every_marker_is_drawn_or_counted_in_one_beside_it(seed, row_count):
    random = np.random.default_rng(seed)
    rows = random.integers(row_count, size=1500)
    times = 100 + 50 * random.random(1500) ** 8
    kept, counts = one_per_cell(rows, times, (100, 150), row_count=row_count)
    near = (np.abs(times[:, None] - times[kept]) <= 50 / 120) & (
        np.abs(rows[:, None] - rows[kept]) < max(row_count / 40, 1)
    )
    assert near.any(axis=1).all()
    assert counts.sum() == 1500


@settings(max_examples=25)
@given(seeds, st.integers(1, 300))
def test_joined_blocks_cover_every_span_within_its_own_row(seed, row_count):
    random = np.random.default_rng(seed)
    rows, starts = random.integers(row_count, size=1000), 100 * random.random(1000)
    firsts, ends = blocks(rows, starts, starts + 0.01, 200)
    inside = (
        (rows[:, None] == rows[firsts])
        & (starts[:, None] >= starts[firsts])
        & (starts[:, None] + 0.01 <= ends)
    )
    assert inside.any(axis=1).all()
    assert len(firsts) <= max(200, row_count)
