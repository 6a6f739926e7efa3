"""Triggers and protocols of the user's own, the dynamic trigger, and the baselines."""

import json
from functools import partial

import numpy as np
import pytest

import workbench
from workbench import InputError, Loop, Poll, Scenario

DYNAMIC = {"kind": "dynamic", "sigma": 0.2, "decay": 1, "theta": 1}
STATIC = {"kind": "relative", "sigma": 0.2}


def tanks(trigger, x0s=(1, -3), **keys):
    loops = [Loop(f"tank{n}", 0, 1, [x0], K=1, trigger=trigger, **keys) for n, x0 in enumerate(x0s)]
    return Scenario(loops, slot=0.01, horizon=1)


class Moved:
    def __init__(self, step=0.095):
        self.step = step

    def sends(self, time, measurement, last_sent):
        return abs(measurement - last_sent)[0] > self.step


class EveryTenth:
    calls = -1

    def sends(self, time, measurement, last_sent):
        self.calls += 1
        return self.calls % 10 == 0


def times(result, loop="tank0"):
    return result.transmissions.query("loop == @loop")["start"].tolist()


def test_an_own_trigger_sends_when_the_closed_form_says():
    result = workbench.compare(tanks(Moved, [1]), policies="unscheduled")
    expected, x, time = [], 1.0, 0.0
    while (time := time + (gap := np.ceil(9.5 / x) / 100)) < 0.999:
        expected.append(time)
        x -= x * gap
    assert times(result) == pytest.approx(expected)


@pytest.mark.parametrize("trigger", [EveryTenth, EveryTenth(), lambda: EveryTenth()])
def test_each_loop_and_run_has_a_fresh_one(trigger):
    scenario = tanks(trigger, check_period=0.02)
    for _ in range(2):
        result = workbench.compare(scenario, policies="unscheduled")
        assert times(result) == pytest.approx([0.2, 0.4, 0.6, 0.8])
        assert len(times(result, "tank1")) == 4


def test_it_sees_what_was_really_delivered():
    seen = set()

    class Watching(Moved):
        def sends(self, time, measurement, last_sent):
            seen.add(round(last_sent[0], 9))
            return super().sends(time, measurement, last_sent)

    scenario = tanks(Watching, [1, 1]).with_values({"loss": 0.3})
    result = workbench.compare(scenario, policies="unscheduled")
    sent = result.transmissions
    assert result.summary["losses"].item()
    expected = {1.0}
    for _, own in sent[sent["delivered"]].groupby("loop"):
        expected |= set(np.cumprod(1 - np.diff(own["start"], prepend=0)).round(9))
    assert seen <= expected
    assert len(seen) >= len(expected) - 2


def test_it_is_unproved_everywhere_and_its_results_open(tmp_path):
    scenario = tanks(Moved)
    names = ["miet-periodic", "regional", "unscheduled"]
    result = workbench.compare(scenario, policies=names)
    assert set(result.summary["verdict"]) == {"unknown"}
    assert set(result.loops["guarantee"]) == {"none"}
    assert result.summary["reason"].str.contains("your own code").all()
    for format in ("c", "uppaal"):
        with pytest.raises(InputError):
            workbench.export(scenario, format)
    result.save(tmp_path)
    opened = workbench.load_results(tmp_path)
    assert opened.summary.equals(result.summary)
    with pytest.raises(InputError, match="which a file cannot hold"):
        workbench.compare(opened.scenario)
    assert opened.scenario.with_values({"trigger": Moved}).loops[0].trigger.source is Moved


def test_under_a_controller_it_sees_the_output():
    pi = {"kind": "pid", "kp": 1, "ti": 1}
    steps = {"times": [0], "values": [1]}
    loop = Loop("a", plant="1/(s + 1)", controller=pi, trigger=Moved, setpoint=steps)
    result = workbench.compare(Scenario([loop], slot=0.05, horizon=2), policies="unscheduled")
    assert 6 <= len(times(result, "a")) <= 9


@pytest.mark.parametrize(
    ("sends", "words"),
    [(lambda *_: 1 / 0, "sends raised ZeroDivisionError"), (lambda *_: None, "returned")],
)
def test_its_errors_are_called_the_users(sends, words):
    with pytest.raises(InputError, match=f"tank0.*Your trigger Bad failed at t = 0 s.*{words}"):
        workbench.compare(tanks(type("Bad", (), {"sends": sends})), policies="unscheduled")


def test_sweeps_take_own_triggers_on_any_number_of_workers(tmp_path):
    class Local(Moved):
        pass

    grid = {"trigger": [Local(0.05), partial(Local, step=0.2)]}
    options = {"policies": "unscheduled", "random_x0": True}
    one = workbench.sweep(tanks(STATIC), grid, workers=1, out=tmp_path, **options)
    assert set(one.runs["error"]) == {""}
    assert one.summary["trigger"][0] == "<Python trigger Local(step=0.05)>"
    assert one.summary["transmissions"][0] > 2 * one.summary["transmissions"][1]
    assert workbench.sweep(tanks(STATIC), grid, workers=2, **options).loops.equals(one.loops)
    assert workbench.load_sweep(tmp_path).loops.equals(one.loops)
    Local.sends = lambda *_: False
    changed = workbench.sweep(tanks(STATIC), grid, workers=1, out=tmp_path, **options)
    assert changed.summary["transmissions"][0] == 0


def test_random_states_are_shared_by_policies_and_keep_their_proofs():
    scenario = workbench.load_scenario("three-loops").with_values({"horizon": 1})
    options = {"policies": ["regional", "unscheduled"], "seeds": 3, "workers": 1}
    study = workbench.sweep(scenario, random_x0=True, **options)
    assert study.loops["x0"].nunique() == 9 == len(study.loops) / 2
    sizes = [np.linalg.norm(json.loads(each)) for each in study.loops["x0"]]
    assert sizes == pytest.approx([np.linalg.norm(loop.x0) for loop in scenario.loops] * 6)
    assert study.summary["verdict"][0] == "certified"
    totals = study.loops.groupby(["policy", "seed"])["transmissions"].sum()
    assert totals.tolist() == study.runs["transmissions"].tolist()


def test_the_static_rule_proves_only_the_polled_policies():
    names = ["miet-periodic", "regional", "regional-local", "game", "unscheduled"]
    static, dynamic = (workbench.compare(tanks(each), policies=names) for each in (STATIC, DYNAMIC))
    assert static.summary["verdict"].tolist() == ["certified"] * 4 + ["unknown"]
    assert dynamic.summary["verdict"].tolist() == ["certified"] * 3 + ["unknown"] * 2
    assert (dynamic.summary["min_slack"][:3] > static.summary["min_slack"][:3]).all()
    assert "static rule" in dynamic.automata["tank0"].notes[-1]
    crowded = tanks(DYNAMIC).with_values({"slot": 0.15})
    assert workbench.schedule(crowded, "miet-periodic").status == "unknown"
    with pytest.raises(InputError, match="would mislead"):
        workbench.export(tanks(DYNAMIC), "uppaal")


def test_a_policy_sees_the_present_errors():
    seen = []

    class Watch:
        def __init__(self, problem):
            pass

        def next_poll(self, slot):
            return Poll(max(slot, 1), 0)

        def choose_by_error(self, slot, errors):
            seen.append(np.concatenate(errors))
            return 1 if slot == 2 else None

        def on_update(self, update):
            pass

        def on_request(self, loop, time, cause):
            return False

    workbench.compare(tanks(STATIC), policies=Watch)
    assert np.allclose(seen[:3], [[0.01, -0.03], [0.02, -0.06], [0.03, -0.0294]])


def test_the_baselines():
    scenario = tanks(STATIC, [1, -3.5])
    sent = workbench.compare(scenario, policies=["round-robin", "try-once-discard"]).transmissions
    turns, largest = (own["loop"].str[-1].tolist() for _, own in sent.groupby("policy"))
    assert turns == list("01" * 50)[:99]
    x, held, expected = np.array([1, -3.5]), np.array([1, -3.5]), []
    for _ in range(99):
        x = x - 0.01 * held
        expected.append(loop := np.abs(x - held).argmax())
        held[loop] = x[loop]
    assert largest == list(map(str, expected))
