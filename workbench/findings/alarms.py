"""Findings that control has failed: a loop diverges, or a policy costs many times another's."""

import math
from collections.abc import Sequence
from functools import cache

from abstraction.stability import state_error_hint
from scheduler.wording import counted, listed
from workbench.findings.finding import Finding
from workbench.findings.rows import Row, loop_figures
from workbench.findings.trials import MANY_TIMES
from workbench.findings.words import about, follows_triggers, loops_named, number, sentence
from workbench.pipeline.results import Results
from workbench.text import grouped

MANY_TIMES_FOR_A_LOOP = 10.0
"""One loop's cost, which the sum over many may hide, is an alarm from this multiple."""


def divergence(rows: Sequence[Row]) -> list[Finding]:
    """Which loops diverge, under which policies, and what the runs say of the cause."""
    failed = [row for row in rows if row["diverged"]]
    if not failed:
        return []
    names = list(dict.fromkeys(name for row in failed for name in row["diverged"]))
    where = "every policy" if len(failed) == len(rows) > 1 else _labels(failed)
    if any(len(row["diverged"]) < len(names) for row in failed):
        where = listed(
            (f"{row['label']} ({counted(len(row['diverged']), 'loop', ',')})" for row in failed), 4
        )
    text = f"{loops_named(names)} diverge{'s' * (len(names) == 1)} under {where}"
    return [Finding("divergence", "alarm", f"{sentence(text)} {_cause(failed)}")]


def hints(results: Results, rows: Sequence[Row]) -> list[Finding]:
    """Hints for the loops whose trigger seems to be written in other variables."""
    failed = {name for row in rows for name in row["diverged"]}
    hint_of = cache(state_error_hint)
    names = grouped((hint_of(loop.control), loop.name) for loop in results.scenario.loops)
    return [
        Finding("hint", "alarm" if failed.intersection(own) else "warning", about(own, hint))
        for hint, own in names.items()
        if hint
    ]


def costly(results: Results, rows: Sequence[Row]) -> dict[str, str]:
    """For each policy that costs many times another's without diverging, the sentence on it."""
    steady = {row["policy"]: row for row in rows if not row["diverged"]}
    if len(steady) < 2:
        return {}
    table = loop_figures(results)
    costs = table.pivot(index="loop", columns="policy", values="cost")[list(steady)]
    costs = costs[costs.min(axis=1) > 0]
    ratios = costs.div(costs.min(axis=1), axis=0)
    cheapest = min(steady.values(), key=lambda row: row["cost"])
    found = {}
    for policy, row in steady.items():
        if row["cost"] >= MANY_TIMES * cheapest["cost"] > 0:
            found[policy] = _times(row, row["cost"], cheapest, cheapest["cost"], "")
        elif ratios[policy].max() >= MANY_TIMES_FOR_A_LOOP:
            name = ratios[policy].idxmax()
            own = costs.loc[name]
            whose = f" of {loops_named([str(name)])}"
            found[policy] = _times(row, own[policy], steady[own.idxmin()], own.min(), whose)
    return found


def _times(row: Row, cost: float, other: Row, least: float, whose: str) -> str:
    times = f"{number(cost / least)} times" if math.isfinite(cost / least) else "far above"
    return (
        f"Control is far worse under {row['label']}: the cost{whose} is {times} that under "
        f"{other['label']} ({number(cost)} against {number(least)})."
    )


def _labels(rows: Sequence[Row]) -> str:
    return listed((row["label"] for row in rows), 6)


def _cause(failed: Sequence[Row]) -> str:
    triggered = [row for row in failed if follows_triggers(row["policy"])]
    timely = [row for row in triggered if not (row["misses"] or row["left_assumptions"])]
    if timely:
        where = f" under {_labels(timely)}" * (len(timely) < len(failed))
        return (
            f"No update was late{where}, so the trigger itself allows this: "
            "tighten it, or set a shorter heartbeat."
        )
    faults = dict.fromkeys(
        fault for row in failed for fault in row["left_assumptions"].split("; ") if fault
    )
    causes = [*faults, *["late updates"] * any(row["misses"] for row in triggered)]
    if not triggered:
        return "The period is too long" + f" under {listed(causes, 6)}" * bool(causes) + "."
    return f"The run{'s' * (len(failed) > 1)} had {listed(causes, 6)}."
