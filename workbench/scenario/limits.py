"""How large a scenario may be. The limits on states and regions belong to `abstraction`."""

from abstraction.loop import MAX_STATES
from workbench.errors import InputError

MAX_FILE_BYTES = 8 * 2**20
MAX_MAT_FILE_BYTES = 64 * 2**20
"""A .mat file is often a whole workspace, of which one small variable is read."""
MAX_MATRIX_BYTES = 2**18
"""For one matrix as text, as a CSV or .npy file, or as a variable of a .mat file."""
MAX_SIDE = 2 * MAX_STATES
"""Rows or columns of any matrix. The largest is the form Q of a trigger."""
MAX_MAGNITUDE = 1e100
MAX_LOOPS = 5000
MAX_NAME_LENGTH = 1000
MAX_KICKS = 10_000
MIN_TIME = 1e-9
MAX_TIME = 1e7
MAX_SLOTS = 10**9
MAX_EVENTS = 5_000_000


def check_shape(shape: tuple[int, ...]) -> None:
    """Refuse an array by its shape alone, before its entries are read."""
    size = "×".join(map(str, shape))
    if len(shape) > 2:
        raise InputError(f"This array is {size}. Give a matrix, with rows and columns only.")
    if any(side > MAX_SIDE for side in shape):
        raise too_large(f"has the shape {size}")
    if any(side < 1 for side in shape):
        raise InputError("The matrix is empty. Give at least one number.")


def too_large(finding: str) -> InputError:
    """The error for a matrix past the limits. `finding` goes on from "The matrix"."""
    return InputError(
        f"The matrix {finding}, which is too large: the limit is {MAX_STATES} states, and "
        f"{MAX_SIDE} rows or columns in any matrix. Reduce the model."
    )
