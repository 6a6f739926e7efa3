"""The function `capacity`: each policy's longest slot, and how many copies of a loop fit."""

import math
from collections.abc import Callable
from numbers import Real
from typing import Any

import pandas as pd

from scheduler.capacity import MOST_COPIES
from workbench.errors import InputError
from workbench.experiments.capacity_search import Search, copies_of
from workbench.pipeline.abstract import Source
from workbench.pipeline.policies import (
    BEST_PERIODIC,
    Policies,
    PolicyRecord,
    default_policies,
    resolve,
)
from workbench.pipeline.redesign import Redesigner, is_quick
from workbench.progress import Progress, counting, reporting, span, step
from workbench.proofs.kinds import assumptions_of
from workbench.proofs.redesigns import GAIN_MARGIN
from workbench.proofs.setting import Resources
from workbench.scenario import Scenario, load_scenario
from workbench.storage.tables import tidy
from workbench.text import choose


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
        The loop to copy, by default the first. Its copies take the place of all loops, beside the
        other messages and the headroom, and all start in its `x0`.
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
        are the figures without that. Under `best-periodic`, `redesigned_copies` fit with the gain
        that `redesign` gives the loop. It is NaN where that was not tried.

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
    alone = copies_of(scenario, loops[name], 1, 0.0)
    resources, rows = Resources.open(cache), []
    with reporting(progress) as report:
        for number, (policy, record) in enumerate(records.items()):
            part = step(report, number, len(records))
            trial = counting(span(part, 0, 0.5), f"Finding the longest slot for {policy}")
            slot = Search(scenario, record, resources, refine, trial).slot()
            trial = counting(span(part, 0.5, 1), f"Counting the copies for {policy}")
            copies = Search(alone, record, resources, refine, trial).copies(float(stagger))
            row = {"policy": policy, **_row(scenario, record, name, slot, copies)}
            tried = record is BEST_PERIODIC and row["copies"] and is_quick(alone)
            more = _redesigned(alone, resources, trial, float(stagger)) if tried else math.nan
            rows.append(row | {"redesigned_copies": max(more, copies)})
    return tidy(pd.DataFrame(rows))


def _redesigned(
    alone: Scenario, resources: Resources, trial: Callable[[], None], stagger: float
) -> float:
    """The copies of the loop with the gain for its longest period. 0 if it has no better one."""
    search = Redesigner(alone, GAIN_MARGIN, resources)
    if (periods := search.furthest()) is None:
        return 0
    return Search(search.applied(periods), BEST_PERIODIC, resources, False, trial).copies(stagger)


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
