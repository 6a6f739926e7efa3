"""From a scenario to verdicts, on automata that are no finer than the policies need."""

from collections.abc import Iterable
from dataclasses import replace

from scheduler.problem import Verdict
from workbench.errors import InputError
from workbench.pipeline.abstract import Source
from workbench.pipeline.advice import advised
from workbench.pipeline.checked import checked_plan, schedule_of
from workbench.pipeline.deadlines import obstacle_to, with_first_deadlines, worth_one_try
from workbench.pipeline.policies import REGIONAL, Choice, PolicyRecord, resolve
from workbench.pipeline.resources import Resources
from workbench.pipeline.setting import COARSE, Setting, periodic_setting, refinements_of, setting_at
from workbench.progress import Progress, reporting, span
from workbench.scenario import Scenario, load_scenario


def schedule(
    scenario: Source,
    policy: Choice = REGIONAL.name,
    *,
    cache: bool = True,
    progress: Progress | bool | None = None,
) -> Verdict:
    """Decide whether a policy is proved to serve every loop. Nothing is simulated.

    Parameters
    ----------
    scenario : Scenario, str or Path
        A scenario, its file, or the name of an example.
    policy : str or callable
        The name of a policy, or your own class or function that takes a `Problem`.
    cache : bool
        Whether to read and write the cache of automata.
    progress : bool or callable, optional
        True shows a bar. A function gets the stage and the fraction that is done.

    Returns
    -------
    Verdict
        It is `certified` only if a checked certificate covers the scenario, faults included.

    Raises
    ------
    InputError
        If the scenario has a mistake, or no period meets a requirement that it states.

    Examples
    --------
    >>> import workbench
    >>> verdict = workbench.schedule("three-loops", "best-periodic")
    >>> verdict.status, verdict.guarantee
    ('certified', 'worst-case')
    """
    with reporting(progress) as report:
        return decide(load_scenario(scenario), policy, cache, report)[1]


def decide(
    scenario: Scenario, policy: Choice, cache: bool, progress: Progress | None
) -> tuple[Setting, Verdict]:
    """A policy's verdict with its advice, and the setting that it refers to."""
    records = resolve(policy)
    if len(records) > 1:
        raise InputError("schedule takes one policy. Use compare for several.")
    [(name, record)] = records.items()
    resources = Resources.open(cache)
    setting = prepare(scenario, [record], resources, span(progress, 0, 0.8), to_run=False)
    span(progress, 0.8, 1)(f"Scheduling {name}", 0)
    return setting, advised(schedule_of(setting, record).verdict, setting, record)


def prepare(
    scenario: Scenario,
    records: Iterable[PolicyRecord],
    resources: Resources,
    progress: Progress | None = None,
    *,
    to_run: bool = True,
) -> Setting:
    """Abstract the loops. Finer cones are used only if they bring a policy its certificate.

    `to_run` adds what only a simulation needs.
    """
    records = list(records)
    if not any(each.follows_triggers for each in records):
        return periodic_setting(scenario, resources, progress)
    deadlines = to_run and any(each.uses_deadlines for each in records)

    def completed(setting: Setting) -> Setting:
        return with_first_deadlines(setting) if deadlines else setting

    level = 0 if any(each.needs_edges for each in records) else COARSE
    chosen = completed(setting_at(scenario, level, resources, span(progress, 0, 0.5)))
    record = next((each for each in records if each.refines), None)
    if record is None:
        return chosen
    span(progress, 0.5, 1)(f"Scheduling {record.name}", 0)
    status = checked_plan(chosen, record).verdict.status
    if status == "certified":
        return chosen
    finer_ones = map(completed, refinements_of(chosen, span(progress, 0.5, 1)))
    if obstacle := obstacle_to(chosen):
        tried = next(finer_ones, None) if worth_one_try(chosen) else None
        if tried is not None and checked_plan(tried, record).verdict.status == "certified":
            return tried
        return replace(tried or chosen, obstacle=obstacle)
    for finer in finer_ones:
        found = checked_plan(finer, record).verdict.status
        if found == "certified":
            return finer
        # The coarser cones were to blame for an `infeasible` that the finer ones do not repeat.
        if chosen.refinements == COARSE or (status, found) == ("infeasible", "unknown"):
            chosen, status = finer, found
    return chosen
