"""A scenario's loops as members of the simulated network, under one policy."""

from typing import Any

from abstraction.gains.trigger import PerformanceRule
from scheduler.problem import Verdict
from scheduler.ticks import ticks_down
from sims.node import Node
from workbench.pipeline.deadlines import deadlines_of
from workbench.pipeline.gain_plans import Gain, cycle_entry, gain_proof
from workbench.pipeline.node_deadlines import node_deadlines
from workbench.pipeline.periods import has_performance_trigger, sampling_of
from workbench.pipeline.policies import PolicyRecord
from workbench.pipeline.setting import Setting


def nodes_of(setting: Setting, record: PolicyRecord, verdict: Verdict) -> list[Node]:
    """Fresh nodes for one run: a rule keeps its credit from slot to slot."""
    scenario, nodes = setting.scenario, []
    for number, loop in enumerate(scenario.loops):
        automaton = setting.automata[loop.name]
        options: dict[str, Any] = {}
        if not record.follows_triggers:
            options["time_triggered"] = True
        elif has_performance_trigger(loop):
            options = {"time_triggered": not record.triggers_send, "period": automaton.heartbeat}
            gain = _gain(setting, record, verdict, number) if record.stays_silent else None
            if gain is not None and gain["proof"]["silence"]:
                gaps, lead = tuple(gain["gaps"]), tuple(gain["lead"])
                sampling = sampling_of(scenario)
                options["rule"] = PerformanceRule(loop.control, sampling, gaps, lead, gain["proof"])
        elif record.uses_deadlines and record.coordinated:
            options["deadline"] = deadlines_of(scenario, loop, setting.resources)
        elif record.uses_deadlines:
            options["deadline"] = node_deadlines(setting, loop)
        nodes.append(
            Node(
                loop.name,
                loop.control,
                loop.x0,
                start=loop.start,
                disturbance=loop.disturbance,
                priority=loop.priority,
                locate=automaton.locate,
                **options,
            )
        )
    return nodes


def _gain(setting: Setting, record: PolicyRecord, verdict: Verdict, number: int) -> Gain | None:
    """The proof behind a loop's rule. With no table, the loop keeps its period on its own clock."""
    if not record.triggers_send:
        return verdict.certificate["loops"][number]["gain"] if verdict.certificate else None
    loop = setting.scenario.loops[number]
    slots = ticks_down(setting.automata[loop.name].heartbeat, setting.scenario.slot)
    return gain_proof(setting, loop, cycle_entry((slots,)), silence=True)
