"""What the further runs under other disturbances and on other plants say of each policy."""

import math
from dataclasses import dataclass

import pandas as pd

from scheduler.wording import counted, listed
from workbench.findings.words import loops_named, number, percent, policy_label
from workbench.pipeline.results import LOAD, NOISE, NOMINAL, REAL, RELEASE, SETPOINT, Results

MOST_COST = 1.3
"""A policy fails a trial if a loop costs more than this multiple of sending at every chance."""
MANY_TIMES = 5.0
"""It also fails from this multiple of another policy's cost. In the main run that is an alarm."""
MOST_OVERSHOOT = 0.15
"""It also fails if it overshoots by this share of the step more than when it sends periodically."""
_UNDER = {
    **{LOAD: "a lasting load", NOISE: "white noise"},
    **{SETPOINT: "a set-point step", RELEASE: "a release from an initial state"},
}
_ON = {NOMINAL: "", REAL: " on the real plant"}


@dataclass(frozen=True)
class Trial:
    """How one policy did in its further runs."""

    passed: bool
    text: str


def trials_by_policy(results: Results) -> dict[str, Trial]:
    """For each policy that has made all the runs."""
    if (table := results.trials) is None or table.empty:
        return {}
    if "plant" not in table:
        table = table.assign(plant=NOMINAL, overshoot=math.nan, periodic_overshoot=math.nan)
    steady = table["cost"].where(~table["diverged"])
    least = steady.groupby([table[key] for key in ("loop", "disturbance", "plant", "horizon")])
    table = table.assign(
        ratio=(table["cost"] / table["periodic_cost"]).fillna(1.0),
        behind=table["cost"] / least.transform("min"),
        excess=(table["overshoot"] - table["periodic_overshoot"]).fillna(0.0),
        usual=(table["plant"] == NOMINAL) & table["disturbance"].isin([LOAD, NOISE]),
    )
    # Whoever gives an `error` has said how much worse than the periodic run a linear loop may be.
    loops = results.scenario.loops
    table["allowed"] = (table["plant"] != REAL) & table["loop"].isin(
        [loop.name for loop in loops if loop.control.error]
    )
    runs = 2 * table["loop"].nunique()
    return {
        str(policy): _trial(policy_label(str(policy)), own, len(loops))
        for policy, own in table.groupby("policy", sort=False)
        if own["usual"].sum() == runs
    }


def _trial(label: str, own: pd.DataFrame, loops: int) -> Trial:
    faults = (
        ("diverged", 0, "diverges"),
        ("excess", MOST_OVERSHOOT, "overshoots by {1}, against {2} when it sends periodically"),
        ("ratio", MOST_COST, "costs {0} times as much as when it sends periodically"),
        ("behind", MANY_TIMES, "costs {0} times as much as under the cheapest certified policy"),
    )
    for column, limit, fault in faults:
        judged = own[column].where((column == "diverged") | ~own["allowed"], 0).fillna(0)
        worst = own.loc[judged.idxmax()]
        if judged.max() > limit:
            shares = (percent(float(worst[key])) for key in ("overshoot", "periodic_overshoot"))
            plant = _ON.get(str(worst["plant"]), f" with {worst['plant']}")
            return Trial(
                False,
                f"{label} fails a further run under {_UNDER[worst['disturbance']]}{plant}: "
                f"{loops_named([worst['loop']])} "
                f"{fault.format(number(float(worst[column])), *shares)}.",
            )
    kinds = [f"under {_UNDER[kind]}" for kind in own["disturbance"].unique()]
    plants = (_ON.get(plant, " at corners of the ranges") for plant in own["plant"])
    text = f"{label} also held up in short runs {listed(kinds)}"
    if others := [each.strip() for each in dict.fromkeys(plants) if each]:
        text += f", some of them {listed(others)}"
    if not own["cost"].equals(own["periodic_cost"]):
        excess = math.ceil(100 * (own["ratio"].max() - 1))
        more = f"up to {excess}% more" if excess > 0 else "no more"
        text += f", where it cost {more} than periodic sending"
        text += ", within the error that you allow" * bool(own["ratio"].max() > MOST_COST)
    if (tried := int(own.loc[own["usual"], "copies"].sum()) // 2) < loops:
        text += f". These runs cover only {tried:,} of the {counted(loops, 'loop', ',')}"
    return Trial(True, f"{text}.")
