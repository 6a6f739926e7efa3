"""The table with a row for each loop."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from scheduler.wording import counted
from workbench.figures.style import loop_colour
from workbench.findings import responses, summary_rows
from workbench.findings.alike import alike
from workbench.findings.promises import gain_outputs
from workbench.findings.rows import MARGINS, TUNED, loop_figures
from workbench.findings.words import follows_triggers, policy_colour, time_bound
from workbench.pipeline.results import Results
from workbench.proofs.kinds import timed_loops
from workbench.report.cards import swatch
from workbench.report.markup import Markup, el
from workbench.report.measures import MEASURES
from workbench.scenario import Loop

MOST_LOOP_ROWS = 500


def loop_table(results: Results, policies: Sequence[str]) -> Markup:
    """A row for each loop: its MIET, and its figures and proved bounds under each policy."""
    table = loop_figures(results)
    rows = {row["policy"]: row for row in summary_rows(results)}
    same = {each[0]["policy"]: each for each in alike([rows[policy] for policy in policies])}
    policies = list(same)
    table = table[table["policy"].isin(policies)]
    figures = table.set_index(["policy", "loop"]).to_dict("index")
    titles = {"transmissions": "Sent", "misses": "Misses", "cost": "Cost"}
    if not table["misses"].any():
        del titles["misses"]
    shown = {policy: list(titles) for policy in policies}
    titles |= {"gain_bound": "Gain", "periods": "Period"}
    titles |= {name: MEASURES[name][0] for name in MARGINS}
    for row in rows.values():
        policy = row["policy"]
        if policy in shown and row["verdict"] == "certified":
            proved = row["loop_guarantees"]
            for each in proved:
                figures[policy, each.loop].update(gain_bound=each.gain_bound, periods=[each.period])
                figures[policy, each.loop]["outputs"] = gain_outputs([each])
                figures[policy, each.loop] |= {name: getattr(each, name) for name in MARGINS}
            shown[policy] += ["gain_bound"] * any(math.isfinite(each.gain_bound) for each in proved)
            shown[policy] += ["periods"] * (not follows_triggers(policy))
            shown[policy] += MARGINS * any(math.isfinite(each.gain_margin) for each in proved)
    titles |= responses.TITLES
    for policy in policies:
        shown[policy] += _tuned_columns(results, table[table["policy"] == policy])
    columns = [(column, policy) for policy in policies for column in shown[policy]]
    groups = [
        el("th", "group", swatch(policy_colour(p), label), span=len(shown[p]))
        for p in policies
        for label in [" = ".join(row["label"] for row in same[p])]
    ]
    miets = {
        loop.name: time_bound(results.automata[loop.name].miet)
        for loop in timed_loops(results.scenario)
    }
    timed = bool(miets)
    edge = {column: "first" * (column == "transmissions") for column in titles}
    head = el(
        "thead",
        "",
        el("tr", "", el("th", "", span=1 + timed), *groups),
        el(
            "tr",
            "",
            *(el("th", "", name) for name in ("Loop", "MIET")[: 1 + timed]),
            *(el("th", edge[column], titles[column]) for column, _ in columns),
        ),
    )

    outputs = {own["outputs"] for own in figures.values() if own.get("outputs")}

    def cell(column: str, loop: Loop, own: Mapping[Any, Any]) -> Markup:
        if column in responses.TITLES:
            return el(
                "td", "", (responses.bounds(loop, own) | responses.response(loop, own))[column]
            )
        if column == "gain_bound" and own["outputs"] and len(outputs) > 1:
            return el("td", "", f"{MEASURES[column][1](own[column])}, {own['outputs']}")
        if column == "cost" and own["diverged"]:
            return el("td", "alarm", "diverges")
        return el("td", edge[column], MEASURES[column][1](own[column]))

    loops = results.scenario.loops
    failed = set(table.loc[table["diverged"], "loop"])
    order = sorted(range(len(loops)), key=lambda index: loops[index].name not in failed)
    body = [
        el(
            "tr",
            "",
            el("td", "", swatch(loop_colour(index), loop.name)),
            *[el("td", "", miets.get(loop.name, "n/a"))] * timed,
            *(cell(column, loop, figures[policy, loop.name]) for column, policy in columns),
        )
        for index in order[:MOST_LOOP_ROWS]
        for loop in [loops[index]]
    ]
    left = len(loops) - len(body)
    note = [
        el("p", "caption", f"The table loops.csv has the other {counted(left, 'loop', ',')}.")
    ] * bool(left)
    return el("div", "", el("div", "scroll", el("table", "", head, el("tbody", "", *body))), *note)


def _tuned_columns(results: Results, own: pd.DataFrame) -> list[str]:
    """The further columns of one policy, if a loop has a controller, threshold or deviation."""
    controls = (loop.control for loop in results.scenario.loops)
    if not any(each.tuning or each.delta or each.requirement.deviation for each in controls):
        return []
    proved = own["guarantee"].ne("none").any()
    names = [name for name in responses.TITLES if proved or name not in TUNED]
    return [name for name in names if own[name].notna().any()]
