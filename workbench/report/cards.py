"""The findings and each policy's card, written once for the dashboard and the report."""

import math
from collections.abc import Mapping, Sequence
from importlib.resources import files

from scheduler.problem import Verdict
from workbench.findings import Finding, Row, verdict_row
from workbench.findings.alike import alike
from workbench.findings.promises import TIMING_ONLY, gain_outputs
from workbench.findings.rows import MARGINS
from workbench.findings.words import (
    loops_named,
    policy_colour,
    policy_rule,
)
from workbench.report.markup import Markup, el
from workbench.report.measures import MEASURES, ON_TIMERS

_HEADLINES = ("transmissions", "reserved", "cost")


def stylesheet() -> str:
    return files(__package__).joinpath("page.css").read_text(encoding="utf-8")


def findings_list(found: Sequence[Finding]) -> Markup:
    """Findings one below the other, each marked by its level."""
    return el("ul", "findings", *(el("li", f"finding {each.level}", each.text) for each in found))


def around_cards(found: Sequence[Finding]) -> tuple[Markup, Markup]:
    """The findings to put above the cards, and those below. What a card says is left out."""
    kept = [each for each in found if (each.kind, each.level) != ("guarantee", "answer")]
    above = [each for each in kept if each.level in ("alarm", "answer") or each.kind == "verdict"]
    return findings_list(above), findings_list([each for each in kept if each not in above])


def figures_of(row: Row) -> dict[str, str]:
    """A run's verdict and measures as text."""
    texts = {column: written(row[column]) for column, (_, written) in MEASURES.items()}
    return texts | {"verdict": row["badge"], "guarantee": row["guarantee"]}


def policy_cards(
    rows: Sequence[Row],
    pinned: Mapping[str, Mapping[str, str]] | None = None,
    *,
    best: str | None = None,
) -> Markup:
    """The policies side by side, and those with the same result on one card.

    `pinned` has an earlier run's `figures_of`, by policy.
    """

    def before(row: Row) -> Mapping[str, str]:
        return (pinned or {}).get(row["policy"], {})

    cards = [
        _card(same, rows, before(same[0]), any(row["policy"] == best for row in same))
        for same in alike(rows, lambda row: repr(before(row)))
    ]
    return el("div", f"cards of-{min(len(cards), 5)}", *cards)


def verdict_card(policy: str, verdict: Verdict) -> Markup:
    """One policy's verdict and guarantee, before or without a run."""
    row = verdict_row(policy, verdict)
    proved = [
        el(
            "div",
            "",
            el("dt", "", _title(column, [row], row)),
            el("dd", column, el("span", "", written(row[column]))),
        )
        for column, (_, written) in MEASURES.items()
        if column in row and _telling([row]).get(column, True)
        if column != "gain_bound" or math.isfinite(row[column])  # A run's card adds γ/β.
    ]
    return _framed([row], [], el("dl", "headlines"), el("dl", "details", *proved))


def facts(pairs: dict[str, str]) -> Markup:
    """Named values in a row."""
    items = [el("div", "", el("dt", "", name), el("dd", "", text)) for name, text in pairs.items()]
    return el("dl", "facts", *items)


def swatch(colour: str, text: str) -> Markup:
    return el("span", "named", el("i", "swatch", style={"background": colour}), text)


def bar(share: float) -> Markup:
    width = 100 * min(share, 1) if share >= 0 else 0
    return el("dd", "bar", el("i", "", style={"width": f"{width:.1f}%"}))


def _title(column: str, rows: Sequence[Row], own: Row) -> str:
    if column == "gain_bound" and (outputs := gain_outputs(own["loop_guarantees"])):
        return f"{MEASURES[column][0]}, {outputs}"
    on_timers = column in ON_TIMERS and any(row["on_timers"] for row in rows)
    return ON_TIMERS[column] if on_timers else MEASURES[column][0]


def _telling(rows: Sequence[Row]) -> dict[str, bool]:
    """Which of the proved figures are worth a line. A deviation takes the place of a gain."""
    names = ("gain_bound", "deviation", *MARGINS)
    found = {name: any(math.isfinite(row[name]) for row in rows) for name in names}
    return found | {"gain_bound": found["gain_bound"] or not found["deviation"]}


def _card(
    same: Sequence[Row], rows: Sequence[Row], pinned: Mapping[str, str], best: bool
) -> Markup:
    row = same[0]
    now = figures_of(row)

    def earlier(column: str) -> list[Markup]:
        before = pinned.get(column, now[column])
        return [el("small", "was", f"pinned: {before}")] * (before != now[column])

    def value(column: str) -> Markup:
        bad = (
            row["diverged"]
            if column == "cost"
            else row[column]
            and column in (("misses",) if row["on_timers"] else ("misses", "conflicts"))
        )
        return el(
            "dd", column + " alarm" * bool(bad), el("span", "", now[column]), *earlier(column)
        )

    def headline(column: str) -> Markup:
        steady = [each[column] for each in rows if column != "cost" or not each["diverged"]]
        full = 1 if column == "reserved" else max(steady, default=0)
        share = 1 if column == "cost" and row["diverged"] else row[column] / (full or 1)
        return el("div", "", el("dt", "", _title(column, rows, row)), bar(share), value(column))

    telling = {
        "losses": any(each["losses"] for each in rows),
        "settling_time": any(math.isfinite(each["settling_time"]) for each in rows),
        **_telling(rows),
    }
    details = [
        el("div", "", el("dt", "", _title(column, rows, row)), value(column))
        for column in MEASURES
        if column not in _HEADLINES and telling.get(column, True)
    ]
    marks = earlier("verdict") or earlier("guarantee")
    marks += [el("span", "mark best", "Best")] * best
    marks += [el("span", "mark diverges", "Diverges")] * bool(row["diverged"])
    if row["trial"] and not row["trial"].passed and not row["diverged"]:
        marks.append(el("span", "mark diverges", "Fails a further run"))
    headlines = el("dl", "headlines", *map(headline, _HEADLINES))
    return _framed(same, marks, headlines, el("dl", "details", *details))


def _framed(
    same: Sequence[Row], marks: Sequence[Markup], headlines: Markup, details: Markup
) -> Markup:
    row = same[0]
    name = [part for each in same for part in (" = ", el("span", "", each["label"]))][1:]
    rule = policy_rule(row["policy"], on_timers=row["on_timers"])
    policy, failed = row["policy"], row.get("diverged")
    text = TIMING_ONLY if failed and row["verdict"] == "certified" else row["badge"]
    badge = el("span", f"badge {'unknown' if text == TIMING_ONLY else row['verdict']}", text)
    promise = [el("p", "", row["promise"])]
    if failed:
        verb = "diverges" if len(failed) == 1 else "diverge"
        promise.insert(0, el("p", "alarm", f"In this run {loops_named(failed)} {verb}."))
    if "trial" not in row:  # With a run, the findings have these.
        promise += [el("p", "finding warning", text) for text in row["warnings"]]
    reasons = dict.fromkeys(each["reason"] for each in same)
    why = [el("p", "", text) for text in (*reasons, row["advice"]) if text]
    if row["assumptions"]:
        why.append(el("ul", "", *(el("li", "", text) for text in row["assumptions"])))
    summary = "Why, and what it assumes" if row["assumptions"] else "Why"
    return el(
        "article",
        "card",
        el("header", "", el("h2", "", *(name if same[1:] else [row["label"]])), *marks, badge),
        el("p", "rule", "Their guarantees and their runs are the same here." if same[1:] else rule),
        headlines,
        details,
        el("div", "promise", *promise, el("details", "why", el("summary", "", summary), *why)),
        style={"--colour": policy_colour(policy)},
    )
