"""Long tables, such as the steps of a disturbance, read without a Python call for each entry."""

import itertools

import numpy as np

from abstraction.numerics.arrays import Floats
from workbench.scenario.limits import LONG_TABLE
from workbench.scenario.matrices.files import MatrixFiles
from workbench.scenario.matrices.forms import fit_vector, read_columns


def read_long_table(value: object, key: str, files: MatrixFiles) -> Floats:
    """As `read_matrix`, with up to `MAX_STEPS` rows."""
    if isinstance(value, list | tuple) and _is_numbers(value):
        try:
            value = np.array(value, dtype=float)
        except OverflowError:  # A huge integer, which is named below.
            value = list(value)
    return read_columns(value, key, files, LONG_TABLE).array


def read_long_list(value: object, key: str, files: MatrixFiles) -> Floats:
    """A flat array of up to `MAX_STEPS` numbers, from a list, a row or a column."""
    return fit_vector(read_long_table(value, key, files))


def _is_numbers(rows: list | tuple) -> bool:
    """Whether these are plain numbers, or rows of them with one length."""
    kinds = set(map(type, rows))
    if kinds <= {list, tuple, np.ndarray} and all(getattr(row, "ndim", 1) == 1 for row in rows):
        if len(set(map(len, rows))) != 1:
            return False
        LONG_TABLE.check((len(rows), len(rows[0])))
        kinds = set(map(type, itertools.chain.from_iterable(rows)))
    return kinds <= {int, float, np.float64, np.float32, np.int64}
