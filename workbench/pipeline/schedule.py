"""From a scenario to checked schedules, on partitions as fine as `regional` needs."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

from abstraction.automaton import Automaton
from abstraction.partition.kinds import Partition
from scheduler.policies import POLICIES
from scheduler.problem import Problem, Schedule, Task, Verdict
from sims.faults import Faults
from workbench.errors import InputError
from workbench.pipeline.abstract import Source, automata_of
from workbench.pipeline.policies import Plan, checked, is_built_in, resolve
from workbench.progress import Progress, span, step
from workbench.scenario import Scenario, load_scenario
from workbench.storage.cache import Store
from workbench.storage.certificates import stamped

MAX_REFINEMENTS = 2
MAX_REFINED_CONES = 4000
"""Refinement stops before the unlike loops would have more cones than this in all."""


@dataclass(frozen=True, eq=False)
class Setting:
    """A scenario with the automata that its schedules, locations and certificates all refer to."""

    scenario: Scenario
    automata: dict[str, Automaton]
    problem: Problem
    refinements: int
    store: Store

    def schedule(self, plan: Plan) -> Schedule:
        """The checked schedule. Its certificate also names the loops that it is for."""
        tasks = [(t.name, t.automaton.key, t.initial, t.start) for t in self.problem.tasks]
        if is_built_in(plan):
            key = (plan, self.problem.slot, *tasks)
            known = self.store.schedules
            made = known.get(key) or known.put(key, checked(plan, self.problem))
        else:
            made = checked(plan, self.problem)
        return replace(made, verdict=stamped(made.verdict, self.scenario, self.refinements))


def schedule(
    scenario: Source,
    policy: str | Plan = "regional",
    *,
    cache: bool = True,
    progress: Progress | None = None,
) -> Verdict:
    """Whether `policy` is proved to serve every loop in time. Nothing is simulated."""
    return decide(load_scenario(scenario), policy, cache, progress)[1]


def decide(
    scenario: Scenario, policy: str | Plan, cache: bool, progress: Progress | None
) -> tuple[Setting, Verdict]:
    """A policy's verdict, with the setting that it refers to."""
    plans = resolve(policy)
    if len(plans) > 1:
        raise InputError("schedule takes one policy. Use compare for several.")
    [(name, plan)] = plans.items()
    setting = prepare(scenario, [plan], Store.open(cache), span(progress, 0, 0.8))
    span(progress, 0.8, 1)(f"Scheduling {name}", 0)
    verdict = setting.schedule(plan).verdict
    if verdict.status == "certified" and scenario.faults != Faults():
        note = "The certificate does not cover the scenario's faults; compare simulates them."
        verdict = replace(verdict, reason=f"{verdict.reason} {note}")
    return setting, verdict


def prepare(
    scenario: Scenario, plans: Iterable[Plan], store: Store, progress: Progress | None = None
) -> Setting:
    """Abstract the loops. If `regional` is to run and finer cones help it, use those."""
    regional = POLICIES["regional"]
    chosen = setting_at(scenario, 0, store, span(progress, 0, 0.6))
    if regional not in plans:
        return chosen
    span(progress, 0.6, 1)("Scheduling regional", 0)
    status = chosen.schedule(regional).verdict.status
    if status == "certified":
        return chosen
    for finer in refinements_of(chosen, span(progress, 0.6, 1)):
        found = finer.schedule(regional).verdict.status
        if found == "certified":
            return finer
        if (status, found) == ("infeasible", "unknown"):  # The coarse cones were to blame.
            chosen, status = finer, found
    return chosen


def refinements_of(setting: Setting, progress: Progress | None) -> Iterator[Setting]:
    """Ever finer settings, as far as the user left the partitions open and the limits allow."""
    scenario = setting.scenario
    for count in range(setting.refinements, MAX_REFINEMENTS):
        if not _may_refine(scenario, count):
            return
        report = step(progress, count, MAX_REFINEMENTS)
        try:
            finer = setting_at(scenario, count + 1, setting.store, span(report, 0, 0.7))
        except InputError:  # The finer partition is past a limit that the user's own was within.
            return
        report("Scheduling on finer cones", 0.7)
        yield finer


def setting_at(
    scenario: Scenario, refinements: int, store: Store, progress: Progress | None
) -> Setting:
    """The setting in which each open partition is refined that many times."""
    automata = automata_of(scenario, _partitions(scenario, refinements), store, progress)
    return Setting(scenario, automata, problem_of(scenario, automata), refinements, store)


def problem_of(scenario: Scenario, automata: Mapping[str, Automaton]) -> Problem:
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
