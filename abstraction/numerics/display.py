"""How a result shows: its bounds in a sentence, and its table in a notebook."""

from collections.abc import Iterable
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from html import escape
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

_MOST_ROWS = 12


def outward(value: float, digits: int, *, up: bool = False) -> float:
    """A bound, cut to so many digits in the direction in which it still holds."""
    rounding = ROUND_CEILING if up else ROUND_FLOOR
    return float(Context(digits, rounding).create_decimal(repr(float(value))))


def denoised(value: float) -> float:
    """A time to 14 digits, so that 0.1 + 0.2 s is rounded outward as 0.3 s."""
    return float(f"{value:.14g}")


def at_most(bound: float) -> str:
    """An upper bound to four digits, rounded up so that it still holds."""
    return f"{outward(bound, 4, up=True):g}"


def at_least(bound: float) -> str:
    """A lower bound to four digits, rounded down so that it still holds."""
    return f"{outward(bound, 4):g}"


def html_table(title: str, table: "pd.DataFrame", remarks: Iterable[str] = ()) -> str:
    """A title, a paragraph for each remark, and the ends of the table. All text is escaped."""
    paragraphs = "".join(f"<p>{escape(remark)}</p>" for remark in remarks)
    rows = table.to_html(index=False, max_rows=_MOST_ROWS, border=0)
    return f"<div><p><strong>{escape(title)}</strong></p>{paragraphs}{rows}</div>"
