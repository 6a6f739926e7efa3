"""Design event-triggered control loops together with the schedule of their shared channel.

    import workbench
    print(workbench.compare("three-loops").summary)

The names in `__all__` are the public interface. Each is imported when it is first used.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from abstraction.model.triggers import DeltaTrigger as DeltaTrigger
    from abstraction.model.triggers import L2Trigger as L2Trigger
    from abstraction.model.triggers import PerformanceTrigger as PerformanceTrigger
    from abstraction.model.triggers import QuadraticTrigger as QuadraticTrigger
    from abstraction.model.triggers import RelativeTrigger as RelativeTrigger
    from abstraction.timing.automaton import Automaton as Automaton
    from abstraction.timing.automaton import Edges as Edges
    from abstraction.timing.lmi import LmiOptions as LmiOptions
    from abstraction.timing.partition.kinds import Adaptive as Adaptive
    from abstraction.timing.partition.kinds import Uniform as Uniform
    from abstraction.timing.traffic import Traffic as Traffic
    from abstraction.timing.traffic import traffic as traffic
    from abstraction.timing.verify.results import Violation as Violation
    from scheduler.problem import Bottleneck as Bottleneck
    from scheduler.problem import LoopGuarantee as LoopGuarantee
    from scheduler.problem import Problem as Problem
    from scheduler.problem import Schedule as Schedule
    from scheduler.problem import Task as Task
    from scheduler.problem import Verdict as Verdict
    from scheduler.protocol import Policy as Policy
    from scheduler.protocol import Poll as Poll
    from scheduler.protocol import Update as Update
    from sims.errors import PolicyError as PolicyError
    from sims.faults import Faults as Faults
    from sims.faults import Kick as Kick
    from sims.faults import MaxLosses as MaxLosses
    from workbench import figures as figures
    from workbench.errors import InputError as InputError
    from workbench.errors import InputWarning as InputWarning
    from workbench.experiments.capacity import capacity as capacity
    from workbench.experiments.codesign import Tradeoff as Tradeoff
    from workbench.experiments.codesign import codesign as codesign
    from workbench.experiments.compare import compare as compare
    from workbench.experiments.comparison import Comparison as Comparison
    from workbench.experiments.comparison import load_results as load_results
    from workbench.experiments.redesign import Redesigned as Redesigned
    from workbench.experiments.redesign import redesign as redesign
    from workbench.experiments.review.result import Review as Review
    from workbench.experiments.review.result import load_review as load_review
    from workbench.experiments.review.run import review as review
    from workbench.experiments.sweep.campaign import sweep as sweep
    from workbench.experiments.sweep.result import Sweep as Sweep
    from workbench.experiments.sweep.result import load_sweep as load_sweep
    from workbench.exports import export as export
    from workbench.pipeline.abstract import abstract as abstract
    from workbench.pipeline.check import check_certificate as check_certificate
    from workbench.pipeline.schedule import schedule as schedule
    from workbench.pipeline.verify import Verification as Verification
    from workbench.pipeline.verify import verify as verify
    from workbench.scenario import Loop as Loop
    from workbench.scenario import Scenario as Scenario
    from workbench.scenario import load_scenario as load_scenario
    from workbench.storage.automata import load_automaton as load_automaton
    from workbench.storage.automata import save_automaton as save_automaton

_NAMES = {
    "abstraction.timing.automaton": ["Automaton", "Edges"],
    "abstraction.timing.lmi": ["LmiOptions"],
    "abstraction.timing.partition.kinds": ["Adaptive", "Uniform"],
    "abstraction.timing.traffic": ["Traffic", "traffic"],
    "abstraction.model.triggers": [
        "DeltaTrigger",
        "L2Trigger",
        "PerformanceTrigger",
        "QuadraticTrigger",
        "RelativeTrigger",
    ],
    "abstraction.timing.verify.results": ["Violation"],
    "scheduler.problem": ["Bottleneck", "LoopGuarantee", "Problem", "Schedule", "Task", "Verdict"],
    "scheduler.protocol": ["Policy", "Poll", "Update"],
    "sims.errors": ["PolicyError"],
    "sims.faults": ["Faults", "Kick", "MaxLosses"],
    "workbench.errors": ["InputError", "InputWarning"],
    "workbench.experiments.capacity": ["capacity"],
    "workbench.experiments.codesign": ["Tradeoff", "codesign"],
    "workbench.experiments.compare": ["compare"],
    "workbench.experiments.comparison": ["Comparison", "load_results"],
    "workbench.experiments.review.result": ["Review", "load_review"],
    "workbench.experiments.review.run": ["review"],
    "workbench.experiments.redesign": ["Redesigned", "redesign"],
    "workbench.experiments.sweep.campaign": ["sweep"],
    "workbench.experiments.sweep.result": ["Sweep", "load_sweep"],
    "workbench.pipeline.abstract": ["abstract"],
    "workbench.pipeline.check": ["check_certificate"],
    "workbench.exports": ["export"],
    "workbench.pipeline.schedule": ["schedule"],
    "workbench.pipeline.verify": ["Verification", "verify"],
    "workbench.scenario": ["Loop", "Scenario", "load_scenario"],
    "workbench.storage.automata": ["load_automaton", "save_automaton"],
}
_HOMES = {name: module for module, names in _NAMES.items() for name in names}

__all__ = [*sorted(_HOMES), "figures"]


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(importlib.import_module(_HOMES[name]), name)
    if name == "figures":
        return importlib.import_module("workbench.figures")
    if name == "__version__":
        return importlib.import_module("workbench.version").VERSION
    raise AttributeError(f"module 'workbench' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
