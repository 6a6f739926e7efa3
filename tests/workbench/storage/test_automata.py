import json
import warnings
from dataclasses import replace

import pytest

import workbench
from abstraction.timing.automaton import UNVERSIONED
from tests.workbench.experiments.cases import integrator, integrators
from workbench.report.page import render_report
from workbench.storage.automata import mismatch, stored_automata


def test_a_new_file_names_its_loop_and_its_method(tmp_path):
    scenario, path = integrators(1), tmp_path / "tank0.tsa.json"
    workbench.save_automaton(workbench.abstract(scenario)["tank0"], path)
    data = json.loads(path.read_text())
    assert data["made_for"] == scenario.loops[0].fingerprint
    assert data["method_version"] > UNVERSIONED


@pytest.mark.parametrize(
    ("values", "reported"),
    [
        ({"K": 3}, True),
        ({"heartbeat": 0.5}, True),
        ({"check_period": 0.01}, True),
        ({"x0": 5}, False),
        ({"slot": 0.02}, False),
        ({"divisions": 3}, False),
    ],
)
def test_only_a_change_of_the_loop_is_a_mismatch(values, reported):
    scenario = integrators(1)
    automaton = workbench.abstract(scenario)["tank0"]
    assert bool(mismatch(scenario.with_values(values).loops[0], automaton)) == reported


def test_files_with_equal_bounds_keep_their_own_origins(tmp_path):
    """A short heartbeat gives these two loops the same automaton."""
    loops = [integrator("a", K=1, heartbeat=0.03), integrator("b", K=2, heartbeat=0.03)]
    scenario = workbench.Scenario(loops, slot=0.01)
    automata = workbench.abstract(scenario)
    assert automata["a"].key == automata["b"].key
    for name, automaton in automata.items():
        workbench.save_automaton(automaton, tmp_path / f"{name}.tsa.json")
    certificate = workbench.schedule(scenario, policy="miet-periodic").certificate
    with warnings.catch_warnings(action="error"):
        assert workbench.check_certificate(scenario, certificate, automata=tmp_path) == []
    old = replace(automata["b"], method_version=UNVERSIONED)
    workbench.save_automaton(old, tmp_path / "b.tsa.json")
    assert [each.outdated for each in stored_automata(scenario, tmp_path).values()] == [False, True]


def test_a_result_whose_automaton_has_a_breach_still_gives_a_report():
    result = workbench.compare(integrators(1), policies="miet-periodic")
    sound = workbench.abstract(result.scenario)["tank0"]
    broken = replace(result, automata={"tank0": replace(sound, lower=2 * sound.upper)})
    assert "it proves nothing" in render_report(broken)
