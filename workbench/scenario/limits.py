"""How large a scenario may be. The limits on states and regions belong to `abstraction`."""

import math
from dataclasses import dataclass

from abstraction.model.loop import MAX_STATES
from workbench.errors import InputError

MAX_FILE_BYTES = 8 * 2**20
MAX_MAT_FILE_BYTES = 64 * 2**20
"""A .mat, .npz or .xlsx file often holds much, of which one small matrix is read."""
MAX_UNPACKED_BYTES = 128 * 2**20
"""For a compressed struct or text file, and for one long table in any form."""
MAX_WORKBOOK_BYTES = 32 * 2**20
"""For all sheets of an .xlsx file, once unpacked."""
MAX_MATRIX_BYTES = 2**18
"""For one matrix as text, as a text file, or as a variable of a .mat or .npz file."""
MAX_SIDE = 2 * MAX_STATES
"""Rows or columns of any matrix. The largest is the form Q of a trigger."""
MAX_MAGNITUDE = 1e100
MAX_PARAMETERS = 1000
MAX_DEPTH = 32
"""Brackets within brackets, in a formula."""
MAX_EXPONENT = 1000
MAX_STEPS = 10**6
"""Rows of a long table, such as the steps of a disturbance."""
MAX_LOOPS = 5000
MAX_NAME_LENGTH = 1000
MAX_MESSAGES = 5000
MAX_KICKS = 10_000
MIN_TIME = 1e-9
MAX_TIME = 1e7
MAX_SLOTS = 10**9
MAX_EVENTS = 5_000_000


@dataclass(frozen=True)
class Size:
    """The limits on one array: its longer side, its entries, and its bytes once unpacked."""

    length: int
    entries: int
    bytes: int

    def check(self, shape: tuple[int, ...]) -> None:
        """Refuse an array by its shape alone, before its entries are read."""
        size = "×".join(map(str, shape))
        if len(shape) > 2:
            raise InputError(f"This array is {size}. Give a matrix, with rows and columns only.")
        if any(side < 1 for side in shape):
            raise InputError("The matrix is empty. Give at least one number.")
        shorter, longer = sorted((1, 1, *shape))[-2:]
        if shorter <= MAX_SIDE and longer <= self.length and math.prod(shape) <= self.entries:
            return
        if self.length == MAX_SIDE:
            raise too_large(f"has the shape {size}")
        raise InputError(
            f"The table has the shape {size}, which is too large: the limit is {self.length:,} "
            f"rows, {MAX_SIDE} columns and {self.entries:,} entries. Shorten it."
        )


MATRIX = Size(MAX_SIDE, MAX_SIDE**2, MAX_MATRIX_BYTES)
LONG_TABLE = Size(MAX_STEPS, 10**7, MAX_UNPACKED_BYTES)


def too_large(finding: str) -> InputError:
    """The error for a matrix past the limits. `finding` goes on from "The matrix"."""
    return InputError(
        f"The matrix {finding}, which is too large: the limit is {MAX_STATES} states, and "
        f"{MAX_SIDE} rows or columns in any matrix. Reduce the model."
    )
