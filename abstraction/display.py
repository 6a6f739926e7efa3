"""How a result shows in a notebook."""

from collections.abc import Iterable
from html import escape
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

_MOST_ROWS = 12


def html_table(title: str, table: "pd.DataFrame", remarks: Iterable[str] = ()) -> str:
    """A title, a paragraph for each remark, and the ends of the table. All text is escaped."""
    paragraphs = "".join(f"<p>{escape(remark)}</p>" for remark in remarks)
    rows = table.to_html(index=False, max_rows=_MOST_ROWS, border=0)
    return f"<div><p><strong>{escape(title)}</strong></p>{paragraphs}{rows}</div>"
