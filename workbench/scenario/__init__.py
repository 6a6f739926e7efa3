"""Scenarios: the one way in for the command line, the Python API and the dashboard."""

from workbench.scenario.limits import MAX_FILE_BYTES
from workbench.scenario.loading import examples, load_scenario, parse_scenario, template
from workbench.scenario.loop import Loop
from workbench.scenario.model import Scenario
from workbench.scenario.workload import check_events

__all__ = [
    "MAX_FILE_BYTES",
    "Loop",
    "Scenario",
    "check_events",
    "examples",
    "load_scenario",
    "parse_scenario",
    "template",
]
