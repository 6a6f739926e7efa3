"""Designs of the triggers or the requirements, each tried once under every policy."""

import math
from typing import Any, NamedTuple

import pandas as pd

from workbench.errors import InputError
from workbench.pipeline.judge import checked_plan
from workbench.pipeline.policies import PolicyRecord
from workbench.pipeline.prepare import COARSE, prepare, setting_at, with_first_deadlines
from workbench.pipeline.simulate import run
from workbench.progress import Progress, span, step
from workbench.proofs.kinds import assumptions_of
from workbench.proofs.setting import Resources, Setting
from workbench.proofs.statements import level_key, level_keys
from workbench.scenario import Scenario
from workbench.storage.tables import tidy

Row = dict[str, Any]
_FIGURES = ("utilization", "transmissions", "misses", "reserved", "cost")
_BLANK: Row = {
    **dict.fromkeys(("gamma", "beta", "l2_bound"), math.nan),
    **{"verdict": "unknown", "scope": "", **dict.fromkeys(_FIGURES, math.nan), "error": ""},
    **{"tolerance": math.nan, "gain_bound": math.nan, "guarantee": "none"},
    **{"left_out": "", "ideal_verdict": "unknown"},
}
_PROVED = ("deviation", "threshold", "error_bound")
"""With `scale`, these are the last columns."""


class Design(NamedTuple):
    """γ and β for every l2 trigger, a tolerance for every loop, or a scale for every threshold.

    A loop that is held to a deviation takes the tolerance as that. None leaves a key as it is.
    """

    gamma: float | None = None
    beta: float | None = None
    tolerance: float | None = None
    scale: float | None = None

    def __str__(self) -> str:
        named = zip(("γ", "β", "tolerance", "scale"), self, strict=True)
        return ", ".join(f"{name} = {value:g}" for name, value in named if value is not None)

    @property
    def values(self) -> dict[str, float]:
        return {key: value for key, value in self._asdict().items() if value is not None}

    def applied_to(self, scenario: Scenario) -> Scenario:
        values: dict[str, Any] = dict(self.values)
        loops = list(enumerate(scenario.loops, 1))
        if scale := values.pop("scale", None):
            values |= {
                f"loop.{number}.trigger.{key}": float(f"{scale * own:.12g}")
                for number, loop in loops
                for key in ("threshold", "error")
                if (own := getattr(loop.control, key)) is not None
            }
        if "deviation" in level_keys(scenario.loops) and (level := values.pop("tolerance", None)):
            values |= {f"loop.{n}.requirement": {level_key(loop): level} for n, loop in loops}
        return scenario.with_values(values)


class Trials:
    """The designs tried so far, with a row for each policy."""

    def __init__(
        self, scenario: Scenario, records: dict[str, PolicyRecord], resources: Resources
    ) -> None:
        self.records = records
        self._scenario = scenario
        self._resources = resources
        self._rows: dict[Design, dict[str, Row]] = {}
        self._refinements = 0 if any(each.needs_edges for each in records.values()) else COARSE

    def attempt(self, design: Design, progress: Progress, *, refine: bool = False) -> None:
        """Try a design. Without `refine`, the cones are only as fine as earlier ones needed."""
        if design in self._rows:
            return
        row = _BLANK | dict.fromkeys((*_PROVED, "scale"), math.nan) | design.values

        def report(_: str, fraction: float) -> None:
            progress(f"Trying {design}", fraction)

        try:
            scenario = design.applied_to(self._scenario)
            if design.beta is not None:  # γ/β is a guarantee for the ideal channel only.
                scenario = scenario.with_values({"faults": None})
                row["l2_bound"] = max(loop.control.l2_gain or 0.0 for loop in scenario.loops)
            found = self._outcomes(self._setting(scenario, refine, span(report, 0, 0.7)), report)
        except InputError as error:
            found = {policy: {"error": str(error)} for policy in self.records}
        self._rows[design] = {name: {"policy": name, **row, **found[name]} for name in self.records}

    def proved(self, policy: str) -> dict[Design, bool]:
        """Whether each design has a certificate, even one that ignores some of the faults."""
        rows = self._rows.items()
        return {each: row[policy]["ideal_verdict"] == "certified" for each, row in rows}

    def best(self, policy: str) -> Row | None:
        """The proved row with the least bound or tolerance."""
        rows = (self._rows[each][policy] for each, holds in self.proved(policy).items() if holds)
        rows = (row for row in rows if math.isnan(row["scale"]))  # No threshold is the best one.
        return min(rows, key=lambda row: (level_of(row), row["utilization"]), default=None)

    def to_frame(self) -> pd.DataFrame:
        frames = []
        for policy in self.records:
            best = self.best(policy)
            rows = [each[policy] | {"best": each[policy] is best} for each in self._rows.values()]
            frames.append(pd.DataFrame(rows).sort_values(["gamma", "beta", "tolerance", "scale"]))
        frame, last = pd.concat(frames, ignore_index=True), [*_PROVED, "scale"]
        return tidy(frame[[*frame.columns.drop(last), *last]])

    def _setting(self, scenario: Scenario, refine: bool, progress: Progress) -> Setting:
        if not refine:
            setting = setting_at(scenario, self._refinements, self._resources, progress)
            deadlines = any(each.uses_deadlines for each in self.records.values())
            return with_first_deadlines(setting) if deadlines else setting
        setting = prepare(scenario, self.records.values(), self._resources, progress)
        self._refinements = max(self._refinements, setting.refinements)
        return setting

    def _outcomes(self, setting: Setting, progress: Progress) -> dict[str, Row]:
        rows = {}
        for number, (policy, record) in enumerate(self.records.items()):
            report = step(span(progress, 0.7, 1), number, len(self.records))
            done = run(setting, policy, record, 0, report)
            summary = done.summary()
            row = {name: summary[name] for name in ("verdict", "scope", "guarantee", *_FIGURES)}
            row |= {name: float(done.trace.loops[name].max()) for name in ("gain_bound", *_PROVED)}
            row["ideal_verdict"] = row["verdict"]
            if left_out := assumptions_of(self._scenario, record).left_out:
                ideal = checked_plan(setting, record).verdict.status
                row |= {"left_out": "; ".join(left_out), "ideal_verdict": ideal}
                if ideal == "certified":
                    row |= {"verdict": "unknown", "scope": "", "guarantee": "none"}
            rows[policy] = row
        return rows


def level_of(row: Row) -> float:
    """What co-design makes least: the tolerance where that is traded, and else γ/β."""
    return float(row["l2_bound"] if math.isnan(row["tolerance"]) else row["tolerance"])
