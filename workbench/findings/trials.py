"""What the further runs under a lasting load and under white noise say of each policy."""

import math
from dataclasses import dataclass

import pandas as pd

from scheduler.wording import counted
from workbench.findings.words import loops_named, number, policy_label
from workbench.pipeline.results import LOAD, NOISE, Results

MOST_COST = 1.3
"""A policy fails a trial if a loop costs more than this multiple of sending at every chance."""
MANY_TIMES = 5.0
"""It also fails from this multiple of another policy's cost. In the main run that is an alarm."""
_UNDER = {LOAD: "a lasting load", NOISE: "white noise"}


@dataclass(frozen=True)
class Trial:
    """How one policy did in both runs."""

    passed: bool
    text: str


def trials_by_policy(results: Results) -> dict[str, Trial]:
    """For each policy that has made all the runs."""
    if (table := results.trials) is None or table.empty:
        return {}
    steady = table["cost"].where(~table["diverged"])
    least = steady.groupby([table[key] for key in ("loop", "disturbance", "horizon")])
    table = table.assign(
        ratio=(table["cost"] / table["periodic_cost"]).fillna(1.0),
        behind=table["cost"] / least.transform("min"),
    )
    # Whoever gives an `error` has said how much worse than the periodic run a loop may be.
    loops = results.scenario.loops
    table["allowed"] = table["loop"].isin(
        [loop.name for loop in loops if loop.control.delta and loop.control.delta.error]
    )
    runs = len(_UNDER) * table["loop"].nunique()
    return {
        str(policy): _trial(policy_label(str(policy)), own, len(loops))
        for policy, own in table.groupby("policy", sort=False)
        if len(own) == runs
    }


def _trial(label: str, own: pd.DataFrame, loops: int) -> Trial:
    faults = (
        ("diverged", 0, "diverges"),
        ("ratio", MOST_COST, "costs {} times as much as when it sends periodically"),
        ("behind", MANY_TIMES, "costs {} times as much as under the cheapest certified policy"),
    )
    for column, limit, fault in faults:
        judged = own[column].where((column == "diverged") | ~own["allowed"], 0)
        worst = own.loc[judged.idxmax()]
        if judged.max() > limit:
            return Trial(
                False,
                f"{label} fails a further run under {_UNDER[worst['disturbance']]}: "
                f"{loops_named([worst['loop']])} {fault.format(number(float(worst[column])))}.",
            )
    text = f"{label} also held up in short runs under a lasting load and under white noise"
    if not own["cost"].equals(own["periodic_cost"]):
        excess = math.ceil(100 * (own["ratio"].max() - 1))
        more = f"up to {excess}% more" if excess > 0 else "no more"
        text += f", where it cost {more} than periodic sending"
        text += ", within the error that you allow" * bool(own["ratio"].max() > MOST_COST)
    if (tried := int(own["copies"].sum()) // len(_UNDER)) < loops:
        text += f". These runs cover only {tried:,} of the {counted(loops, 'loop', ',')}"
    return Trial(True, f"{text}.")
