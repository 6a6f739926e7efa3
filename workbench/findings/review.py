"""What a review shows, in plain words and in order of importance."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from scheduler.wording import counted, listed
from workbench.findings.finding import Finding
from workbench.findings.review_tables import reviewed_loops, rows_of
from workbench.findings.trials import MOST_COST, MOST_OVERSHOOT
from workbench.findings.words import about, number, percent
from workbench.pipeline.results import (
    BEST,
    IDEAL,
    LOAD,
    NOMINAL,
    REAL,
    TODAY,
    TRIGGER,
    ReviewResults,
)
from workbench.scenario import Loop
from workbench.text import grouped

_THIN_PHASE, _THIN_GAIN = 30.0, 1.5


def review_findings(review: ReviewResults) -> list[Finding]:
    """What calls for action first, and then what a reader should know of the tests."""
    loops = reviewed_loops(review)
    alike = grouped((each, loop.name) for loop in loops for each in _findings(review, loop))
    found = [replace(each, text=about(names, each.text)) for each, names in alike.items()]
    counts = [sum(each.level == level for each in found) for level in ("alarm", "warning")]
    text = "Every design has its proof, and none failed a test."
    if counts[0]:
        text = f"The review finds {counted(counts[0], 'failure')}."
    elif counts[1]:
        text = f"No design diverged in a test, but there {'is' if counts[1] == 1 else 'are'} "
        text += f"{counted(counts[1], 'warning')}."
    if plain := [loop.name for loop in loops if loop.control.tuning is None]:
        note = (
            f"State feedback has no set-point, so {listed(plain)} "
            f"{'is' if len(plain) == 1 else 'are each'} released from x0 instead, or without one "
            "from 1 in the first state. Give x0 to choose the start."
        )
        found.append(Finding("release", "note", note))
    found.sort(key=lambda each: ("alarm", "warning", "answer", "note").index(each.level))
    return [Finding("review", "alarm" if counts[0] else "answer", text), *found]


def _findings(review: ReviewResults, loop: Loop) -> Iterator[Finding]:
    steps = rows_of(review.steps, loop)
    failures = []
    for design, own in steps[steps["diverged"]].groupby("design", sort=False):
        plants = own.drop_duplicates("plant")
        places = [f"the {kind} plant" for kind in (NOMINAL, REAL) if kind in set(own["kind"])]
        if len(boxed := plants[~plants["kind"].isin([NOMINAL, REAL])]):
            worst = boxed.loc[boxed["worst"].idxmax(), "plant"]
            places.append(f"{counted(len(boxed), 'plant')} of its box, such as {worst}")
        failures.append((listed(places), design))
    for where, designs in grouped(failures).items():
        yield Finding("divergence", "alarm", f"{_with(*designs)} it diverges on {where}.")
    yield from _trigger_against_period(steps)
    for row in rows_of(review.proofs, loop).to_dict("records"):
        if row["guarantee"] == "none":
            text = f"{_with(row['design'])} it has no guarantee. {row['statement']}"
            yield Finding("guarantee", "warning", text)
    margins = rows_of(review.margins, loop)
    gains = pd.concat([margins["gain_margin"], 1 / margins["lower_gain_margin"]], axis=1)
    margins = margins.assign(gain=gains.min(axis=1))
    thin = margins[(margins["phase_margin"] < _THIN_PHASE) | (margins["gain"] < _THIN_GAIN)]
    if len(thin):
        row = thin[["phase_margin", "gain"]].min()
        at = " within its box" * bool((thin["plant"] != NOMINAL).any())
        yield Finding(
            "margins",
            "warning",
            f"{_with(*thin['design'].unique())} it has thin margins: down to "
            f"{number(row['phase_margin'])}° and a factor of {number(row['gain'])}{at}. Usual "
            f"practice asks for at least {_THIN_PHASE:g}° and {_THIN_GAIN:g}.",
        )
    real = steps[(steps["plant"] == REAL) & (steps["design"] != IDEAL)]
    if left := sorted(
        {each for text in real["left_assumptions"] for each in text.split("; ")} - {""}
    ):
        text = (
            f"runs on the real plant leave the proof, with {listed(left, 9)}. What is "
            "proved holds for the linear model, and those runs are only simulated."
        )
        yield Finding("real", "warning", text)
    cut = steps[steps["horizon"] < steps["horizon"].max()]
    if len(cut := cut[cut["settling_time"].isna() & ~cut["diverged"]]):
        text = (
            f"{_with(*cut['design'].unique())} runs had so many messages that they were cut off "
            "before they settled. Their figures are of that part alone."
        )
        yield Finding("short", "warning", text)
    networked = steps[steps["worst"] & (steps["design"] != IDEAL)].drop_duplicates("design")
    for plant, own in networked.groupby("plant", sort=False):
        text = f"{_with(*own['design'])} the worst plant of those tried has {plant}."
        yield Finding("worst", "answer", text)


def _trigger_against_period(steps: pd.DataFrame) -> Iterator[Finding]:
    """The run in which the trigger falls furthest behind the best period, if that is far."""
    own, fixed = (steps[(steps["design"] == each) & ~steps["diverged"]] for each in (TRIGGER, BEST))
    both = own.merge(fixed, on=["test", "plant"], suffixes=("", "_fixed"))
    excess = (both["overshoot"] - both["overshoot_fixed"]).where(both["test"] != LOAD, 0).fillna(0)
    ratio = (both["cost"] / both["cost_fixed"]).where(both["horizon"] == both["horizon_fixed"], 1)
    if excess.max() > MOST_OVERSHOOT:
        row = both.loc[excess.idxmax()].to_dict()
        what = (
            f"overshoots by {percent(row['overshoot'])}, against {percent(row['overshoot_fixed'])}"
        )
    elif ratio.max() > MOST_COST:
        row = both.loc[ratio.idxmax()].to_dict()
        what = f"costs {number(ratio.max())} times as much as"
    else:
        return
    where = f"on the {row['plant']} plant" if row["kind"] == row["plant"] else f"at {row['plant']}"
    test = "load step" if row["test"] == LOAD else row["test"]
    text = f"with the trigger it {what} at the best period, in the {test} {where}."
    yield Finding("trigger", "warning", text)


def _with(*designs: object) -> str:
    names = ("the " * (each not in (IDEAL, TODAY)) + str(each) for each in designs)
    return f"with {listed(names)}"
