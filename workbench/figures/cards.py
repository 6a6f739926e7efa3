"""The parts of a page that are not charts, written once for the dashboard and the report."""

import math
from collections.abc import Callable, Sequence
from importlib.resources import files
from typing import Any, Protocol, TypeVar

from workbench.figures.style import policy_colour, policy_label
from workbench.figures.words import RULES, Row, duration, number, verdict_words

Node = TypeVar("Node", covariant=True)


class Element(Protocol[Node]):
    """Makes one HTML element. Children that are strings are text, never markup."""

    def __call__(
        self, tag: str, classes: str, *children: Any, style: dict[str, str] | None = None
    ) -> Node: ...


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
        lambda gain: "none" if math.isnan(gain) else number(gain),
    ),
}
"""The columns of a summary that pages show, each with its name and its format."""

_HEADLINES = ("transmissions", "utilization")


def stylesheet() -> str:
    return files(__package__).joinpath("page.css").read_text(encoding="utf-8")


def measure(row: Row, column: str) -> str:
    """One figure of a run, with its unit. A bound on the gain needs a certificate to hold."""
    value = row[column]
    if value is None or (column == "l2_bound" and row["verdict"] != "certified"):
        value = math.nan
    return MEASURES[column][1](value)


def policy_cards(el: Element[Node], rows: Sequence[Row], pinned: Sequence[Row] = ()) -> Node:
    """The policies side by side. A figure that differs from the `pinned` run shows that too."""
    earlier = {row["policy"]: row for row in pinned}
    cards = [_card(el, row, rows, earlier.get(row["policy"])) for row in rows]
    return el("div", f"cards of-{min(len(rows), 4)}", *cards)


def facts(el: Element[Node], pairs: dict[str, str]) -> Node:
    """Named values in a row."""
    items = [el("div", "", el("dt", "", name), el("dd", "", text)) for name, text in pairs.items()]
    return el("dl", "facts", *items)


def table(el: Element[Node], header: Sequence[str], rows: Sequence[Sequence[Any]]) -> Node:
    head = el("thead", "", el("tr", "", *(el("th", "", name) for name in header)))
    body = [el("tr", "", *(el("td", "", cell) for cell in row)) for row in rows]
    return el("div", "scroll", el("table", "", head, el("tbody", "", *body)))


def swatch(el: Element[Node], colour: str, text: str) -> Node:
    return el("span", "named", el("i", "swatch", style={"background": colour}), text)


def _card(el: Element[Node], row: Row, rows: Sequence[Row], pinned: Row | None) -> Node:
    def value(column: str) -> Node:
        now, before = measure(row, column), measure(pinned or row, column)
        alarm = column in ("misses", "conflicts") and row[column]
        earlier = [el("small", "was", f"pinned {before}")] * (before != now)
        return el("dd", f"{column} alarm" if alarm else column, el("span", "", now), *earlier)

    def headline(column: str) -> Node:
        full = 1 if column == "utilization" else max(1, *(each[column] for each in rows))
        bar = el("i", "", style={"width": f"{min(100 * row[column] / full, 100):.1f}%"})
        return el("div", "", el("dt", "", MEASURES[column][0]), value(column), el("dd", "bar", bar))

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
        el("header", "", el("h2", "", policy_label(policy)), badge),
        el("p", "rule", RULES.get(policy, "A policy of your own.")),
        el("dl", "headlines", *map(headline, _HEADLINES)),
        el("dl", "details", *details),
        el("details", "why", el("summary", "", sentence), el("p", "", row["reason"])),
        style={"--colour": policy_colour(policy)},
    )
