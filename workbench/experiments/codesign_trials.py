"""Designs of the l2 triggers, each tried once under every policy."""

import math
from typing import Any, NamedTuple

import pandas as pd

from workbench.errors import InputError
from workbench.pipeline.policies import PolicyRecord
from workbench.pipeline.resources import Resources
from workbench.pipeline.schedule import prepare
from workbench.pipeline.setting import Setting, setting_at
from workbench.pipeline.simulate import run
from workbench.progress import Progress, span, step
from workbench.scenario import Scenario
from workbench.storage.tables import tidy

Row = dict[str, Any]
_FIGURES = ("utilization", "transmissions", "misses")


class Design(NamedTuple):
    """γ and β for every l2 trigger. With a γ of None each loop keeps its own."""

    gamma: float | None
    beta: float

    def __str__(self) -> str:
        return ("" if self.gamma is None else f"γ = {self.gamma:g}, ") + f"β = {self.beta:g}"

    def applied_to(self, scenario: Scenario) -> Scenario:
        values = {key: value for key, value in self._asdict().items() if value is not None}
        return scenario.with_values(values)


class Trials:
    """The designs tried so far, with a row for each policy."""

    def __init__(
        self, scenario: Scenario, plans: dict[str, PolicyRecord], resources: Resources
    ) -> None:
        self.plans = plans
        self._scenario = scenario.with_values({"faults": None})  # No certificate covers them.
        self._resources = resources
        self._rows: dict[Design, dict[str, Row]] = {}
        self._refinements = 0

    def attempt(self, design: Design, progress: Progress, *, refine: bool = False) -> None:
        """Without `refine`, the cones are only as fine as the earlier designs needed."""
        if design in self._rows:
            return
        row: Row = {"gamma": design.gamma or math.nan, "beta": design.beta, "l2_bound": math.nan}

        def report(_: str, fraction: float) -> None:
            progress(f"Trying {design}", fraction)

        try:
            scenario = design.applied_to(self._scenario)
            row["l2_bound"] = max(loop.control.l2_gain or 0.0 for loop in scenario.loops)
            found = self._outcomes(self._setting(scenario, refine, span(report, 0, 0.7)), report)
        except InputError as error:
            failed = {"verdict": "unknown", "scope": "", **dict.fromkeys(_FIGURES, math.nan)}
            found = {policy: failed | {"error": str(error)} for policy in self.plans}
        self._rows[design] = {name: {"policy": name, **row, **found[name]} for name in self.plans}

    def certified(self, policy: str) -> dict[Design, bool]:
        return {each: rows[policy]["verdict"] == "certified" for each, rows in self._rows.items()}

    def best(self, policy: str) -> Row | None:
        """The certified row with the least bound."""
        rows = (self._rows[each][policy] for each, holds in self.certified(policy).items() if holds)
        return min(rows, key=lambda row: (row["l2_bound"], row["utilization"]), default=None)

    def to_frame(self) -> pd.DataFrame:
        frames = []
        for policy in self.plans:
            best = self.best(policy)
            rows = [each[policy] | {"best": each[policy] is best} for each in self._rows.values()]
            frames.append(pd.DataFrame(rows).sort_values(["gamma", "beta"]))
        return tidy(pd.concat(frames, ignore_index=True))

    def _setting(self, scenario: Scenario, refine: bool, progress: Progress) -> Setting:
        if not refine:
            return setting_at(scenario, self._refinements, self._resources, progress)
        setting = prepare(scenario, self.plans.values(), self._resources, progress)
        self._refinements = max(self._refinements, setting.refinements)
        return setting

    def _outcomes(self, setting: Setting, progress: Progress) -> dict[str, Row]:
        rows = {}
        for number, (policy, plan) in enumerate(self.plans.items()):
            report = step(span(progress, 0.7, 1), number, len(self.plans))
            summary = run(setting, policy, plan, 0, report).summary()
            rows[policy] = {name: summary[name] for name in ("verdict", "scope", *_FIGURES)}
            rows[policy]["error"] = ""
        return rows
