"""Units for the states in which a matrix is well scaled. Powers of two change no digit."""

import numpy as np

from abstraction.numerics.arrays import Floats

_MILD = 1e4


def balancing(A: Floats) -> Floats:
    """Powers of two s for which diag(s)⁻¹·A·diag(s) has rows and columns of like size."""
    from scipy.linalg.lapack import dgebal

    return np.asarray(dgebal(A, scale=1, permute=0)[3], dtype=float)


def units(sizes: Floats) -> Floats:
    """Powers of two in proportion to the states' typical sizes, the greatest being 1.

    They are all 1 where the user's own units do well enough, or a size is missing.
    """
    if not (np.isfinite(sizes).all() and 0 < _MILD * sizes.min() < sizes.max()):
        return np.ones(len(sizes))
    return np.exp2(np.rint(np.log2(sizes / sizes.max())))
