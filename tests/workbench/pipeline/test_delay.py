"""Triggers under a compensated delay and bounded losses, from the scenario to the run."""

from dataclasses import replace

import numpy as np
import pytest

import workbench
from abstraction.timing.deadlines import attack_deadlines, prove_deadlines
from scheduler.checker import check_reservations
from tests.workbench.pipeline.replay import replay
from workbench import InputError
from workbench.pipeline.schedule import decide

POLICIES = ["miet-periodic", "regional", "regional-local"]
LOSSY = {"slot": 0.005, "faults.loss": "worst", "faults.max_losses": {"at_most": 1, "in_any": 5}}
CONSTANT = {"disturbance": {"kind": "constant", "direction": [1]}}


def delayed(name="three-loops", values=None):
    given = {"compensate": True, "faults.delay": "1 slot", "horizon": 3} | (values or {})
    return workbench.load_scenario(name).with_values(given)


def tabuada(**keys):
    plant = {"A": [[0, 1], [-2, 3]], "B": [[0], [1]], "E": [[0], [1]], "K": [[-1, 4]], "W": 1e-3}
    loop = {"name": "loop", "x0": [1, 0], "compensate": True, **plant, **keys}
    return workbench.Scenario([loop], slot=0.002, faults={"delay": "1 slot"})


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize(
    "values",
    [{}, LOSSY, LOSSY | {"faults.delay": 0.012, "loop.saddle.start": 0.1}],
    ids=["delay", "losses", "three in flight"],
)
def test_a_hostile_replay_passes_no_trigger(policy, values):
    assert replay(delayed(values=values | {"horizon": 1.5}), policy)[0] < 0


@pytest.mark.parametrize("values", [{}, {"faults.delay": 0.013, "loop.loop2.start": 0.05}])
def test_six_loops_are_certified_past_the_miet_limit(values):
    scenario = delayed("six-loops", values)
    assert workbench.schedule(scenario).scope == "initial-states"
    assert replay(scenario, "regional")[0] < 0


@pytest.mark.parametrize("values", [{}, LOSSY | {"faults.delay": 0.012, "loop.saddle.start": 0.1}])
def test_the_simulator_sends_when_the_replay_does(values):
    scenario = delayed(values=values | CONSTANT)
    result = workbench.compare(scenario, policies=["regional"])
    sent = result.transmissions
    slots = np.rint(sent["start"] / scenario.slot).astype(int)
    worst, replayed = replay(scenario, "regional", push=1.0)
    assert list(zip(slots, sent["loop"], strict=True)) == replayed
    assert worst < 0
    assert result.summary[["verdict", "misses"]].values.tolist() == [["certified", 0]]


def test_regional_keeps_its_saving_under_the_worst_disturbance():
    scenario = delayed(values={"horizon": 15, "disturbance": "worst"})
    [row] = workbench.compare(scenario, policies=["regional"]).summary.itertuples()
    assert (row.verdict, row.guarantee, row.misses) == ("certified", "bounded", 0)
    assert row.transmissions <= 190


def test_a_loop_that_waits_for_its_trigger_is_late_by_the_delay():
    result = workbench.compare(delayed("report"), policies=["unscheduled"])
    assert len(result.misses) > 3
    assert result.misses["lateness"][result.misses["served"]].tolist() == pytest.approx(
        [result.scenario.slot] * int(result.misses["served"].sum())
    )


def test_spare_slots_stay_silent_when_nothing_is_lost():
    scenario = delayed(values=LOSSY | {"faults.loss": 0})
    [row] = workbench.compare(scenario, policies=["miet-periodic"]).summary.itertuples()
    assert row.transmissions <= 0.51 * row.reserved * scenario.horizon / scenario.slot


def test_losses_that_no_table_has_room_for_are_unknown():
    verdict = workbench.schedule(delayed(values=LOSSY | {"slot": 0.01}))
    assert verdict.status == "unknown"
    assert "MIETs need 114% of the slots" in verdict.reason


@pytest.mark.parametrize(
    ("name", "change", "fault"),
    [
        ("three-loops", {"age": 0.04}, "its first update may take"),
        ("three-loops", {"losses": 1}, "first update may take"),
        ("three-loops", {"losses": 1, "age": 0.0}, "may wait"),
        ("six-loops", {"age": 0.3}, "its first update may take"),
        ("six-loops", {"losses": 1, "age": 0.0}, "only a table"),
    ],
)
def test_the_checker_holds_the_slots_against_the_first_delay_and_the_losses(name, change, fault):
    setting, verdict = decide(delayed(name), "regional", True, None)
    tasks = tuple(replace(task, **change) for task in setting.problem.tasks)
    faults = check_reservations(verdict.certificate, replace(setting.problem, tasks=tasks))
    assert fault in " ".join(faults)


def test_without_the_key_the_verdict_suggests_it_only_where_it_helps():
    verdict = workbench.schedule(delayed(values={"compensate": None}))
    assert (verdict.status, verdict.left_out) == ("unknown", ("actuation delay",))
    assert "compensate = true" in verdict.advice
    late = delayed(values={"compensate": None, "faults.delay": 0.06})
    assert "compensate" not in workbench.schedule(late, "miet-periodic").advice


def test_with_no_delay_the_key_changes_nothing():
    plain = workbench.load_scenario("three-loops")
    keyed = plain.with_values({"compensate": True})
    assert [(a.control.key, a.fingerprint) for a in keyed.loops] == [
        (a.control.key, a.fingerprint) for a in plain.loops
    ]


def test_a_certificate_is_tied_to_its_delay():
    certificate = workbench.schedule(delayed()).certificate
    assert workbench.check_certificate(delayed(), certificate) == []
    assert workbench.check_certificate(delayed(values={"faults.delay": 0.02}), certificate)


def test_what_no_proof_covers_is_unknown_or_refused():
    assert "actuation delay" in workbench.schedule(delayed("report"), "game").left_out
    with pytest.raises(InputError, match="lmi does not cover"):
        workbench.abstract(delayed("report"), method="lmi")
    with pytest.raises(InputError, match="compensate with a check_period"):
        delayed(values={"check_period": 0.001})
    with pytest.raises(InputError, match="compensate needs the l2"):
        tabuada(trigger="performance")
    with pytest.raises(InputError, match="fires at once"):
        workbench.schedule(tabuada(trigger={"kind": "relative", "sigma": 0.01}, W=100))


def test_a_relative_trigger_is_proved_stable_under_the_delay():
    [loop] = workbench.schedule(tabuada(trigger={"kind": "relative", "sigma": 0.05})).loops
    assert loop.guarantee == "bounded"
    assert "Stable with a compensated delay of 2 ms" in loop.statement


def test_verify_accepts_the_proofs_and_refutes_those_of_an_ideal_channel():
    scenario, ideal = delayed("report", {"faults.delay": 0.01}), workbench.load_scenario("report")
    assert workbench.verify(scenario, effort=0.2)["tabuada"].sound
    with pytest.warns(workbench.InputWarning):
        found = workbench.verify(scenario, automata=workbench.abstract(ideal), effort=0.2)
    assert "lower" in {each.kind for each in found["tabuada"].violations}
    forms = prove_deadlines(ideal.loops[0].control, scenario.slot)
    assert not attack_deadlines(scenario.loops[0].control, forms, effort=0.2).passed
