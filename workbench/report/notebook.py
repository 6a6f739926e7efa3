"""A comparison as a notebook shows it: the findings and a table, with no script or stylesheet."""

from workbench.findings import findings, summary_rows
from workbench.findings.alike import alike
from workbench.findings.words import setting
from workbench.pipeline.results import Results
from workbench.report.markup import el
from workbench.report.measures import MEASURES

_COLUMNS = ("transmissions", "reserved", "cost", "misses")
_LEFT = {"text-align": "left"}


def comparison_html(results: Results) -> str:
    """The body of `Comparison._repr_html_`."""
    first, *rest = findings(results)
    colour = {"color": "#c8102e"} if first.level == "alarm" else {}
    titles = ["Policy", "Verdict", *(MEASURES[column][0] for column in _COLUMNS)]
    head = el(
        "tr", "", *(el("th", "", each) for each in titles), el("th", "", "Guarantee", style=_LEFT)
    )
    rows = [
        el(
            "tr",
            "",
            el("th", "", " = ".join(each["label"] for each in same)),
            el("td", "", row["badge"] + ", but diverges" * bool(row["diverged"])),
            *(el("td", "", MEASURES[column][1](row[column])) for column in _COLUMNS),
            el("td", "", row["promise"], style=_LEFT),
        )
        for same in alike(summary_rows(results))
        for row in same[:1]
    ]
    return el(
        "div",
        "tex2jax_ignore mathjax_ignore",
        el("p", "", f"{results.scenario.name}: {setting(results)}"),
        el("p", "", el("strong", "", first.text, style=colour)),
        el("ul", "", *(el("li", "", each.text) for each in rest)),
        el("table", "", el("thead", "", head), el("tbody", "", *rows)),
    )
