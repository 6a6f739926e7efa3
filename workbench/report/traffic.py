"""The tables of a shared bus and of batteries, for a page."""

from workbench.findings.traffic import Table
from workbench.report.markup import Markup, el

MOST_ROWS = 60


def text_table(table: Table) -> Markup:
    head = el("thead", "", el("tr", "", *(el("th", "", title) for title in table.header)))
    body = (el("tr", "", *(el("td", "", text) for text in row)) for row in table.rows)
    return el("div", "scroll", el("table", "", head, el("tbody", "", *body)))
