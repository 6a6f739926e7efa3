"""The names of loops: any script, any sign, but one line of text."""

import re
from numbers import Integral

from workbench.errors import InputError
from workbench.scenario.limits import MAX_NAME_LENGTH
from workbench.text import shown

_NOT_TEXT = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]")


def read_name(value: object) -> str:
    """The name as it was written. A whole number counts as its digits."""
    if isinstance(value, Integral) and not isinstance(value, bool) and abs(int(value)) < 10**18:
        return str(value)
    if not isinstance(value, str) or not value.strip():
        raise InputError(f'{shown(value)} is not a name. Give text in quotes, such as "pump".')
    if len(value) > MAX_NAME_LENGTH:
        raise InputError(
            f"The name has {len(value)} characters; the limit is {MAX_NAME_LENGTH}. Shorten it."
        )
    if sign := _NOT_TEXT.search(value):
        raise InputError(f"{shown(value)} holds the control character {sign[0]!r}. Remove it.")
    return str(value)
