"""From a scenario and a policy to a verdict, with no simulation."""

from scheduler.problem import Verdict
from workbench.errors import InputError
from workbench.pipeline.abstract import Source
from workbench.pipeline.advise import advised
from workbench.pipeline.judge import schedule_of
from workbench.pipeline.policies import REGIONAL, Choice, resolve
from workbench.pipeline.prepare import prepare
from workbench.progress import Progress, reporting, span
from workbench.proofs.setting import Resources, Setting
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
