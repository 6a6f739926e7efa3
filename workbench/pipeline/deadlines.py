"""The deadline that each sample earns, for the policies that go by it."""

from dataclasses import replace

from abstraction.timing.deadlines import Deadlines, fires_within, prove_deadlines
from abstraction.timing.partition.kinds import Adaptive
from workbench.pipeline.periods import has_performance_trigger
from workbench.pipeline.resources import Resources
from workbench.pipeline.setting import Setting, may_be_coarse
from workbench.pipeline.wording import duration
from workbench.scenario import Loop, Scenario
from workbench.workers import one_thread

_MOST_CHEAP_STATES = 3


def deadlines_of(scenario: Scenario, loop: Loop, resources: Resources) -> Deadlines:
    """The proved deadlines of a loop whose trigger has a form, on the scenario's slots."""
    control = loop.control

    def prove() -> Deadlines:
        with one_thread():
            return prove_deadlines(control, scenario.slot)

    return resources.proofs.recall(
        ("deadlines", control.key, control.deadband, scenario.slot), prove
    )


def with_first_deadlines(setting: Setting) -> Setting:
    """The setting in which the scheduler also knows what each sample at time 0 has earned."""
    scenario, tasks = setting.scenario, []
    for loop, task in zip(scenario.loops, setting.problem.tasks, strict=True):
        if not has_performance_trigger(loop) and loop.start == 0 and loop.x0.any():
            first = deadlines_of(scenario, loop, setting.resources).of(loop.x0)
            task = replace(task, first_deadline=first)
        tasks.append(task)
    return replace(setting, problem=replace(setting.problem, tasks=tuple(tasks)))


def obstacle_to(setting: Setting) -> str:
    """A sentence on a state of a large loop that fires within one slot, or "" if none is found."""
    scenario = setting.scenario
    for loop in _open_and_large(scenario):
        if setting.automata[loop.name].miet < scenario.slot:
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
    """A user who gives `max_regions` has asked for those cones to be tried."""
    return [loop for loop in scenario.loops if may_be_coarse(loop) and loop.partition == Adaptive()]
