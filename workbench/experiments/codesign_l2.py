"""The search for the γ and β of the l2 triggers that give the least certified γ/β."""

import math
from collections.abc import Iterator
from itertools import count

from abstraction.model.loop import ControlLoop
from abstraction.model.synthesis.h_infinity_riccati import least_gamma
from workbench.experiments.codesign_trials import Design, Trials
from workbench.progress import Progress, span, step
from workbench.scenario import Scenario

_LEAST_BETA, _GREATEST_BETA = 0.05, 0.99
_PRECISION = 1.03
"""The search for β ends when a certified and an uncertified value are within this ratio."""
_GAMMA_FACTORS = (2.0, 1.6, 1.3, 1.15, 1.05, 2.8, *(2.0**power for power in range(2, 30)))
"""The multiples of the least γ, in the order of the search. K changes fastest near the least."""
_USUAL_TRIALS = 8


def search_l2(
    scenario: Scenario, trials: Trials, grid: list[float], keep_gamma: bool, progress: Progress
) -> None:
    """Try the β of `grid`, and then raise β and lower γ as far as a certificate is found."""
    # A design sets the key gamma in each trigger that has one.
    gammas = {
        each.control: g for each in scenario.loops if (g := getattr(each.trigger, "gamma", 0))
    }
    own = set(gammas.values())
    gamma = own.pop() if len(own) == 1 else None
    middle = 0.6 if keep_gamma else 0.25
    for number, beta in enumerate(grid):
        report = step(span(progress, 0, middle), number, len(grid))
        trials.attempt(Design(gamma, beta), report, refine=True)
    reports = _ever_smaller_steps(span(progress, middle, 1))
    for common in [gamma] if keep_gamma else [gamma, *_ladder(gammas)]:
        for policy in trials.records:
            for design in _bisection(trials, policy, common):
                # At one γ every design is a point of the curve, so it is judged as `compare` would.
                trials.attempt(design, next(reports), refine=keep_gamma)


def _bisection(trials: Trials, policy: str, gamma: float | None) -> Iterator[Design]:
    """The designs to try for the greatest certified β at this γ, if that can beat the best.

    It supposes that a smaller γ or a greater β never eases the channel. Where that is wrong, it
    may pass over a better design; what it finds is certified all the same.
    """

    def bracket() -> tuple[float, float]:
        known = [(each.gamma, each.beta or 0.0, ok) for each, ok in trials.proved(policy).items()]
        good = max((beta for own, beta, holds in known if holds and own == gamma), default=0)
        failed = (
            beta
            for own, beta, holds in known
            if not holds and beta > good and (own or math.inf) >= (gamma or math.inf)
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
        if design in trials.proved(policy):
            return
        yield design


def _ever_smaller_steps(progress: Progress) -> Iterator[Progress]:
    """The progress of each trial in a search whose number of trials is not known."""
    for trial in count():
        yield span(progress, *(done / (done + _USUAL_TRIALS) for done in (trial, trial + 1)))


def _ladder(gammas: dict[ControlLoop, float]) -> list[float]:
    """Values of γ from just above the least that suits every loop, up to the greatest in use."""
    loops = {loop: gamma for loop, gamma in gammas.items() if loop.E.any()}
    if not loops:
        return []
    least = max(least_gamma(each.A, each.B, each.E, 1e-9 * gamma) for each, gamma in loops.items())
    ladder = (float(f"{least * factor:.3g}") for factor in _GAMMA_FACTORS)
    return [gamma for gamma in ladder if gamma < max(*loops.values(), 5 * least)]
