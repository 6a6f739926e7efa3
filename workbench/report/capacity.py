"""Bar charts of each policy's longest slot and most copies."""

from collections.abc import Callable, Sequence

from scheduler.wording import counted, listed
from workbench.findings import Row
from workbench.findings.promises import TIMING_ONLY
from workbench.findings.words import policy_colour, policy_label, time_bound
from workbench.report.cards import bar
from workbench.report.markup import Markup, el
from workbench.text import grouped


def capacity_bars(rows: Sequence[Row], loops: int, judged: Sequence[Row]) -> Markup:
    """The rows of `workbench.capacity`, for a scenario of that many loops.

    `judged` has each policy's row for the scenario itself. It shows where only timing is proved.
    """

    def group(title: str, column: str, written: Callable[[Row], str]) -> Markup:
        items = [
            el(
                "div",
                "",
                el("dt", "", policy_label(row["policy"])),
                bar(row[column] / (max(each[column] for each in rows) or 1)),
                el("dd", column, el("span", "", written(row))),
                style={"--colour": policy_colour(row["policy"])},
            )
            for row in rows
        ]
        return el("div", "", el("h3", "", title), el("dl", "bars", *items))

    copies = group(
        f"Copies of {rows[0]['loop']} that fit",
        "copies",
        lambda row: _at_least(row, "copies", f"{row['copies']:,}"),
    )
    slots = group(
        f"Longest slot for the scenario's {counted(loops, 'loop', ',')}",
        "longest_slot",
        lambda row: (
            _at_least(row, "longest_slot", time_bound(row["longest_slot"]))
            if row["longest_slot"]
            else "none"
        ),
    )
    uncovered = grouped((r["left_out"], policy_label(r["policy"])) for r in rows if r["left_out"])
    notes = [
        el(
            "p",
            "caption",
            f"No proof of {listed(labels, 4)} covers the {listed(left.split('; '), 9)}.",
        )
        for left, labels in uncovered.items()
    ]
    own = [row for row in judged if row["policy"] in {each["policy"] for each in rows}]
    if timed := [row["label"] for row in own if row["badge"] == TIMING_ONLY]:
        text = f"For {listed(timed, 4)} this is the timing only, with no guarantee for control."
        notes.append(el("p", "caption", text))
    if failed := [row["label"] for row in own if row.get("diverged")]:
        notes.append(el("p", "alarm", f"A loop diverges under {listed(failed, 4)}."))
    return el("div", "", el("div", "panels", copies, slots), *notes)


def _at_least(row: Row, column: str, text: str) -> str:
    """The search may stop at its limit, or on cones that Compare would go on to refine."""
    is_open = row.get("may_refine") or (column == "copies" and row["at_limit"])
    return f"at least {text}" if is_open and row[column] else text
