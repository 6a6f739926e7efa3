"""Abstract a scenario's loops no more finely than its policies need."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from abstraction.timing.deadlines import fires_within
from abstraction.timing.partition.kinds import Adaptive, Partition
from scheduler.wording import duration
from workbench.errors import InputError
from workbench.pipeline.abstract import abstracted
from workbench.pipeline.judge import checked_plan
from workbench.pipeline.policies import PolicyRecord
from workbench.progress import Progress, span, step
from workbench.proofs.kinds import setting_of, timed_loops
from workbench.proofs.setting import Resources, Setting
from workbench.proofs.timing import deadlines_of
from workbench.proofs.traffic import by_priority
from workbench.scenario import Loop, Scenario
from workbench.workers import one_thread

COARSE = -1
"""In place of a number of refinements: larger plants get an automaton of their MIET alone."""
MAX_REFINEMENTS = 2
MAX_REFINED_CONES = 4000
"""Refinement stops before the unlike loops would have more cones than this in all."""
_LEAST_COARSE_STATES = 3
"""With fewer states a fine automaton costs next to nothing."""
_MOST_CHEAP_STATES = 3


def prepare(
    scenario: Scenario,
    records: Iterable[PolicyRecord],
    resources: Resources,
    progress: Progress | None = None,
    *,
    to_run: bool = True,
    full: bool = False,
) -> Setting:
    """Abstract the loops. Finer cones are used only if they bring a policy its certificate.

    `to_run` adds what only a simulation needs. With `full`, no automaton is left coarse.
    """
    records = list(records)
    if not any(each.follows_triggers for each in records):
        return setting_of(scenario, records[0], {}, resources, progress)
    deadlines = to_run and any(each.uses_deadlines for each in records)

    def completed(setting: Setting) -> Setting:
        return with_first_deadlines(setting) if deadlines else setting

    level = 0 if full or any(each.needs_edges for each in records) else COARSE
    chosen = completed(setting_at(scenario, level, resources, span(progress, 0, 0.5)))
    record = next((each for each in records if each.refines), None)
    if record is None or by_priority(scenario):
        return chosen
    span(progress, 0.5, 1)(f"Scheduling {record.name}", 0)
    status = checked_plan(chosen, record).verdict.status
    if status == "certified" or any(task.losses for task in chosen.problem.tasks):
        return chosen  # Only a MIET table covers losses, and it needs no cones.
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


def setting_at(
    scenario: Scenario, refinements: int, resources: Resources, progress: Progress | None
) -> Setting:
    """The setting in which each open partition is refined that many times, or is `COARSE`."""
    if refinements == COARSE and not any(map(_may_be_coarse, timed_loops(scenario))):
        refinements = 0
    setting = abstracted(scenario, _partitions(scenario, refinements), resources, progress)
    return replace(setting, refinements=refinements)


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


def with_first_deadlines(setting: Setting) -> Setting:
    """The setting in which the scheduler also knows what each sample at time 0 has earned."""
    scenario, tasks = setting.scenario, []
    for loop, task in zip(scenario.loops, setting.problem.tasks, strict=True):
        if task.period is None and loop.start == 0 and loop.x0.any():
            first = deadlines_of(scenario, loop, setting.resources).of(loop.x0)
            task = replace(task, first_deadline=first)
        tasks.append(task)
    return replace(setting, problem=replace(setting.problem, tasks=tuple(tasks)))


def obstacle_to(setting: Setting) -> str:
    """A sentence on a state of a large loop that fires within one slot, or "" if none is found."""
    scenario = setting.scenario
    for loop in _open_and_large(scenario):
        if setting.tasks[loop.name].longest_wait < scenario.slot:
            with one_thread():
                witness = fires_within(loop.control, scenario.slot)
            if witness is not None:
                state = [float(f"{entry:.4g}") for entry in witness.state]
                return (
                    f"From the state {state}, the trigger of {loop.name} fires after "
                    f"{duration(witness.time)}, within one slot. No schedule serves every state, "
                    "so the cones were not refined further; give a partition to try that."
                )
    return ""


def worth_one_try(setting: Setting) -> bool:
    """Whether, despite an obstacle, fine cones are cheap and might keep each x0 away from it."""
    scenario = setting.scenario
    large = _open_and_large(scenario)
    return all(loop.control.states <= _MOST_CHEAP_STATES for loop in large) and all(
        deadlines_of(scenario, loop, setting.resources).of(loop.x0) > 0 for loop in large
    )


def _open_and_large(scenario: Scenario) -> list[Loop]:
    """The large loops whose cones are all left to us. Who gives `max_regions` wants them tried."""
    loops = timed_loops(scenario)
    return [loop for loop in loops if _may_be_coarse(loop) and loop.partition == Adaptive()]


def _may_be_coarse(loop: Loop) -> bool:
    return loop.control.states >= _LEAST_COARSE_STATES and isinstance(loop.partition, Adaptive)


def _partitions(scenario: Scenario, refinements: int) -> dict[str, Partition | None]:
    partitions = {}
    for loop in timed_loops(scenario):
        partition = loop.partition
        for _ in range(refinements):
            partition = partition.refined(loop.control.states) or partition
        partitions[loop.name] = (
            None if refinements == COARSE and _may_be_coarse(loop) else partition
        )
    return partitions


def _may_refine(scenario: Scenario, refinements: int) -> bool:
    present, finer = _partitions(scenario, refinements), _partitions(scenario, refinements + 1)
    changed = {
        (loop.control.key, new): new.size(loop.control.states)
        for loop in timed_loops(scenario)
        if (new := finer[loop.name]) is not None and new != present[loop.name]
    }
    return 0 < sum(changed.values()) <= MAX_REFINED_CONES
