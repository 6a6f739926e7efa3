"""A scenario together with its automata: what every policy is built on and checked against."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from abstraction.numerics.errors import LoopError
from abstraction.timing.automaton import Automaton
from abstraction.timing.partition.kinds import Adaptive, Partition
from scheduler.problem import Problem, Task
from workbench.errors import InputError
from workbench.pipeline.abstract import automata_of
from workbench.pipeline.periods import automaton_at, has_performance_trigger, period_or_error
from workbench.pipeline.resources import Resources
from workbench.progress import Progress, span, step
from workbench.scenario import Loop, Scenario

COARSE = -1
"""In place of a number of refinements: larger plants get an automaton of their MIET alone."""
MAX_REFINEMENTS = 2
MAX_REFINED_CONES = 4000
"""Refinement stops before the unlike loops would have more cones than this in all."""
_LEAST_COARSE_STATES = 3
"""With fewer states a fine automaton costs next to nothing."""
_NO_TRIGGER = "a fixed period"


@dataclass(frozen=True, eq=False)
class Setting:
    """A scenario with the automata that its schedules, locations and certificates all refer to."""

    scenario: Scenario
    automata: Mapping[str, Automaton]
    problem: Problem
    refinements: int
    resources: Resources
    obstacle: str = ""
    """Why finer cones were not tried, if a single state rules out a schedule for all states."""


def setting_at(
    scenario: Scenario, refinements: int, resources: Resources, progress: Progress | None
) -> Setting:
    """The setting in which each open partition is refined that many times, or is `COARSE`."""
    if refinements == COARSE and not any(map(may_be_coarse, scenario.loops)):
        refinements = 0
    automata = automata_of(scenario, _partitions(scenario, refinements), resources, progress)
    return setting_of(scenario, automata, resources, refinements)


def periodic_setting(
    scenario: Scenario, resources: Resources, progress: Progress | None
) -> Setting:
    """The setting of policies that ignore triggers: each automaton is that of a fixed period."""
    automata: dict[str, Automaton] = {}
    shared: dict[tuple[str, str], Automaton] = {}
    for number, loop in enumerate(scenario.loops):
        step(progress, number, len(scenario.loops))(f"Finding the period of {loop.name}", 0)
        found = period_or_error(scenario, loop, resources)
        slots = 1 if isinstance(found, LoopError) else found.slots
        automaton = automaton_at(loop, slots, scenario.slot)
        # It says nothing of another trigger, and must never pass for that trigger's automaton.
        made_for = loop.fingerprint if has_performance_trigger(loop) else _NO_TRIGGER
        stamped = replace(automaton, made_for=made_for)
        automata[loop.name] = shared.setdefault((automaton.key, made_for), stamped)
    return setting_of(scenario, automata, resources)


def setting_of(
    scenario: Scenario,
    automata: Mapping[str, Automaton],
    resources: Resources,
    refinements: int = 0,
) -> Setting:
    """The setting with these automata."""
    return Setting(scenario, automata, problem_of(scenario, automata), refinements, resources)


def refinements_of(setting: Setting, progress: Progress | None) -> Iterator[Setting]:
    """Ever finer settings, as far as the user left the partitions open and the limits allow."""
    scenario = setting.scenario
    for count in range(setting.refinements, MAX_REFINEMENTS):
        if count != COARSE and not _may_refine(scenario, count):
            return
        report = step(progress, count - COARSE, MAX_REFINEMENTS - COARSE)
        try:
            finer = setting_at(scenario, count + 1, setting.resources, span(report, 0, 0.7))
        except InputError:  # The finer partition is past a limit that the coarser one was within.
            return
        report("Scheduling on finer cones", 0.7)
        yield finer


def problem_of(scenario: Scenario, automata: Mapping[str, Automaton]) -> Problem:
    """The scenario as the scheduler sees it."""
    tasks = []
    for loop in scenario.loops:
        automaton, fixed = automata[loop.name], has_performance_trigger(loop)
        initial = 0 if fixed or not loop.x0.any() else automaton.locate(loop.x0)
        tasks.append(Task(loop.name, automaton, initial, loop.start, fixed))
    return Problem(tuple(tasks), scenario.slot, scenario.join_window)


def with_periods(setting: Setting, periods: Mapping[int, int]) -> Problem:
    """The problem in which the loops of these numbers hold a slot in every so many."""
    problem, loops = setting.problem, setting.scenario.loops
    tasks = list(problem.tasks)
    for number, slots in periods.items():
        automaton = automaton_at(loops[number], slots, problem.slot)
        tasks[number] = Task(tasks[number].name, automaton, 0, tasks[number].start, fixed=True)
    return replace(problem, tasks=tuple(tasks))


def may_be_coarse(loop: Loop) -> bool:
    """Whether the loop is large, has a trigger's form, and leaves the shape of its cones to us."""
    large = loop.control.states >= _LEAST_COARSE_STATES
    return large and isinstance(loop.partition, Adaptive) and not has_performance_trigger(loop)


def _partitions(scenario: Scenario, refinements: int) -> list[Partition | None]:
    partitions: list[Partition | None] = []
    for loop in scenario.loops:
        partition = loop.partition
        for _ in range(0 if has_performance_trigger(loop) else refinements):
            partition = partition.refined(loop.control.states) or partition
        partitions.append(None if refinements == COARSE and may_be_coarse(loop) else partition)
    return partitions


def _may_refine(scenario: Scenario, refinements: int) -> bool:
    present, finer = _partitions(scenario, refinements), _partitions(scenario, refinements + 1)
    changed = {
        (loop.control.key, new): new.size(loop.control.states)
        for loop, old, new in zip(scenario.loops, present, finer, strict=True)
        if new is not None and new != old
    }
    return 0 < sum(changed.values()) <= MAX_REFINED_CONES
