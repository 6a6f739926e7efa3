"""A scenario together with its automata: what every policy is built on and checked against."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from abstraction.automaton import Automaton
from abstraction.partition.kinds import Partition
from scheduler.problem import Problem, Task
from workbench.errors import InputError
from workbench.pipeline.abstract import automata_of
from workbench.pipeline.resources import Resources
from workbench.progress import Progress, span, step
from workbench.scenario import Scenario

MAX_REFINEMENTS = 2
MAX_REFINED_CONES = 4000
"""Refinement stops before the unlike loops would have more cones than this in all."""


@dataclass(frozen=True, eq=False)
class Setting:
    """A scenario with the automata that its schedules, locations and certificates all refer to."""

    scenario: Scenario
    automata: Mapping[str, Automaton]
    problem: Problem
    refinements: int
    resources: Resources


def setting_at(
    scenario: Scenario, refinements: int, resources: Resources, progress: Progress | None
) -> Setting:
    """The setting in which each open partition is refined that many times."""
    automata = automata_of(scenario, _partitions(scenario, refinements), resources, progress)
    return Setting(scenario, automata, problem_of(scenario, automata), refinements, resources)


def refinements_of(setting: Setting, progress: Progress | None) -> Iterator[Setting]:
    """Ever finer settings, as far as the user left the partitions open and the limits allow."""
    scenario = setting.scenario
    for count in range(setting.refinements, MAX_REFINEMENTS):
        if not _may_refine(scenario, count):
            return
        report = step(progress, count, MAX_REFINEMENTS)
        try:
            finer = setting_at(scenario, count + 1, setting.resources, span(report, 0, 0.7))
        except InputError:  # The finer partition is past a limit that the user's own was within.
            return
        report("Scheduling on finer cones", 0.7)
        yield finer


def problem_of(scenario: Scenario, automata: Mapping[str, Automaton]) -> Problem:
    """The scenario as the scheduler sees it."""
    tasks = (
        Task(loop.name, automata[loop.name], automata[loop.name].locate(loop.x0), loop.start)
        for loop in scenario.loops
    )
    return Problem(tuple(tasks), scenario.slot)


def _partitions(scenario: Scenario, refinements: int) -> list[Partition]:
    partitions = []
    for loop in scenario.loops:
        partition = loop.partition
        for _ in range(refinements):
            partition = partition.refined(loop.control.states) or partition
        partitions.append(partition)
    return partitions


def _may_refine(scenario: Scenario, refinements: int) -> bool:
    present, finer = _partitions(scenario, refinements), _partitions(scenario, refinements + 1)
    changed = {
        (loop.control.key, new): new.size(loop.control.states)
        for loop, old, new in zip(scenario.loops, present, finer, strict=True)
        if new != old
    }
    return 0 < sum(changed.values()) <= MAX_REFINED_CONES
