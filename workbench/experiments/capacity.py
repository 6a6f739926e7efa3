"""What a channel can certifiably carry under each policy."""

import math
from collections.abc import Callable
from dataclasses import replace
from decimal import ROUND_FLOOR, Context
from functools import partial
from numbers import Real
from typing import Any

import pandas as pd

from scheduler.capacity import MOST_COPIES, longest_slot, most_copies
from scheduler.problem import Problem, Schedule
from workbench.errors import InputError
from workbench.experiments import capacity_of_gains
from workbench.pipeline.abstract import Source
from workbench.pipeline.judge import checked_plan
from workbench.pipeline.policies import Policies, PolicyRecord, default_policies, resolve
from workbench.pipeline.prepare import (
    COARSE,
    obstacle_to,
    refinements_of,
    setting_at,
    worth_one_try,
)
from workbench.progress import Progress, counting, reporting, span, step
from workbench.proofs.kinds import assumptions_of, timed_loops
from workbench.proofs.setting import Resources, Setting
from workbench.scenario import Scenario, load_scenario
from workbench.storage.tables import tidy
from workbench.text import choose

Planner = Callable[[Problem], Schedule]
Search = Callable[[Planner, Problem, float], float]


def capacity(
    scenario: Source,
    *,
    loop: str | None = None,
    policies: Policies | None = None,
    stagger: float = 0.0,
    refine: bool = True,
    cache: bool = True,
    progress: Progress | bool | None = None,
) -> pd.DataFrame:
    """Find the longest slot for the scenario, and how many copies of one loop fit on its channel.

    Parameters
    ----------
    scenario : Scenario, str or Path
        A scenario, its file, or the name of an example.
    loop : str, optional
        The loop to copy, by default the first. Its copies have the channel to themselves, and all
        start in its `x0`.
    policies : str, callable, list or dict, optional
        By default those of a default comparison that write certificates.
    stagger : float
        The seconds by which each copy joins after the one before.
    refine : bool
        Whether `regional` gets finer partitions while they gain. That can take a minute.
    cache : bool
        Whether to read and write the cache of automata.
    progress : bool or callable, optional
        True shows a bar. A function gets the stage and the fraction that is done.

    Returns
    -------
    DataFrame
        A row for each policy. `longest_slot` and `copies` were certified for the scenario as it is
        written, and are 0 where nothing was; `at_limit` says that still more copies may fit.
        `left_out` names what the policy's certificate ignores, and `ideal_slot` and `ideal_copies`
        are the figures without that.

    Raises
    ------
    InputError
        If the scenario has a mistake, or has no such loop.

    Examples
    --------
    >>> import workbench
    >>> workbench.capacity("report", policies=["miet-periodic", "best-periodic"])["copies"].tolist()
    [4, 23]
    """
    scenario = load_scenario(scenario)
    records = resolve(default_policies(scenario, certifying=True) if policies is None else policies)
    if not (isinstance(stagger, Real) and 0 <= stagger < math.inf):
        raise InputError(f"stagger = {stagger!r} must be a time in seconds, 0 or more.")
    loops = {each.name: each for each in scenario.loops}
    name = scenario.loops[0].name if loop is None else choose(loop, loops, "loop")
    alone = capacity_of_gains.copies_of(scenario, loops[name], 1, 0.0)
    resources, rows = Resources.open(cache), []
    with reporting(progress) as report:
        for number, (policy, record) in enumerate(records.items()):
            part = step(report, number, len(records))
            trial = counting(span(part, 0, 0.5), f"Finding the longest slot for {policy}")
            if _has_gains(scenario, record):
                slot = capacity_of_gains.longest_slot(scenario, record, resources, trial)
            else:
                slot = _greatest(scenario, record, resources, refine, trial, _slot)
            trial = counting(span(part, 0.5, 1), f"Counting the copies for {policy}")
            if _has_gains(alone, record):
                copies = capacity_of_gains.most_copies(alone, record, resources, stagger, trial)
            else:
                search = partial(_copies, float(stagger))
                copies = int(_greatest(alone, record, resources, refine, trial, search))
            rows.append({"policy": policy, **_row(scenario, record, name, slot, copies)})
    return tidy(pd.DataFrame(rows))


def _row(
    scenario: Scenario, record: PolicyRecord, loop: str, slot: float, copies: int
) -> dict[str, Any]:
    terms = assumptions_of(scenario, record)
    covered = 0 if terms.ignored[loop] else copies
    return {
        "longest_slot": 0.0 if terms.left_out else slot,
        "loop": loop,
        "copies": covered,
        "at_limit": covered >= MOST_COPIES,
        "left_out": "; ".join(terms.left_out),
        "ideal_slot": slot,
        "ideal_copies": copies,
    }


def _has_gains(scenario: Scenario, record: PolicyRecord) -> bool:
    """Whether the automata themselves change with the slot, as periods do."""
    return not record.follows_triggers or len(timed_loops(scenario)) < len(scenario.loops)


def _slot(planner: Planner, problem: Problem, known: float) -> float:
    """The longest slot, cut to four digits if that is certified too."""
    slot = longest_slot(problem, planner, known=known)
    short = float(Context(4, ROUND_FLOOR).create_decimal(repr(slot)))
    if known < short < slot and planner(replace(problem, slot=short)).verdict.status == "certified":
        return short
    return slot


def _copies(stagger: float, planner: Planner, problem: Problem, known: float) -> float:
    options: dict[str, Any] = {"known": int(known), "join_window": problem.join_window}
    return most_copies(problem.tasks[0], problem.slot, planner, stagger=stagger, **options)


def _greatest(
    scenario: Scenario,
    record: PolicyRecord,
    resources: Resources,
    refine: bool,
    trial: Callable[[], None],
    search: Search,
) -> float:
    """The search's answer, on ever finer cones as in `schedule` while that gains."""

    def on(setting: Setting, known: float) -> float:
        def planner(problem: Problem) -> Schedule:
            trial()
            return checked_plan(replace(setting, problem=problem), record)

        return search(planner, setting.problem, known)

    trial()
    setting = setting_at(scenario, 0 if record.needs_edges else COARSE, resources, None)
    if not record.refines or (obstacle_to(setting) and not worth_one_try(setting)):
        return on(setting, 0.0)
    setting = setting_at(scenario, 0, resources, None)
    best = on(setting, 0.0)
    for finer in refinements_of(setting, None) if refine else ():
        if (found := on(finer, best)) <= best:
            break
        best = found
    return best
