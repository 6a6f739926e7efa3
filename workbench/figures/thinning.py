"""The thinning of long series for drawing, which keeps all that could be seen."""

import numpy as np
from numpy.typing import ArrayLike

from abstraction.numerics.arrays import Floats, Ints

Window = tuple[float, float]


def extremes(values: Floats, most: int) -> Ints:
    """About `most` indices of a curve: its ends, and the least and greatest of each stretch."""
    if len(values) <= most:
        return np.arange(len(values))
    stretch = np.arange(len(values)) * (most // 2) // len(values)
    order = np.lexsort((np.nan_to_num(values), stretch))
    firsts = np.flatnonzero(np.diff(stretch, prepend=-1))
    return np.unique(np.concatenate([order[firsts], order[firsts - 1], [0, len(values) - 1]]))


def one_per_cell(
    rows: Ints, times: Floats, window: Window, *, row_count: int, most: int = 1000
) -> tuple[Ints, Ints]:
    """The markers to draw, and for how many each stands.

    Past `most` markers the picture is cut into cells of about a marker's size. Every cell that
    holds one keeps one, so a lone marker is never dropped.
    """
    if len(rows) <= most:
        return np.arange(len(rows)), np.ones(len(rows), dtype=int)
    columns = (120 * (times - window[0]) / (window[1] - window[0])).astype(int)
    cells = columns * row_count + rows * min(row_count, 40) // row_count
    _, kept, counts = np.unique(cells, return_index=True, return_counts=True)
    return kept, counts


def blocks(rows: Ints, starts: Floats, ends: Floats, most: int) -> tuple[Ints, Floats]:
    """Join the spans of each row across the narrowest gaps, until about `most` blocks are left.

    Returns each block's first span and its end.
    """
    if len(rows) <= most:
        return np.arange(len(rows)), ends
    order = np.lexsort((starts, rows))
    gaps = np.where(np.diff(rows[order]), np.inf, starts[order][1:] - ends[order][:-1])
    bridged = min(np.partition(gaps, -most)[-most] * (1 + 1e-6), np.finfo(float).max)
    firsts = np.flatnonzero(np.concatenate([[True], gaps > bridged]))
    return order[firsts], np.maximum.reduceat(ends[order], firsts)


def strokes(*corners: ArrayLike) -> Floats:
    """One coordinate of many separate lines, as one array with a NaN after each line."""
    return np.column_stack(np.broadcast_arrays(*corners, np.nan)).ravel()
