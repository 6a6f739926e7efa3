"""The tables of a shared bus and of batteries, for a page."""

from workbench.findings import first_ranked
from workbench.findings.traffic import Table, traffic_tables
from workbench.pipeline.results import Results
from workbench.report.markup import Markup, el

_MOST_ROWS = 60


def traffic_panels(results: Results) -> list[Markup]:
    """A panel for each table that applies. Mostly there is none."""
    leader = first_ranked(results)
    policy = leader["policy"] if leader else next(iter(results.verdicts))
    return [_panel(each) for each in traffic_tables(results, policy, _MOST_ROWS)]


def _panel(table: Table) -> Markup:
    head = el("thead", "", el("tr", "", *(el("th", "", title) for title in table.header)))
    body = (el("tr", "", *(el("td", "", text) for text in row)) for row in table.rows)
    content = el("div", "scroll", el("table", "", head, el("tbody", "", *body)))
    title, caption = el("h2", "", table.title), el("p", "caption", table.caption)
    return el("section", "panel", title, caption, content)
