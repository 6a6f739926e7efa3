"""The findings and each policy's card, written once for the dashboard and the report."""

import math
from collections.abc import Callable, Mapping, Sequence
from importlib.resources import files
from typing import Any

from scheduler.problem import Verdict
from workbench.figures.style import loop_colour
from workbench.findings import Finding, Row, summary_rows, verdict_row
from workbench.findings.rows import loop_figures
from workbench.findings.words import (
    at_least,
    counted,
    follows_triggers,
    listed,
    loops_named,
    policy_colour,
    policy_label,
    policy_rule,
)
from workbench.pipeline.results import Results
from workbench.report.markup import Markup, el
from workbench.report.measures import MEASURES

MOST_LOOP_ROWS = 500

_HEADLINES = ("transmissions", "reserved", "cost")


def stylesheet() -> str:
    return files(__package__).joinpath("page.css").read_text(encoding="utf-8")


def findings_list(found: Sequence[Finding]) -> Markup:
    """Findings one below the other, each marked by its level."""
    return el("ul", "findings", *(el("li", f"finding {each.level}", each.text) for each in found))


def around_cards(found: Sequence[Finding]) -> tuple[Markup, Markup]:
    """The findings to put above the cards, and those below. What a card says is left out."""
    kept = [each for each in found if (each.kind, each.level) != ("guarantee", "answer")]
    above = [each for each in kept if each.level in ("alarm", "answer")]
    return findings_list(above), findings_list([each for each in kept if each not in above])


def figures_of(row: Row) -> dict[str, str]:
    """A run's verdict and measures as text."""
    texts = {column: written(row[column]) for column, (_, written) in MEASURES.items()}
    return texts | {"verdict": row["badge"]}


def policy_cards(
    rows: Sequence[Row],
    pinned: Mapping[str, Mapping[str, str]] | None = None,
    *,
    best: str | None = None,
) -> Markup:
    """The policies side by side. `pinned` has an earlier run's `figures_of`, by policy."""
    cards = [
        _card(row, rows, (pinned or {}).get(row["policy"], {}), row["policy"] == best)
        for row in rows
    ]
    return el("div", f"cards of-{min(len(rows), 5)}", *cards)


def verdict_card(policy: str, verdict: Verdict) -> Markup:
    """One policy's verdict and guarantee, before or without a run."""
    row = verdict_row(policy, verdict)
    proved = [
        el("div", "", el("dt", "", name), el("dd", column, el("span", "", written(row[column]))))
        for column, (name, written) in MEASURES.items()
        if column in row
    ]
    return _framed(row, [], el("dl", "headlines"), el("dl", "details", *proved))


def loop_table(results: Results, policies: Sequence[str]) -> Markup:
    """A row for each loop: its MIET, and its traffic, cost, gain and period under each policy."""
    table = loop_figures(results)
    table = table[table["policy"].isin(policies)]
    figures = table.set_index(["policy", "loop"]).to_dict("index")
    titles = {"transmissions": "Sent", "misses": "Misses", "cost": "Cost"}
    if not table["misses"].any():
        del titles["misses"]
    shown = {policy: list(titles) for policy in policies}
    titles |= {"gain_bound": "Gain", "periods": "Period"}
    for row in summary_rows(results):
        policy = row["policy"]
        if policy in shown and row["verdict"] == "certified":
            proved = row["loop_guarantees"]
            for each in proved:
                figures[policy, each.loop].update(gain_bound=each.gain_bound, periods=[each.period])
            shown[policy] += ["gain_bound"] * any(math.isfinite(each.gain_bound) for each in proved)
            shown[policy] += ["periods"] * (not follows_triggers(policy))
    columns = [(column, policy) for policy in policies for column in shown[policy]]
    groups = [
        el("th", "group", swatch(policy_colour(p), policy_label(p)), span=len(shown[p]))
        for p in policies
    ]
    timed = any(loop.control.credit is None for loop in results.scenario.loops)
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

    def cell(column: str, own: Mapping[Any, Any]) -> Markup:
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
            *[el("td", "", "n/a" if loop.control.credit else _miet(results, loop.name))] * timed,
            *(cell(column, figures[policy, loop.name]) for column, policy in columns),
        )
        for index in order[:MOST_LOOP_ROWS]
        for loop in [loops[index]]
    ]
    left = len(loops) - len(body)
    note = [
        el("p", "caption", f"The table loops.csv has the other {counted(left, 'loop')}.")
    ] * bool(left)
    return el("div", "", el("div", "scroll", el("table", "", head, el("tbody", "", *body))), *note)


def capacity_bars(rows: Sequence[Row], loops: int) -> Markup:
    """The rows of `workbench.capacity`, for a scenario of that many loops."""

    def group(title: str, column: str, written: Callable[[Row], str]) -> Markup:
        items = [
            el(
                "div",
                "",
                el("dt", "", policy_label(row["policy"])),
                _bar(row[column] / (max(each[column] for each in rows) or 1)),
                el("dd", column, el("span", "", written(row))),
                style={"--colour": policy_colour(row["policy"])},
            )
            for row in rows
        ]
        return el("div", "", el("h3", "", title), el("dl", "bars", *items))

    copies = group(
        f"Copies of {rows[0]['loop']} that fit",
        "copies",
        lambda row: "≥ " * row["at_limit"] + f"{row['copies']:,}",
    )
    slots = group(
        f"Longest slot for the scenario's {counted(loops, 'loop')}",
        "longest_slot",
        lambda row: at_least(row["longest_slot"]) if row["longest_slot"] else "none",
    )
    uncovered: dict[str, list[str]] = {}
    for row in rows:
        if row["left_out"]:
            uncovered.setdefault(row["left_out"], []).append(policy_label(row["policy"]))
    notes = [
        el(
            "p",
            "caption",
            f"No proof of {listed(labels)} covers the {listed(left.split('; '), 9)}.",
        )
        for left, labels in uncovered.items()
    ]
    return el("div", "", el("div", "panels", copies, slots), *notes)


def facts(pairs: dict[str, str]) -> Markup:
    """Named values in a row."""
    items = [el("div", "", el("dt", "", name), el("dd", "", text)) for name, text in pairs.items()]
    return el("dl", "facts", *items)


def swatch(colour: str, text: str) -> Markup:
    return el("span", "named", el("i", "swatch", style={"background": colour}), text)


def _miet(results: Results, loop: str) -> str:
    return at_least(results.automata[loop].miet)


def _bar(share: float) -> Markup:
    width = 100 * min(share, 1) if share >= 0 else 0
    return el("dd", "bar", el("i", "", style={"width": f"{width:.1f}%"}))


def _card(row: Row, rows: Sequence[Row], pinned: Mapping[str, str], best: bool) -> Markup:
    now = figures_of(row)

    def earlier(column: str) -> list[Markup]:
        before = pinned.get(column, now[column])
        return [el("small", "was", f"pinned: {before}")] * (before != now[column])

    def value(column: str) -> Markup:
        bad = (
            row["diverged"]
            if column == "cost"
            else column in ("misses", "conflicts") and row[column]
        )
        return el(
            "dd", column + " alarm" * bool(bad), el("span", "", now[column]), *earlier(column)
        )

    def headline(column: str) -> Markup:
        steady = [each[column] for each in rows if column != "cost" or not each["diverged"]]
        full = 1 if column == "reserved" else max(steady, default=0)
        share = 1 if column == "cost" and row["diverged"] else row[column] / (full or 1)
        return el("div", "", el("dt", "", MEASURES[column][0]), _bar(share), value(column))

    telling = {
        "losses": any(each["losses"] for each in rows),
        "settling_time": any(math.isfinite(each["settling_time"]) for each in rows),
    }
    details = [
        el("div", "", el("dt", "", name), value(column))
        for column, (name, _) in MEASURES.items()
        if column not in _HEADLINES and telling.get(column, True)
    ]
    marks = earlier("verdict")
    marks += [el("span", "mark best", "Best")] * best
    marks += [el("span", "mark diverges", "Diverges")] * bool(row["diverged"])
    headlines = el("dl", "headlines", *map(headline, _HEADLINES))
    return _framed(row, marks, headlines, el("dl", "details", *details))


def _framed(row: Row, marks: Sequence[Markup], headlines: Markup, details: Markup) -> Markup:
    policy, failed = row["policy"], row.get("diverged")
    status = "unknown" if failed and row["verdict"] == "certified" else row["verdict"]
    badge = el(
        "span", f"badge {status}", "Timing only" if status != row["verdict"] else row["badge"]
    )
    promise = [el("p", "", row["promise"])]
    if failed:
        verb = "diverges" if len(failed) == 1 else "diverge"
        promise.insert(0, el("p", "alarm", f"In this run {loops_named(failed)} {verb}."))
    why = [el("p", "", text) for text in (row["reason"], row["advice"]) if text]
    if row["assumptions"]:
        why.append(el("ul", "", *(el("li", "", text) for text in row["assumptions"])))
    summary = "Why, and what it assumes" if row["assumptions"] else "Why"
    return el(
        "article",
        "card",
        el("header", "", el("h2", "", row["label"]), *marks, badge),
        el("p", "rule", policy_rule(policy)),
        headlines,
        details,
        el("div", "promise", *promise, el("details", "why", el("summary", "", summary), *why)),
        style={"--colour": policy_colour(policy)},
    )
