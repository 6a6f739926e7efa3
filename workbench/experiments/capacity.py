"""What a channel can certifiably carry under each policy."""

import math
from collections.abc import Callable
from dataclasses import replace
from decimal import ROUND_FLOOR, Context
from functools import partial
from numbers import Real

import pandas as pd

from scheduler.capacity import MOST_COPIES, longest_slot, most_copies
from scheduler.problem import Problem, Schedule
from workbench.errors import InputError
from workbench.pipeline.abstract import Source
from workbench.pipeline.checked import checked_plan
from workbench.pipeline.policies import Policies, PolicyRecord, default_policies, resolve
from workbench.pipeline.resources import Resources
from workbench.pipeline.setting import Setting, refinements_of, setting_at
from workbench.progress import Progress, span, step
from workbench.scenario import Scenario, load_scenario
from workbench.storage.tables import tidy
from workbench.text import choose

Planner = Callable[[Problem], Schedule]
_USUAL_TRIALS = 12


def capacity(
    scenario: Source,
    *,
    loop: str | None = None,
    policies: Policies | None = None,
    stagger: float = 0.0,
    refine: bool = True,
    cache: bool = True,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """A row for each policy: the longest slot for the scenario, and how many copies of a loop fit.

    The copies are of `loop`, by default the first. They have the channel to themselves, all start
    in that loop's `x0`, and each joins `stagger` seconds after the one before. Both figures were
    certified; where nothing was, they are 0. Without `refine` the search is quicker, and `regional`
    gets no finer partitions.
    """
    scenario = load_scenario(scenario)
    plans = resolve(default_policies(scenario, certifying=True) if policies is None else policies)
    if not (isinstance(stagger, Real) and 0 <= stagger < math.inf):
        raise InputError(f"stagger = {stagger!r} must be a time in seconds, 0 or more.")
    loops = {each.name: each for each in scenario.loops}
    name = scenario.loops[0].name if loop is None else choose(loop, loops, "loop")
    resources = Resources.open(cache)
    together = setting_at(scenario, 0, resources, span(progress, 0, 0.2))
    alone = setting_at(Scenario(loops[name], slot=scenario.slot), 0, resources, None)
    rows = []
    for number, (policy, plan) in enumerate(plans.items()):
        report = step(span(progress, 0.2, 1), number, len(plans))
        finer = refine and plan.refines
        planner = _reporting(
            together, plan, f"Finding the longest slot for {policy}", span(report, 0, 0.5)
        )
        slot = _greatest(together, finer, partial(_slot, planner))
        planner = _reporting(alone, plan, f"Counting the copies for {policy}", span(report, 0.5, 1))
        copies = int(_greatest(alone, finer, partial(_copies, planner, float(stagger))))
        rows.append((policy, slot, name, copies, copies >= MOST_COPIES))
    return tidy(
        pd.DataFrame(rows, columns=["policy", "longest_slot", "loop", "copies", "at_limit"])
    )


def _slot(planner: Planner, problem: Problem, known: float) -> float:
    """The longest slot, cut to four digits if that is certified too."""
    slot = longest_slot(problem, planner, known=known)
    short = float(Context(4, ROUND_FLOOR).create_decimal(repr(slot)))
    if known < short < slot and planner(replace(problem, slot=short)).verdict.status == "certified":
        return short
    return slot


def _copies(planner: Planner, stagger: float, problem: Problem, known: float) -> float:
    return most_copies(problem.tasks[0], problem.slot, planner, stagger=stagger, known=int(known))


def _greatest(setting: Setting, refine: bool, search: Callable[[Problem, float], float]) -> float:
    """The search's answer, on ever finer cones as in `schedule` while that gains."""
    best = search(setting.problem, 0.0)
    for finer in refinements_of(setting, None) if refine else ():
        if (found := search(finer.problem, best)) <= best:
            break
        best = found
    return best


def _reporting(setting: Setting, plan: PolicyRecord, stage: str, progress: Progress) -> Planner:
    """The plan, with a report before each trial. Their number is not known beforehand."""
    trials = 0

    def planner(problem: Problem) -> Schedule:
        nonlocal trials
        progress(stage, trials / (trials + _USUAL_TRIALS))
        trials += 1
        return checked_plan(replace(setting, problem=problem), plan)

    return planner
