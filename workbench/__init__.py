"""Design event-triggered control loops together with the schedule of their shared channel.

    import workbench
    print(workbench.compare("three-loops").summary)

The names in `__all__` are the public interface. Each is imported when it is first used.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from abstraction.automaton import Automaton as Automaton
    from abstraction.lmi import LmiOptions as LmiOptions
    from abstraction.partition import Adaptive as Adaptive
    from abstraction.partition import Uniform as Uniform
    from abstraction.traffic import traffic as traffic
    from abstraction.triggers import L2Trigger as L2Trigger
    from abstraction.triggers import QuadraticTrigger as QuadraticTrigger
    from abstraction.triggers import RelativeTrigger as RelativeTrigger
    from scheduler.problem import Problem as Problem
    from scheduler.problem import Schedule as Schedule
    from scheduler.problem import Verdict as Verdict
    from scheduler.protocol import Policy as Policy
    from scheduler.protocol import Poll as Poll
    from scheduler.protocol import Update as Update
    from sims.errors import PolicyError as PolicyError
    from sims.faults import Faults as Faults
    from sims.faults import Kick as Kick
    from workbench import figures as figures
    from workbench.automata import abstract as abstract
    from workbench.automata import load_automaton as load_automaton
    from workbench.automata import save_automaton as save_automaton
    from workbench.checking import check_certificate as check_certificate
    from workbench.checking import verify as verify
    from workbench.comparing import compare as compare
    from workbench.errors import InputError as InputError
    from workbench.exporting import export as export
    from workbench.planning import schedule as schedule
    from workbench.results import Comparison as Comparison
    from workbench.results import load_results as load_results
    from workbench.scenario import Loop as Loop
    from workbench.scenario import Scenario as Scenario
    from workbench.scenario import load_scenario as load_scenario
    from workbench.sizing import capacity as capacity
    from workbench.sweeping.campaign import sweep as sweep
    from workbench.sweeping.result import Sweep as Sweep
    from workbench.sweeping.result import load_sweep as load_sweep
    from workbench.tradeoff import Tradeoff as Tradeoff
    from workbench.tradeoff import codesign as codesign

_NAMES = {
    "abstraction.automaton": ["Automaton"],
    "abstraction.lmi": ["LmiOptions"],
    "abstraction.partition": ["Adaptive", "Uniform"],
    "abstraction.traffic": ["traffic"],
    "abstraction.triggers": ["L2Trigger", "QuadraticTrigger", "RelativeTrigger"],
    "scheduler.problem": ["Problem", "Schedule", "Verdict"],
    "scheduler.protocol": ["Policy", "Poll", "Update"],
    "sims.errors": ["PolicyError"],
    "sims.faults": ["Faults", "Kick"],
    "workbench.automata": ["abstract", "load_automaton", "save_automaton"],
    "workbench.checking": ["check_certificate", "verify"],
    "workbench.comparing": ["compare"],
    "workbench.errors": ["InputError"],
    "workbench.exporting": ["export"],
    "workbench.planning": ["schedule"],
    "workbench.results": ["Comparison", "load_results"],
    "workbench.scenario": ["Loop", "Scenario", "load_scenario"],
    "workbench.sizing": ["capacity"],
    "workbench.sweeping.campaign": ["sweep"],
    "workbench.sweeping.result": ["Sweep", "load_sweep"],
    "workbench.tradeoff": ["Tradeoff", "codesign"],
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
