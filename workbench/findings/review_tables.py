"""A review's figures as tables of text, for terminals and pages."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from scheduler.wording import counted, listed
from workbench.findings.responses import TITLES, bounds
from workbench.findings.words import brief_time, gain_at_most, number, percent
from workbench.pipeline.results import (
    IDEAL,
    LOAD,
    NOMINAL,
    REAL,
    RELEASE,
    ReviewResults,
)
from workbench.proofs.statements import amount, held_outputs
from workbench.scenario import Loop

BASES = (
    "A proved figure holds for the linear model, on the terms of its guarantee. A computed one "
    "comes from that model in floating point, with every slot used. A simulated one is of one run. "
    "Margins and runs are of the loop alone, with its longest delay and with no loss or noise."
)
WORST = "worst"
_NONE = "–"

Record = Mapping[Any, Any]


class Section(NamedTuple):
    """Some figures of one loop. Each row has a name, and a text for each of its designs."""

    title: str
    basis: str
    rows: dict[str, list[str]]


def reviewed_loops(review: ReviewResults) -> list[Loop]:
    """One of each group of equal loops."""
    names = set(review.steps["loop"])
    return [loop for loop in review.scenario.loops if loop.name in names]


def designs_in(review: ReviewResults, loop: Loop) -> list[str]:
    return list(rows_of(review.steps, loop)["design"].unique())


def loop_title(review: ReviewResults, loop: Loop) -> str:
    others = max(rows_of(review.proofs, loop)["copies"], default=1) - 1
    return f"Loop {loop.name}" + f", and {others:,} more like it" * bool(others)


def steps_on(review: ReviewResults, loop: Loop, plant: str) -> pd.DataFrame:
    """The loop's rows of `steps` on the "nominal", the "real" or each design's "worst" plant."""
    return _on(rows_of(review.steps, loop), plant)


def title_of_test(loop: Loop, row: Record) -> str:
    """What was done to the loop in this row of `steps`."""
    size = number(row["size"])
    if row["test"] == LOAD:
        at_input = not loop.control.E.any()
        return f"Load step of {amount(size, loop.inputs_named) if at_input else size}"
    if row["test"] == RELEASE:
        state = loop.states_named[int(abs(loop.x0).argmax())]
        whole = "its x0, with " * bool((loop.x0 != 0).sum() > 1)
        return f"Release from {whole}{state[0]} = {amount(size, [state])}"
    return f"Set-point step of {amount(size, loop.outputs_named)}"


def sections(review: ReviewResults, loop: Loop) -> list[Section]:
    """All figures of one loop, in the order in which they are shown."""
    designs = designs_in(review, loop)

    def section(title: str, table: pd.DataFrame, texts: Callable[[Record], Record]) -> Section:
        found = {row["design"]: texts(row) for row in table.to_dict("records")}
        names = dict.fromkeys(name for each in found.values() for name in each)
        rows = {name: [found.get(each, {}).get(name, _NONE) for each in designs] for name in names}
        return Section(title, table["basis"].iloc[0] if len(table) else "", rows)

    margins = rows_of(review.margins, loop)
    found = [section("Guarantee", rows_of(review.proofs, loop), lambda row: _proof(loop, row))]
    places = {NOMINAL: "", REAL: ", on the real plant", WORST: ", on the worst plant"}
    for plant, place in places.items():
        if plant == WORST:
            found.append(_box(rows_of(review.steps, loop), designs))
            found.append(section("Least margins of those plants", _least(margins), _margins))
        else:
            found.append(section("Margins", _on(margins, plant), _margins))
        for _, own in steps_on(review, loop, plant).groupby("test", sort=False):
            watched = listed(filter(None, own["output"].unique()))
            title = (
                title_of_test(loop, own.iloc[0].to_dict()) + place + f": {watched}" * bool(watched)
            )
            found.append(section(title, own, lambda row: _step(loop, row)))
    return [each for each in found if each.rows]


def rows_of(table: pd.DataFrame, loop: Loop) -> pd.DataFrame:
    return table[table["loop"] == loop.name]


def _on(table: pd.DataFrame, plant: str) -> pd.DataFrame:
    return table[table["worst"] if plant == WORST else table["plant"] == plant]


def _least(margins: pd.DataFrame) -> pd.DataFrame:
    """For each design, each margin at the plant of the box where it is thinnest."""
    boxed = margins[margins["plant"] != NOMINAL].groupby(["design", "basis"], as_index=False)
    least = dict.fromkeys(("gain_margin", "phase_margin", "delay_margin"), np.ndarray.min)
    picks = least | {"lower_gain_margin": np.ndarray.max}
    return boxed.agg({key: lambda own, f=f: f(own.to_numpy()) for key, f in picks.items()})


def _proof(loop: Loop, row: Record) -> Record:
    texts = {"Verdict": row["verdict"], "Guarantee": row["guarantee"]}
    if math.isfinite(row["period"]):
        texts["Period"] = brief_time(row["period"], 4)
    if math.isfinite(row["gain_bound"]):
        texts["L2 gain"] = f"≤ {gain_at_most(row['gain_bound'])}"
    return texts | {TITLES[key]: text for key, text in bounds(loop, row).items() if text != "n/a"}


def _margins(row: Record) -> Record:
    if math.isnan(row["gain_margin"]):
        return {"Gain margin": "unstable"}

    def factor(value: float) -> str:
        if not 0 < value < math.inf:
            return "unbounded"
        return f"×{number(value)} ({number(20 * math.log10(value))} dB)"

    phase = row["phase_margin"]
    return {
        "Gain margin": factor(row["gain_margin"]),
        "Lower gain margin": factor(row["lower_gain_margin"]),
        "Phase margin": number(phase) + "°" * math.isfinite(phase),
        "Delay margin": brief_time(row["delay_margin"]),
    }


def _step(loop: Loop, row: Record) -> Record:
    texts = {"Overshoot": "diverges"}
    if not row["diverged"]:
        output = [each for each in held_outputs(loop) if each[0] == row["output"]]
        settled, peak = math.isfinite(row["settling_time"]), row["peak_error"]
        final = row["final_error"] * (row["final_error"] > 1e-4 * peak)
        texts = {"Peak error": amount(number(peak), output)} if row["test"] == LOAD else {}
        texts |= {
            "Overshoot": f"{row['overshoot']:.1%}" if math.isfinite(row["overshoot"]) else _NONE,
            "Settling time": brief_time(row["settling_time"]) if settled else "not settled",
            "Final error": "≈ " * (not final) + amount(number(final), output),
            "Peak input": amount(number(row["peak_input"]), loop.inputs_named),
        }
    if math.isfinite(row["transmissions"]):
        texts["Messages"] = f"{row['transmissions']:,.0f} in {brief_time(row['horizon'])}"
    if row["left_assumptions"] and row["design"] != IDEAL:
        texts["Left the proof by"] = row["left_assumptions"]
    return texts


def _box(steps: pd.DataFrame, designs: list[str]) -> Section:
    steps = steps[~steps["kind"].isin([NOMINAL, REAL])]
    kinds = steps.drop_duplicates("plant")["kind"].value_counts(sort=False)
    rows: dict[str, list[str]] = {}
    for design in designs if len(steps) else ():
        own = steps[steps["design"] == design]
        failed, first = own[own["diverged"]], own[own["test"] != LOAD]
        texts = {
            "Worst plant": own.loc[own["worst"], "plant"].iloc[0],
            "Plants that diverge": str(failed["plant"].nunique()),
            "Greatest overshoot": percent(round(first["overshoot"].max(), 3)),
        }
        for name, text in texts.items():
            rows.setdefault(name, []).append(text)
    title = f"The box: {listed(counted(count, str(kind)) for kind, count in kinds.items())}"
    return Section(title, "simulated", rows)
