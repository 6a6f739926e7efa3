"""Co-design: the best guaranteed L2 gain γ/β that a channel can certifiably carry."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from abstraction.riccati import least_gamma
from abstraction.triggers import L2Trigger
from workbench.automata import Source
from workbench.cache import Store
from workbench.errors import InputError, Mistake
from workbench.planning import Setting, prepare
from workbench.policies import SCHEDULED, Plan, Policies, resolve
from workbench.progress import Progress, span, step
from workbench.running import run
from workbench.scenario import Scenario, load_scenario
from workbench.scenario.model import file_of
from workbench.scenario.numbers import read_number
from workbench.tables import tidy
from workbench.text import choose

BETAS = (0.1, 0.25, 0.4, 0.55, 0.7, 0.8, 0.9)
_LEAST_BETA, _GREATEST_BETA = 0.05, 0.99
_PRECISION = 1.02
"""The search for β ends when a certified and an uncertified value are within this ratio."""
_GAMMA_FACTORS = (1.05, 1.15, 1.3, 1.6, 2.0, *(2.0**power for power in range(2, 30)))
"""The multiples of the least γ that are tried. The gain K changes fastest near the least."""
_FIGURES = ("utilization", "transmissions", "misses")


@dataclass(frozen=True, eq=False, repr=False)
class Tradeoff:
    """`designs` has a row for each policy and each design of the trigger that was tried."""

    scenario: Scenario
    designs: pd.DataFrame

    def __repr__(self) -> str:
        brief = self.designs.drop(columns="error").to_string(index=False)
        return f"Tradeoff of {self.scenario.name!r}\n{brief}"

    def to_frame(self) -> pd.DataFrame:
        """All designs, certified or not."""
        return self.designs.copy()

    def curve(self) -> pd.DataFrame:
        """Each policy's certified designs that no other beats in both `l2_bound` and load."""
        certified = self.designs[self.designs["verdict"] == "certified"]
        ranked = certified.sort_values(["policy", "l2_bound", "utilization"])
        front = ranked["utilization"] == ranked.groupby("policy")["utilization"].cummin()
        return ranked[front].drop_duplicates(["policy", "utilization"]).reset_index(drop=True)

    def best(self, policy: str = "regional") -> Scenario | None:
        """The scenario with the policy's best certified design, or None if it has none."""
        policy = choose(policy, self.designs["policy"].unique(), "policy")
        for row in self.designs[self.designs["best"]].itertuples():
            if row.policy == policy:
                return _redesigned(self.scenario, row.gamma, row.beta)
        return None


def codesign(
    scenario: Source,
    *,
    policies: Policies = SCHEDULED,
    betas: Iterable[float] = BETAS,
    keep_gamma: bool = False,
    cache: bool = True,
    progress: Progress | None = None,
) -> Tradeoff:
    """Search γ and β of the l2 triggers for the least bound γ/β that each policy certifies.

    The curve is drawn through `betas` at the scenario's γ, and β is then raised as far as a
    certificate is found. Unless `keep_gamma`, the search goes on over a γ common to all loops.
    """
    scenario = load_scenario(scenario)
    search = _Search(scenario, resolve(policies), Store.open(cache))
    grid = _checked_betas(betas)
    gammas = [] if keep_gamma else _gammas(scenario)
    own = {loop.trigger.gamma for loop in scenario.loops if isinstance(loop.trigger, L2Trigger)}
    gamma = own.pop() if len(own) == 1 else None
    middle = 0.3 if gammas else 0.6
    for number, beta in enumerate(grid):
        search.rows(gamma, beta, step(span(progress, 0, middle), number, len(grid)))
    for number, common in enumerate([gamma, *gammas]):
        report = span(span(progress, middle, 1), 1 - 0.7**number, 1 - 0.7 ** (number + 1))
        if not gammas:
            report = span(progress, middle, 1)
        for index, policy in enumerate(search.plans):
            search.raise_beta(policy, common, step(report, index, len(search.plans)))
    return Tradeoff(scenario, search.to_frame())


class _Search:
    """The designs tried so far. A γ of None lets each loop keep its own."""

    def __init__(self, scenario: Scenario, plans: dict[str, Plan], store: Store) -> None:
        if all(loop.control.l2_gain is None for loop in scenario.loops):
            message = (
                "No loop has a guaranteed L2 gain to trade. Co-design needs an l2 trigger with no "
                "check_period; to vary another trigger, use sweep."
            )
            raise InputError(Mistake(message, file_of(scenario), key="trigger"))
        self.plans = plans
        self._scenario = scenario.with_values({"faults": None})  # No certificate covers them.
        self._store = store
        self._tried: dict[tuple[float | None, float], dict[str, dict[str, Any]]] = {}

    def rows(
        self, gamma: float | None, beta: float, progress: Progress
    ) -> dict[str, dict[str, Any]]:
        """Each policy's row for a design."""
        if (gamma, beta) not in self._tried:
            design = {"gamma": math.nan if gamma is None else gamma, "beta": beta}
            stage = "Trying " + ("" if gamma is None else f"γ = {gamma:g}, ") + f"β = {beta:g}"
            found = self._evaluate(gamma, beta, lambda _, fraction: progress(stage, fraction))
            self._tried[gamma, beta] = {
                policy: {"policy": policy, **design, **row} for policy, row in found.items()
            }
        return self._tried[gamma, beta]

    def raise_beta(self, policy: str, gamma: float | None, progress: Progress) -> None:
        """Bisect for the greatest certified β at this γ, if that can beat the best design."""

        def holds(beta: float, trial: int) -> bool:
            report = span(progress, 1 - 0.7**trial, 1 - 0.7 ** (trial + 1))
            return bool(self.rows(gamma, beta, report)[policy]["verdict"] == "certified")

        known = {
            beta: rows[policy]["verdict"] == "certified"
            for (other, beta), rows in self._tried.items()
            if other == gamma
        }
        good = max((beta for beta, certified in known.items() if certified), default=0.0)
        best = self._best(policy)
        useful = _LEAST_BETA
        if best is not None and gamma is not None:
            useful = max(useful, round(_PRECISION * gamma / best["l2_bound"], 3))
        if good * _PRECISION**2 < useful:
            if useful >= _GREATEST_BETA or not holds(useful, 0):
                return
            good = useful
        bad = min((beta for beta in known if beta > good), default=_GREATEST_BETA * _PRECISION)
        trial = 1
        while bad > good * _PRECISION and good < (middle := round((good + bad) / 2, 3)) < bad:
            middle = min(middle, _GREATEST_BETA)
            if middle <= good:
                return
            good, bad = (middle, bad) if holds(middle, trial) else (good, middle)
            trial += 1

    def to_frame(self) -> pd.DataFrame:
        frames = []
        for policy in self.plans:
            best = self._best(policy)
            rows = [{**each[policy], "best": each[policy] is best} for each in self._tried.values()]
            frames.append(pd.DataFrame(rows).sort_values(["gamma", "beta"]))
        return tidy(pd.concat(frames, ignore_index=True))

    def _best(self, policy: str) -> dict[str, Any] | None:
        rows = (each[policy] for each in self._tried.values())
        certified = (row for row in rows if row["verdict"] == "certified")
        return min(certified, key=lambda row: (row["l2_bound"], row["utilization"]), default=None)

    def _evaluate(
        self, gamma: float | None, beta: float, progress: Progress
    ) -> dict[str, dict[str, Any]]:
        bound = math.nan
        try:
            scenario = _redesigned(self._scenario, gamma, beta)
            bound = max(loop.control.l2_gain or 0.0 for loop in scenario.loops)
            setting = prepare(scenario, self.plans.values(), self._store, span(progress, 0, 0.7))
            return {
                policy: {
                    "l2_bound": bound,
                    **_outcome(setting, policy, plan, step(span(progress, 0.7, 1), index, count)),
                }
                for count in [len(self.plans)]
                for index, (policy, plan) in enumerate(self.plans.items())
            }
        except InputError as error:
            row = {"l2_bound": bound, "verdict": "unknown", "scope": ""}
            row |= dict.fromkeys(_FIGURES, math.nan)
            return dict.fromkeys(self.plans, {**row, "error": str(error)})


def _outcome(setting: Setting, policy: str, plan: Plan, progress: Progress) -> dict[str, Any]:
    summary = run(setting, policy, plan, 0, progress).summary()
    return {name: summary[name] for name in ("verdict", "scope", *_FIGURES)} | {"error": ""}


def _redesigned(scenario: Scenario, gamma: float | None, beta: float) -> Scenario:
    own = gamma is None or math.isnan(gamma)
    return scenario.with_values({"beta": beta} if own else {"gamma": gamma, "beta": beta})


def _checked_betas(betas: Iterable[float]) -> list[float]:
    given = betas if isinstance(betas, Iterable) and not isinstance(betas, str) else [betas]
    values = sorted({read_number(beta) for beta in given})
    if not values or values[0] <= 0 or values[-1] >= 1:
        raise InputError(f"betas = {values} must hold numbers strictly between 0 and 1.")
    return values


def _gammas(scenario: Scenario) -> list[float]:
    """A ladder from just above the least γ that suits every loop, up to the greatest in use."""
    loops = {
        loop.control: loop.trigger.gamma
        for loop in scenario.loops
        if isinstance(loop.trigger, L2Trigger) and loop.control.E.any()
    }
    if not loops:
        return []
    least = max(least_gamma(each.A, each.B, each.E, 1e-9 * gamma) for each, gamma in loops.items())
    ladder = (float(f"{least * factor:.3g}") for factor in _GAMMA_FACTORS)
    return [gamma for gamma in ladder if gamma < max(*loops.values(), 4 * least)]
