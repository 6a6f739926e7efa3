"""Numbers, verdicts and the finding of a comparison, in plain words."""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import TYPE_CHECKING, Any

from workbench.figures.style import policy_label

if TYPE_CHECKING:
    from workbench import Comparison

Row = dict[str, Any]
"""One policy's row of a comparison's summary."""

BASELINE, REGIONAL = "miet-periodic", "regional"

RULES = {
    BASELINE: "A fixed table that updates each loop within its minimum inter-event time (MIET).",
    REGIONAL: "Updates each loop as late as the region of its last sampled state allows.",
    "game": "Lets triggers fire by themselves wherever a safety game shows that to be safe.",
    "unscheduled": "Each loop asks for the channel when its trigger fires, and waits if it must.",
}
TIMELINE = "Each tick is one transmission. Drag across a panel to zoom; double-click to go back."
LOOPS = "The MIET is a loop's least possible time between events. Cost is the quadratic cost."


def most_natural(policies: list[str]) -> str:
    """The policy whose run shows most of the trigger's own timing."""
    return next((p for p in ("unscheduled", "game", REGIONAL) if p in policies), policies[0])


def number(value: float, digits: int = 3) -> str:
    """A number to a few significant digits, with no exponent at everyday sizes."""
    if not math.isfinite(value):
        return "n/a" if math.isnan(value) else "unbounded"
    text = f"{value:,.0f}" if 10**digits - 1 <= abs(value) < 1e9 else f"{value:.{digits}g}"
    return text.replace("-", "−")


def duration(seconds: float, digits: int = 3) -> str:
    """A time with its unit."""
    scale, unit = (
        (1e6, "µs") if 0 < seconds < 1e-3 else (1e3, "ms") if 0 < seconds < 1 else (1, "s")
    )
    return f"{number(seconds * scale, digits)} {unit}"


def outward(value: float, digits: int, *, up: bool = False) -> float:
    """A proved bound, cut to a few digits in the direction in which it stays true."""
    return float(
        Context(digits, ROUND_CEILING if up else ROUND_FLOOR).create_decimal(f"{value:.14g}")
    )


def at_least(seconds: float) -> str:
    """A proved lower bound on a time."""
    return duration(outward(seconds, 4), 4)


def at_most(seconds: float) -> str:
    """A proved upper bound on a time."""
    return duration(outward(seconds, 4, up=True), 4)


def counted(count: int, noun: str) -> str:
    """As in "1 miss" and "1,200 misses"."""
    ending = "" if count == 1 else "es" if noun.endswith("s") else "s"
    return f"{count:,} {noun}{ending}"


def summary_rows(comparison: "Comparison") -> list[Row]:
    """The summary as plain data. `left_assumptions` is empty text if the run kept to them."""
    texts = dict.fromkeys(("scope", "reason", "left_assumptions"), "")
    return list(comparison.summary.fillna(texts).to_dict("records"))


def verdict_words(row: Row) -> tuple[str, str]:
    """A verdict and its scope, as a short label and a sentence."""
    if row["verdict"] == "infeasible":
        return "Infeasible", "Proved: no schedule of this kind fits. The run is its best effort."
    if row["left_assumptions"]:
        return "No guarantee", f"This run left the assumptions: {row['left_assumptions']}."
    if row["verdict"] != "certified":
        return "Not certified", "There is no proof either way. The run is its best effort."
    start = "any initial state" if row["scope"] == "any-state" else "these initial states"
    return "Certified", f"Proved: no late update and no overlap, from {start}."


def setting(comparison: "Comparison") -> str:
    """What was run, in a line."""
    scenario = comparison.scenario
    return (
        f"{counted(len(scenario.loops), 'loop')} on one channel · {duration(scenario.slot)} slots"
        f" · {duration(scenario.horizon)} simulated · seed {scenario.seed}"
    )


def finding(comparison: "Comparison") -> str:
    """What a comparison shows, in one sentence that claims no more than was proved or counted."""
    rows = {row["policy"]: row for row in summary_rows(comparison)}
    loops = comparison.scenario.loops
    if BASELINE in rows and REGIONAL in rows:
        shown = [rows[REGIONAL], rows[BASELINE]]
        text = _contrast(rows[REGIONAL], rows[BASELINE], len(loops))
    else:
        shown = list(rows.values())
        text = "; ".join(f"{_name(row)} {_standing(row)} and {_tally(row)}" for row in shown)
    unproved = sum(loop.control.l2_gain is None for loop in loops)
    if unproved and any(map(_holds, shown)):
        which = "" if unproved == len(loops) else f" of {counted(unproved, 'loop')}"
        text += f"; only the timing is proved, not the stability{which}"
    return f"{text}."


def _contrast(regional: Row, baseline: Row, loops: int) -> str:
    if left := regional["left_assumptions"] or baseline["left_assumptions"]:
        return (
            f"Nothing is guaranteed for this run, which left the assumptions ({left}): "
            f"regional scheduling {_tally(regional)}, and MIET-periodic {_tally(baseline)}"
        )
    if _holds(regional) and _holds(baseline):
        limited = "initial-states" in (regional["scope"], baseline["scope"])
        return (
            f"Regional scheduling {_saving(regional['transmissions'], baseline['transmissions'])}, "
            f"and both are certified never to update a loop late"
            f"{' from these initial states' if limited else ''}"
        )
    if _holds(regional) and baseline["verdict"] == "infeasible":
        scope = "" if regional["scope"] == "any-state" else " from these initial states"
        return (
            f"Regional scheduling is certified to carry {counted(loops, 'loop')}{scope}, "
            f"on a channel where no MIET-periodic table fits"
        )
    return (
        f"Regional scheduling {_standing(regional)} and {_tally(regional)}; "
        f"MIET-periodic {_standing(baseline)} and {_tally(baseline)}"
    )


def _holds(row: Row) -> bool:
    return row["verdict"] == "certified" and not (row["misses"] or row["left_assumptions"])


def _name(row: Row) -> str:
    policy = row["policy"]
    return "Plain ETC" if policy == "unscheduled" else f"{policy_label(policy)} scheduling"


def _standing(row: Row) -> str:
    if row["verdict"] == "infeasible":
        return "is infeasible"
    if row["left_assumptions"]:
        return "left its assumptions"
    if row["verdict"] != "certified":
        return "is not certified"
    if row["misses"]:
        return "broke its certificate"
    return "is certified" + ("" if row["scope"] == "any-state" else " from these initial states")


def _tally(row: Row) -> str:
    sent, missed = counted(row["transmissions"], "transmission"), counted(row["misses"], "miss")
    return f"made {sent} with {missed if row['misses'] else 'no miss'}"


def _saving(regional: int, baseline: int) -> str:
    counts = f"({regional:,} against {baseline:,})"
    if regional > baseline:
        return f"needs more transmissions than MIET-periodic here {counts}"
    percent = 100 * (baseline - regional) // max(baseline, 1)
    if not percent:
        return f"saves {'little' if regional < baseline else 'nothing'} over MIET-periodic {counts}"
    return f"needs {percent}% fewer transmissions than MIET-periodic {counts}"
