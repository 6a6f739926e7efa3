"""What cannot be exported is refused with its reason, and with what to use."""

from dataclasses import replace

import pytest

import workbench
from tests.workbench.firmware.cases import SADDLE, exported, named, scenario
from workbench.cli import main
from workbench.firmware import obstacle
from workbench.pipeline.policies import POLICIES, REGIONAL_LOCAL


def exportable(name):
    return {policy for policy, record in POLICIES.items() if not obstacle(named(name), record)}


def test_the_policies_that_nodes_can_run():
    tables = {"miet-periodic", "best-periodic", "periodic", "regional-local"}
    assert exportable("three-loops") == exportable("mixed") == tables
    assert exportable("delayed") == tables | {"regional"}


def test_that_follows_from_the_record_and_not_from_its_name():
    assert not obstacle(named("mixed"), replace(REGIONAL_LOCAL, name="game"))
    assert "coordinator" in obstacle(named("mixed"), replace(REGIONAL_LOCAL, coordinated=True))


def test_the_default_policy_skips_slots():
    assert "Policy: regional," in exported("counted")["etc.h"]
    assert "Policy: regional-local," in exported("mixed")["etc.h"]


@pytest.mark.parametrize(
    ("policy", "words"),
    [
        ("regional", "coordinator moves the slots of tabuada.*Use regional-local"),
        ("game", "outside fixed slots.*Use regional-local"),
        ("unscheduled", "no certificate.*Use regional-local"),
        (lambda problem: None, "code of your own.*Use regional-local"),
        ("regionl", "Did you mean 'regional'"),
        (["periodic", "best-periodic"], "one policy"),
    ],
)
def test_other_policies_are_refused(policy, words):
    with pytest.raises(workbench.InputError, match=words):
        workbench.export("three-loops", "c", policy=policy)


@pytest.mark.parametrize(
    ("name", "values", "words"),
    [
        ("three-loops", {"slot": 0.04}, r"no certificate.*\(infeasible\)"),
        ("three-loops", {"delay": 0.01}, "does not cover.*actuation delay.*without"),
        ("counted", {"trigger.deadband": 0.1}, "does not cover.*deadband.*without"),
    ],
)
def test_a_scenario_that_is_not_certified_is_refused(name, values, words):
    with pytest.raises(workbench.InputError, match=words):
        workbench.export(named(name).with_values(values), "c")


@pytest.mark.filterwarnings("error")
def test_numbers_beyond_single_precision_are_refused():
    loop = SADDLE | {"weights": {"Q": 1e45, "R": 1e45}}
    with pytest.raises(workbench.InputError, match=r"'saddle'.*Use double precision"):
        workbench.export(scenario([loop], horizon=1), "c", precision="single")


def test_options_are_checked(tmp_path, capsys):
    with pytest.raises(workbench.InputError, match="double, single"):
        workbench.export("report", "c", precision="half")
    with pytest.raises(workbench.InputError, match="for the formats c and dbc"):
        workbench.export("report", "dot", policy="periodic")
    out = tmp_path / "out"
    assert main(["export", "report", "--format", "c", "--policy", "game", "--out", str(out)]) != 0
    assert "regional-local" in capsys.readouterr().err
    assert not out.exists()
