"""A scenario as files for others: C for its nodes, or models for other tools."""

from scheduler.export import EXPORTS
from workbench.errors import InputError
from workbench.firmware import c_sources
from workbench.pipeline.abstract import Source
from workbench.pipeline.export import model_files
from workbench.progress import Progress, reporting
from workbench.scenario import load_scenario
from workbench.text import choose

_C = "c"


def export(
    scenario: Source,
    format: str,
    *,
    policy: str | None = None,
    precision: str = "double",
    cache: bool = True,
    progress: Progress | bool | None = None,
) -> dict[str, str]:
    """Write a certified schedule as C for the nodes, or the automata as a model for another tool.

    Parameters
    ----------
    scenario : Scenario, str or Path
        A scenario, its file, or the name of an example.
    format : str
        `c`, `uppaal`, `tchecker` or `dot`.
    policy : str, optional
        For `c`: the policy that the nodes run. The default is `regional` if all loops have the
        `performance` trigger, and else `regional-local`.
    precision : str
        For `c`: `double` or `single`. In both, a doubt from rounding ends in sending.
    cache : bool
        Whether to read and write the cache of automata.
    progress : bool or callable, optional
        True shows a bar. A function gets the stage and the fraction that is done.

    Returns
    -------
    dict
        The text of each file, by its name. Nothing is written to disk.

    Raises
    ------
    InputError
        If the scenario has a mistake or the model is too large. For `c`, also if nodes cannot run
        the policy on their own, it is not certified, or a loop's message is too long for the
        payload. The error says what to use.

    Examples
    --------
    >>> import workbench
    >>> files = workbench.export("report", "c", policy="miet-periodic")
    >>> "selftest.c" in files
    True
    """
    format = choose(format, [*EXPORTS, _C], "format")
    if format != _C and (policy is not None or precision != "double"):
        raise InputError(
            f"A policy and a precision are for the format c. Leave them out for {format}."
        )
    scenario = load_scenario(scenario)
    with reporting(progress) as report:
        if format == _C:
            return c_sources(scenario, policy, precision, cache, report)
        return model_files(scenario, format, cache, report)
