"""Each policy's verdict and figures as a plain row, from new or stored results."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from scheduler.certificate import entries_of
from scheduler.problem import LoopGuarantee, Verdict
from workbench.findings.promises import STRENGTH, badge_of, promise_of
from workbench.findings.trials import trials_by_policy
from workbench.findings.words import policy_label
from workbench.pipeline.results import Results
from workbench.proofs.timers import has_timers

Row = dict[str, Any]
"""One policy's row of the summary, with the words that `summary_rows` adds."""

MARGINS = ("gain_margin", "delay_margin")
TUNED = ("deviation", "threshold", "error_bound")
"""What is proved of a loop that is held to its own response, or sends on delta."""
_RUNAWAY = 1e3
"""Without a `diverged` column: a state whose RMS is this many times what set it going."""
_UNRECORDED = "An ideal channel: no loss, delay, noise or kick, and polls take no channel time."


def summary_rows(results: Results) -> list[Row]:
    """The summary, with each verdict's words. `diverged` lists the loops that diverge."""
    texts = dict.fromkeys(("scope", "reason", "left_assumptions"), "")
    loops = loop_figures(results)
    trials, rows = trials_by_policy(results), []
    for row in results.summary.fillna(texts).to_dict("records"):
        policy = row["policy"]
        own = loops[loops["policy"] == policy]
        verdict = _completed(results.verdicts[policy], own, row["left_assumptions"])
        diverged = own.loc[own["diverged"], "loop"].tolist()
        joins = int(
            results.misses.loc[results.misses["policy"] == policy, "cause"].eq("join").sum()
        )
        found: Row = {"diverged": diverged, "late_joins": joins, "trial": trials.get(policy)}
        if planned := verdict.planned:
            found["planned"] = verdict_row(policy, _completed(planned, own, ""))
        rows.append({**row, **verdict_row(policy, verdict), **found})
    return rows  # type: ignore[return-value]


def as_planned(rows: Iterable[Row]) -> list[Row]:
    """The rows with the verdicts of their plans, where only a run's real plant has left those."""
    return [row | row.get("planned", {}) for row in rows]


def verdict_row(policy: str, verdict: Verdict) -> Row:
    """The part of a row that needs no run. Its `reason` does not repeat its `advice`."""
    plan = verdict.planned or verdict
    proved = plan.loops if plan.status == "certified" else ()
    gains = [loop.gain_bound for loop in proved if math.isnan(loop.deviation)]
    deviations = [loop.deviation for loop in proved if math.isfinite(loop.deviation)]
    return {
        "policy": policy,
        "label": policy_label(policy),
        "verdict": verdict.status,
        "badge": badge_of(verdict),
        "scope": verdict.scope,
        "guarantee": verdict.guarantee,
        "reserved": verdict.reserved,
        "on_timers": has_timers(verdict),
        "holding": "plans for {} of the bus" if has_timers(verdict) else "reserves {} of the slots",
        "gain_bound": float(np.max(gains)) if gains else math.nan,
        "deviation": max(deviations, default=math.nan),
        **{name: _least(getattr(loop, name) for loop in proved) for name in MARGINS},
        "periods": [loop.period for loop in proved if math.isfinite(loop.period)],
        "promise": promise_of(verdict),
        "assumptions": list(verdict.assumptions),
        "warnings": list(verdict.warnings),
        "left_out": list(verdict.left_out),
        "advice": verdict.advice,
        "reason": verdict.cause,
        "loop_guarantees": verdict.loops,
    }


def loop_figures(results: Results) -> pd.DataFrame:
    """The table `loops`, always with a column `diverged`."""
    table = results.loops
    if "diverged" in table:
        return table.astype({"diverged": bool})
    scenario = results.scenario
    kicks = [float(np.abs(kick.state).max()) for kick in scenario.faults.kicks]
    push = max([scenario.faults.noise, *kicks])
    sizes = {loop.name: max(float(np.hypot.reduce(loop.x0)), push) for loop in scenario.loops}
    size = np.array([sizes[name] for name in table["loop"]])
    typical = np.sqrt(table["state_energy"].to_numpy() / scenario.horizon)
    return table.assign(diverged=~(typical <= _RUNAWAY * size) & table["settling_time"].isna())


def _least(margins: Iterable[float]) -> float:
    """The least margin, or NaN unless every loop has one."""
    return float(np.min([*margins] or [math.nan]))


def _bounded(loop: LoopGuarantee, bounds: dict[str, float]) -> LoopGuarantee:
    if loop.guarantee == "bounded" and math.isnan(loop.gain_bound):
        return replace(loop, gain_bound=bounds[loop.loop], gain_ideal=math.nan)
    return loop


def _completed(verdict: Verdict, loops: pd.DataFrame, left: str) -> Verdict:
    """The verdict with each loop's γ/β, and with a guarantee if it was stored without one."""
    if verdict.status == "unknown" and verdict.certificate and left and not verdict.left_out:
        verdict = replace(verdict, left_out=tuple(left.split("; ")))
    if verdict.status != "certified":
        return verdict
    bounds = dict(zip(loops["loop"], loops["l2_bound"], strict=True))
    if verdict.loops:
        return replace(verdict, loops=tuple(_bounded(each, bounds) for each in verdict.loops))
    guarantees = tuple(
        LoopGuarantee(name, "bounded" if math.isfinite(bound) else "none", gain_bound=bound)
        for name, bound in bounds.items()
    )
    shares = [len(entry.lane) / entry.period for entry in entries_of(verdict)]
    return replace(
        verdict,
        guarantee=min((each.guarantee for each in guarantees), key=STRENGTH.__getitem__),
        reserved=sum(shares) if shares else verdict.reserved,
        assumptions=verdict.assumptions or (_UNRECORDED,),
        loops=guarantees,
    )
