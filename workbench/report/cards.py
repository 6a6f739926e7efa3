"""The parts of a page that are not charts, written once for the dashboard and the report."""

import math
from collections.abc import Callable, Mapping, Sequence
from importlib.resources import files
from typing import TYPE_CHECKING, Any

from workbench.figures.style import loop_colour, policy_colour, policy_label
from workbench.figures.words import (
    RULES,
    Row,
    at_least,
    counted,
    duration,
    number,
    outward,
    verdict_words,
)
from workbench.report.markup import Markup, el

if TYPE_CHECKING:
    from workbench import Comparison

MOST_LOOP_ROWS = 500

MEASURES: dict[str, tuple[str, Callable[[Any], str]]] = {
    "transmissions": ("Transmissions", "{:,}".format),
    "utilization": ("Channel use", lambda share: f"{number(100 * share)}%"),
    "misses": ("Misses (late updates)", "{:,}".format),
    "conflicts": ("Conflicts (channel busy)", "{:,}".format),
    "losses": ("Lost packets", "{:,}".format),
    "cost": ("Quadratic cost", lambda cost: number(cost, 4)),
    "settling_time": (
        "Settling time",
        lambda t: duration(t) if math.isfinite(t) else "not settled",
    ),
    "l2_gain": ("L2 gain, measured", number),
    "l2_bound": (
        "L2 gain, proved bound",
        lambda gain: "none" if math.isnan(gain) else number(outward(gain, 3, up=True)),
    ),
}
"""The columns of a summary that pages show, each with its name and its format."""

_HEADLINES = ("transmissions", "utilization")


def stylesheet() -> str:
    return files(__package__).joinpath("page.css").read_text(encoding="utf-8")


def figures_of(row: Row) -> dict[str, str]:
    """A run's verdict and measures as text. A bound on the gain needs a certificate to hold."""
    values = row if row["verdict"] == "certified" else row | {"l2_bound": math.nan}
    texts = {column: written(values[column]) for column, (_, written) in MEASURES.items()}
    return texts | {"verdict": verdict_words(row)[0]}


def policy_cards(
    rows: Sequence[Row], pinned: Mapping[str, Mapping[str, str]] | None = None
) -> Markup:
    """The policies side by side. `pinned` has an earlier run's `figures_of`, by policy."""
    cards = [_card(row, rows, (pinned or {}).get(row["policy"], {})) for row in rows]
    return el("div", f"cards of-{min(len(rows), 4)}", *cards)


def loop_table(comparison: "Comparison", policies: Sequence[str]) -> Markup:
    """A row for each loop: its MIET, and its traffic and cost under each policy."""
    figures = comparison.loops.set_index(["policy", "loop"]).to_dict("index")
    titles = {"transmissions": "Sent", "misses": "Misses", "cost": "Cost"}
    columns = [(column, policy) for policy in policies for column in titles]
    groups = [
        el("th", "group", swatch(policy_colour(p), policy_label(p)), span=3) for p in policies
    ]
    header = ["Loop", "MIET", *(titles[column] for column, _ in columns)]
    head = el(
        "thead",
        "",
        el("tr", "", el("th", "", span=2), *groups),
        el("tr", "", *(el("th", "", name) for name in header)),
    )
    rows = [
        [
            swatch(loop_colour(index), loop.name),
            at_least(comparison.automata[loop.name].miet),
            *(MEASURES[c][1](figures[policy, loop.name][c]) for c, policy in columns),
        ]
        for index, loop in enumerate(comparison.scenario.loops[:MOST_LOOP_ROWS])
    ]
    left = len(comparison.scenario.loops) - len(rows)
    note = [
        el("p", "caption", f"The table loops.csv has the other {counted(left, 'loop')}.")
    ] * bool(left)
    body = [el("tr", "", *(el("td", "", cell) for cell in row)) for row in rows]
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
    return el("div", "panels", copies, slots)


def facts(pairs: dict[str, str]) -> Markup:
    """Named values in a row."""
    items = [el("div", "", el("dt", "", name), el("dd", "", text)) for name, text in pairs.items()]
    return el("dl", "facts", *items)


def swatch(colour: str, text: str) -> Markup:
    return el("span", "named", el("i", "swatch", style={"background": colour}), text)


def _bar(share: float) -> Markup:
    return el("dd", "bar", el("i", "", style={"width": f"{100 * min(share, 1):.1f}%"}))


def _card(row: Row, rows: Sequence[Row], pinned: Mapping[str, str]) -> Markup:
    now = figures_of(row)

    def earlier(column: str) -> list[Markup]:
        before = pinned.get(column, now[column])
        return [el("small", "was", f"pinned: {before}")] * (before != now[column])

    def value(column: str) -> Markup:
        alarm = " alarm" * bool(column in ("misses", "conflicts") and row[column])
        return el("dd", column + alarm, el("span", "", now[column]), *earlier(column))

    def headline(column: str) -> Markup:
        full = 1 if column == "utilization" else max(1, *(each[column] for each in rows))
        bar = _bar(row[column] / full)
        return el("div", "", el("dt", "", MEASURES[column][0]), value(column), bar)

    lossy = any(each["losses"] for each in rows)
    details = [
        el("div", "", el("dt", "", name), value(column))
        for column, (name, _) in MEASURES.items()
        if column not in _HEADLINES and (lossy or column != "losses")
    ]
    policy, (word, sentence) = row["policy"], verdict_words(row)
    badge = el("span", f"badge {row['verdict']}", word)
    return el(
        "article",
        "card",
        el("header", "", el("h2", "", policy_label(policy)), *earlier("verdict"), badge),
        el("p", "rule", RULES.get(policy, "A policy of your own.")),
        el("dl", "headlines", *map(headline, _HEADLINES)),
        el("dl", "details", *details),
        el("details", "why", el("summary", "", sentence), el("p", "", row["reason"])),
        style={"--colour": policy_colour(policy)},
    )
