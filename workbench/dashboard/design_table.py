"""The points of a chart of Co-design as a table, each with a button that applies it."""

import math
from collections.abc import Callable

import pandas as pd

from workbench.findings.words import gain_at_most, percent, policy_label
from workbench.report.markup import Markup, el, tag


def design_table(
    designs: pd.DataFrame, column: str, path: str, name: str, written: Callable[[float], str]
) -> Markup:
    """A row for each value in `column`, which sets the field `path`. A cell for each policy."""
    policies, rows = list(designs["policy"].unique()), []
    for value, own in designs.groupby(column):
        text, cells = written(float(value)), {row["policy"]: row for _, row in own.iterrows()}  # type: ignore[arg-type]
        button = tag(
            "button",
            text,
            class_="link",
            data_apply=path,
            value=repr(float(value)),  # type: ignore[arg-type]
            aria_label=f"Apply {name} {text}",
        )
        rows.append(el("tr", "", el("td", "", button), *(_cell(cells[p]) for p in policies)))
    head = el("tr", "", *(el("th", "", text) for text in (name, *map(policy_label, policies))))
    return el("table", "designs", el("thead", "", head), el("tbody", "", *rows))


def _cell(row: "pd.Series[float]") -> Markup:
    if row["verdict"] != "certified":
        return el(
            "td", "caption", "Infeasible" if row["verdict"] == "infeasible" else "Not certified"
        )
    gain = row["gain_bound" if math.isnan(row["l2_bound"]) else "l2_bound"]
    output = "z" if math.isnan(row["l2_bound"]) else "ξ"
    facts = [f"uses {percent(row['utilization'])}"]
    facts += [f"reserves {percent(row['reserved'])}"] * math.isfinite(row["reserved"])
    facts += [f"gain to {output} ≤ {gain_at_most(gain)}"] if math.isfinite(gain) else []
    return el("td", "", f"Certified: {', '.join(facts)}")
