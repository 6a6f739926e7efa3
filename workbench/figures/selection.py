"""The loops and policies that a figure is asked to show, checked against the results."""

from collections.abc import Sequence

from scheduler.wording import listed
from workbench.errors import InputError
from workbench.findings.rows import loop_figures
from workbench.pipeline.results import Results
from workbench.scenario import Loop, Scenario
from workbench.text import choose, shown


def loop_of(scenario: Scenario, name: str) -> Loop:
    for loop in scenario.loops:
        if loop.name == name:
            return loop
    names = listed((repr(loop.name) for loop in scenario.loops), 8)
    raise InputError(f"There is no loop {shown(name)}. The scenario has {names}.")


def policy_of(results: Results, name: str) -> str:
    return name if name in results.verdicts else choose(name, results.verdicts, "policy")


def policies_of(results: Results, names: Sequence[str] | None) -> list[str]:
    """All that were run, unless some are named."""
    chosen = [names] if isinstance(names, str) else names or results.verdicts
    return [policy_of(results, name) for name in chosen]


def diverged_runs(results: Results) -> set[tuple[str, str]]:
    """Each (policy, loop) that diverges."""
    table = loop_figures(results)
    table = table[table["diverged"]]
    return set(zip(table["policy"], table["loop"], strict=True))


def by_urgency(results: Results) -> list[str]:
    """The loops' names in the scenario's order, but with those that diverge in front."""
    failed = {loop for _, loop in diverged_runs(results)}
    return sorted((loop.name for loop in results.scenario.loops), key=lambda n: n not in failed)
