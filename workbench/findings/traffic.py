"""What a comparison shows of a shared bus and of batteries, as sentences and as tables of text."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from scheduler.wording import counted, listed
from workbench.findings.finding import Finding
from workbench.findings.words import brief_time, number, percent, policy_label, time_bound
from workbench.pipeline.results import Results
from workbench.proofs.traffic import by_priority

_LIVES = ((365.25 * 86400, "years"), (86400, "days"), (3600, "hours"), (1, "s"))


class Table(NamedTuple):
    title: str
    caption: str
    header: list[str]
    rows: list[list[str]]


def traffic_findings(results: Results, best: str | None) -> list[Finding]:
    """What binds under the best policy, what its silence gives the others, and who was late."""
    said = results.verdicts[best].findings if best else ()
    found = [Finding("traffic", "note", each.text) for each in said if each.topic == "traffic"]
    if results.messages is None or not results.scenario.messages:
        return found
    figures = _by_policy(results)
    for policy, own in figures.items():
        if own["late"]:
            text = (
                f"Under {policy_label(policy)}, {counted(own['late'], 'frame', ',')} of other "
                f"messages missed a deadline: those of {listed(own['late_names'], 3)}."
            )
            found.append(Finding("late-messages", "warning", text))
    certified = [name for name in figures if results.verdicts[name].status == "certified"]
    rival = max(certified, key=lambda name: figures[name]["load"], default=None)
    if best and rival and figures[rival]["load"] > 1.01 * figures[best]["load"]:
        own, other = figures[best], figures[rival]
        waits = "The other messages wait for slots of their own, so they gain nothing by that."
        if by_priority(results.scenario):
            waits = (
                f"The other messages wait {brief_time(own['mean_wait'])} on average, against "
                f"{brief_time(other['mean_wait'])}."
            )
        text = (
            f"Under {policy_label(best)} the bus load is {percent(own['load'])}, against "
            f"{percent(other['load'])} under {policy_label(rival)}. {waits}"
        )
        found.append(Finding("bus-load", "answer", text))
    return found


def traffic_tables(results: Results, policy: str, most: int) -> list[Table]:
    """Those that apply: the bus by policy, at `most` of one policy's frames, and the batteries."""
    scenario, tables = results.scenario, []
    if results.messages is not None and (scenario.messages or by_priority(scenario)):
        tables += [_bus(results)] * bool(scenario.messages) + [_frames(results, policy, most)]
    if scenario.energy and "battery_life" in results.loops:
        tables.append(_batteries(results, most))
    return tables


def _by_policy(results: Results) -> dict[str, dict[str, Any]]:
    assert results.messages is not None
    found = {}
    for policy in results.verdicts:
        own = results.messages[results.messages["policy"] == policy]
        others = own[own["kind"] == "message"]
        frames = others["frames"].sum()
        found[policy] = {
            "load": own["load"].sum(),
            "loops": own["load"].sum() - others["load"].sum(),
            "mean_wait": (others["mean_wait"] * others["frames"]).sum() / (frames or math.nan),
            "share": (others["worst_seen"] / others["deadline"]).max(),
            "late": int(others["late"].sum()),
            "late_names": others.loc[others["late"] > 0, "name"].tolist(),
        }
    return found


def _bus(results: Results) -> Table:
    rows = [
        [
            policy_label(policy),
            *(percent(own[name]) for name in ("load", "loops")),
            brief_time(own["mean_wait"]),
            percent(own["share"]),
            f"{own['late']:,}",
        ]
        for policy, own in _by_policy(results).items()
    ]
    return Table(
        "The bus under each policy",
        "Figures of this run. The last three are of the other messages: their mean wait for the "
        "bus, the greatest share of a deadline that a frame took, and the frames that were late.",
        ["Policy", "Bus load", "By the loops", "Mean wait", "Of a deadline", "Late"],
        rows,
    )


def _frames(results: Results, policy: str, most: int) -> Table:
    assert results.messages is not None
    own = results.messages[results.messages["policy"] == policy]
    shares = own["response_time"].fillna(own["worst_seen"]) / own["deadline"]
    tightest = own.iloc[np.argsort(-shares.fillna(0).to_numpy(), kind="stable")[:most]]
    rows = [
        [
            row["name"],
            row["kind"],
            "n/a" if pd.isna(row["id"]) else f"0x{row['id']:X}",
            *(brief_time(row[name], 4) for name in ("period", "deadline")),
            *(_at_most(row[name]) for name in ("response_time", "worst_seen")),
            brief_time(row["mean_wait"]),
        ]
        for row in tightest.to_dict("records")
    ]
    rest = f" The table `messages` has {len(own) - most:,} more." * (len(own) > most)
    loops = " A loop's deadline is the latest end that its proof allows."
    return Table(
        f"Response times under {policy_label(policy)}",
        "From a release to the end of its frame, the tightest first."
        f"{loops * by_priority(results.scenario)}{rest}",
        ["Name", "Kind", "Identifier", "Period", "Deadline", "Proved", "Worst seen", "Mean wait"],
        rows,
    )


def _batteries(results: Results, most: int) -> Table:
    policies = list(results.verdicts)
    lives = results.loops.pivot(index="loop", columns="policy", values="battery_life")[policies]
    lives = lives.loc[lives.min(axis=1).sort_values(kind="stable").index[:most]]
    unknown = " It is n/a for a trigger that is watched all the time: give it a check_period."
    return Table(
        "Battery life",
        "At the pace of this run, with each frame and each look at the sensor. It is no guarantee."
        + unknown * bool(lives.isna().any(axis=None)),
        ["Loop", *map(policy_label, policies)],
        [[str(name), *map(_life, row)] for name, row in lives.iterrows()],
    )


def _at_most(time: float) -> str:
    return time_bound(time, up=True) if math.isfinite(time) else number(time)


def _life(seconds: float) -> str:
    if not math.isfinite(seconds):
        return number(seconds)
    size, unit = next((each for each in _LIVES if seconds >= 2 * each[0]), _LIVES[-1])
    return f"{number(seconds / size)} {unit}"
