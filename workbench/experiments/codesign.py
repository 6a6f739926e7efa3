"""Co-design: the best guaranteed L2 gain γ/β that a channel can certifiably carry."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import count

import pandas as pd

from abstraction.riccati import least_gamma
from abstraction.triggers import L2Trigger
from workbench.errors import InputError, Mistake
from workbench.experiments.codesign_trials import Design, Trials
from workbench.pipeline.abstract import Source
from workbench.pipeline.policies import REGIONAL, Policies, default_policies, resolve
from workbench.pipeline.resources import Resources
from workbench.progress import Progress, span, step
from workbench.scenario import Scenario, load_scenario
from workbench.scenario.model import file_of
from workbench.scenario.numbers import read_number
from workbench.text import choose

BETAS = (0.1, 0.25, 0.4, 0.55, 0.7, 0.8, 0.9)
_LEAST_BETA, _GREATEST_BETA = 0.05, 0.99
_PRECISION = 1.03
"""The search for β ends when a certified and an uncertified value are within this ratio."""
_GAMMA_FACTORS = (2.0, 1.6, 1.3, 1.15, 1.05, 2.8, *(2.0**power for power in range(2, 30)))
"""The multiples of the least γ, in the order of the search. K changes fastest near the least."""
_USUAL_TRIALS = 8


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
        loads = ranked["utilization"].round(9)
        least_before = loads.groupby(ranked["policy"]).transform(lambda own: own.cummin().shift())
        return ranked[~(loads >= least_before)].reset_index(drop=True)

    def best(self, policy: str = REGIONAL.name) -> Scenario | None:
        """The scenario with the policy's best certified design, or None if it has none."""
        policy = choose(policy, self.designs["policy"].unique(), "policy")
        for row in self.designs[self.designs["best"]].itertuples():
            if row.policy == policy:
                gamma = None if math.isnan(row.gamma) else row.gamma
                return Design(gamma, row.beta).applied_to(self.scenario)
        return None


def codesign(
    scenario: Source,
    *,
    policies: Policies | None = None,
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
    if all(loop.control.l2_gain is None for loop in scenario.loops):
        message = (
            "No loop has a guaranteed L2 gain to trade. Co-design needs an l2 trigger with no "
            "check_period; to vary another trigger, use sweep."
        )
        raise InputError(Mistake(message, file_of(scenario), key="trigger"))
    if policies is None:
        policies = default_policies(scenario, certifying=True)
    trials, grid = Trials(scenario, resolve(policies), Resources.open(cache)), _checked_betas(betas)
    own = {loop.trigger.gamma for loop in scenario.loops if isinstance(loop.trigger, L2Trigger)}
    gamma = own.pop() if len(own) == 1 else None
    middle = 0.6 if keep_gamma else 0.25
    for number, beta in enumerate(grid):
        report = step(span(progress, 0, middle), number, len(grid))
        trials.attempt(Design(gamma, beta), report, refine=True)
    reports = _ever_smaller_steps(span(progress, middle, 1))
    for common in [gamma] if keep_gamma else [gamma, *_gammas(scenario)]:
        for policy in trials.plans:
            for design in _bisection(trials, policy, common):
                trials.attempt(design, next(reports))
    return Tradeoff(scenario, trials.to_frame())


def _bisection(trials: Trials, policy: str, gamma: float | None) -> Iterator[Design]:
    """The designs to try for the greatest certified β at this γ, if that can beat the best.

    It supposes that a smaller γ or a greater β never eases the channel. Where that is wrong, it
    may pass over a better design; what it finds is certified all the same.
    """

    def bracket() -> tuple[float, float]:
        known = trials.certified(policy).items()
        good = max((each.beta for each, holds in known if holds and each.gamma == gamma), default=0)
        failed = (
            each.beta
            for each, holds in known
            if not holds and each.beta > good and (each.gamma or math.inf) >= (gamma or math.inf)
        )
        return good, min(failed, default=1.0)

    useful, best = _LEAST_BETA, trials.best(policy)
    if best is not None and gamma is not None:
        useful = max(useful, round(gamma / best["l2_bound"], 3))
    while True:
        good, bad = bracket()
        low = max(good, useful)
        if bad <= low * _PRECISION or low >= _GREATEST_BETA:
            return
        # Until one design holds at this γ, the easiest useful one may rule out all the others.
        beta = round(low * _PRECISION if good < useful - 0.001 else (good + bad) / 2, 3)
        design = Design(gamma, min(beta, _GREATEST_BETA))
        if design in trials.certified(policy):
            return
        yield design


def _ever_smaller_steps(progress: Progress) -> Iterator[Progress]:
    """The number of trials is not known beforehand."""
    for trial in count():
        yield span(progress, *(done / (done + _USUAL_TRIALS) for done in (trial, trial + 1)))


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
    return [gamma for gamma in ladder if gamma < max(*loops.values(), 5 * least)]
