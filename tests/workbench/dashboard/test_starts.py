"""From each start of "New scenario" to a result, and other traffic, without a browser."""

import copy
import html
import io
import re
import zipfile
from unittest.mock import Mock

import pytest

import workbench
from tests.workbench.dashboard.test_editor import scenario_of
from workbench.dashboard import analysis, files, redesign_panel, tasks
from workbench.dashboard.editor.edits import Held
from workbench.dashboard.editor.fields import CONTROLLER, TRIGGER
from workbench.dashboard.editor.form import Form
from workbench.dashboard.editor.mistakes import beside_fields, listed_mistakes
from workbench.dashboard.editor.presets import STARTS, new_draft, new_loop, start_of
from workbench.dashboard.editor.unfinished import as_typed
from workbench.dashboard.identity import request_of

DBC = """VERSION ""
BS_:
BU_: ecu
BO_ 256 speed: 8 ecu
BO_ 512 door: 2 ecu
BA_DEF_ BO_ "GenMsgCycleTime" INT 0 65535;
BA_DEF_ BO_ "GenMsgSendType" ENUM "Cyclic","CyclicAndEvent";
BA_DEF_DEF_ "GenMsgCycleTime" 0;
BA_DEF_DEF_ "GenMsgSendType" "Cyclic";
BA_ "GenMsgCycleTime" BO_ 256 20;
BA_ "GenMsgCycleTime" BO_ 512 100;
BA_ "GenMsgSendType" BO_ 512 1;
"""


def started(start, entries=()):
    """The form after these entries, each of which must be on show when it is made."""
    choice = {"number": 1, "action": "new", "value": start}
    form = Held(new_draft(), {}, [], 0).edited([choice], dict, []).form()
    for path, text in dict(entries).items():
        assert form.prominence(path) == "shown", path
        form.enter(path, text)
    return form


def outcome_of(form):
    return analysis.analyse("walk", form.scenario, [], False, {}, True, Mock())


def on_show(form):
    return {path for path in form.fields if form.prominence(path) == "shown"}


def test_each_start_reads_and_shows_only_its_own_fields():
    forms = {start: started(start) for start in STARTS}
    own = {"pid": "loop.controller.kp", "state-space": "loop.K", "paper": "loop.trigger.beta"}
    for start, form in forms.items():
        assert scenario_of(form).loops
        assert start_of(form.draft) == start
        assert on_show(form) & set(own.values()) == {own[start]}
        assert len(on_show(form)) <= 23
    assert "loop.A" not in on_show(forms["pid"])


def test_a_pi_loop_with_dead_time_gets_a_threshold_and_a_step_response():
    entries = {"plant.system": "2*exp(-20*s)/(60*s + 1)", "controller.kp": "0.75"}
    entries |= {"controller.ti": "60", "trigger.error": "0.1"}
    outcome = outcome_of(started("pid", {f"loop.{key}": text for key, text in entries.items()}))
    (proved,) = outcome.verdicts["regional"].loops
    assert 0 < proved.threshold < proved.error_bound <= 0.1
    assert outcome.comparison.loops["final_error"].abs().max() < 0.1


def test_a_servo_with_a_dbc_file_gets_its_c():
    entries = {"plant.system": "35.71/(s*(s + 8.4))", "controller.kp": "10"}
    entries |= {"controller.ti": "0.25", "controller.td": "0.065", "controller.dt": "period"}
    form = started("pid", {f"loop.{key}": text for key, text in entries.items()})
    form.merge_messages(*tasks.read_traffic(DBC, "car.dbc", None))
    assert "Events also send door" in form.draft["dbc"]
    form.enter("simulation.horizon", "1")
    outcome = outcome_of(form)
    read = [(each.name, each.id, each.period) for each in outcome.scenario.messages]
    assert read == [("speed", 256, 0.02), ("door", 512, 0.1)]
    options = {"policy": "regional", "precision": "double"}
    _, content = files.result_file("c", options, outcome, True, Mock())
    assert any(name.endswith(".c") for name in zipfile.ZipFile(io.BytesIO(content)).namelist())


def test_a_message_is_edited_marked_and_kept_over_another_upload():
    form = started("state-space")
    form.merge_messages(*tasks.read_traffic(DBC, "car.dbc", None))
    form.add_message()
    form.message = 1
    form.enter("message.jitter", "soon")
    with pytest.raises(workbench.InputError) as raised:
        scenario_of(form)
    assert list(beside_fields(raised.value.problems, form)) == ["message.jitter"]
    assert beside_fields(raised.value.problems, Form(form.draft)) == {}
    assert 'data-message="1"' in listed_mistakes("", raised.value.problems, form)
    assert Form(tasks.read_upload(as_typed(form.draft), "a", None)).messages == form.messages
    form.enter("message.jitter", "1 ms")
    form.merge_messages(*tasks.read_traffic(DBC, "car.dbc", None))
    assert [each.jitter for each in scenario_of(form).messages] == [0, 0.001, 0]


def test_a_controller_that_was_tried_leaves_the_state_feedback():
    form = started("state-space", {"loop.K": "30 8"})
    before = copy.deepcopy(form.scenario)
    form.enter(CONTROLLER, "pid")
    assert (form.text(TRIGGER), form.prominence("loop.K")) == ("", "absent")
    form.enter(CONTROLLER, "")
    assert form.scenario == before


def test_a_pid_loop_may_have_no_trigger_or_state_feedback():
    form = started("pid", {"loop.plant.system": "1/(s + 1)", TRIGGER: ""})
    assert scenario_of(form).loops[0].trigger.kind == "none"
    form.enter(TRIGGER, "delta")
    before = copy.deepcopy(form.scenario)
    form.enter(CONTROLLER, "")
    assert scenario_of(form).loops[0].K.shape == (1, 1)
    form.enter(CONTROLLER, "pid")
    assert form.scenario == before


@pytest.mark.parametrize(
    ("start", "entries"),
    [
        ("pid", {"loop.delay": "2 ms", "loop.payload": "4", "loop.requirement.deviation": "0.3"}),
        ("pid", {"loop.limits": "-5 5", "loop.resolution": "0.01", "loop.setpoint.values": "2"}),
        ("pid", {"energy.message": "0.1 mJ", "energy.battery": "2400"}),
        ("state-space", {"loop.design": "discrete", "loop.period": "10 ms"}),
        ("state-space", {"parameters": "g = 9.81 ± 5%", "loop.A": "0 1; g 0"}),
        ("state-space", {"loop.dynamics": "x2; 9.81*sin(x1) + u", "loop.A": "", "loop.B": ""}),
        ("state-space", {"channel.access": "priority", "channel.data_rate": "2 Mbit/s"}),
        ("state-space", {"faults.delay": "2 ms", "faults.min_delay": "1 ms"}),
        ("paper", {"faults.delay": "1 ms", "loop.compensate": "true"}),
    ],
)
def test_entries_reach_the_scenario_and_read_back_from_the_form(start, entries):
    form = started(start)
    for path, text in entries.items():
        form.enter(path, text)
    saved = scenario_of(form)
    again = Form(tasks.draft_of(saved))
    for path in filter(entries.get, entries):
        assert again.text(path), path
        assert again.prominence(path) == "shown", path
        text = again.text(path)
        again.enter(path, "")
        again.enter(path, text)
    assert scenario_of(again).to_dict() == saved.to_dict()


def test_a_review_marks_what_is_proved_and_draws_the_step():
    text, charts = tasks.review(started("pid").scenario, "loop 1", True, Mock())
    assert 'class="basis proved"' in text
    step = charts[0][2]["data"]
    assert {"No network", "Trigger"} <= {trace.get("name") for trace in step}


def clicked(form, edit):
    click = {"number": 1, "of": request_of(form.draft, [])["id"], **edit}
    return Held(form.draft, {}, [], 0).edited([click], dict, []).form()


def test_a_design_sets_the_deviation_of_a_loop_that_is_held_to_one():
    form = started("pid")
    form.loops.append(new_loop() | {"name": "other"})
    after = clicked(form, {"field": "loop.requirement.tolerance", "text": "0.5"})
    assert [each["requirement"] for each in after.loops] == [
        {"deviation": "0.5"},
        {"tolerance": "0.5"},
    ]


def test_a_priority_bus_asks_for_the_designs_of_its_own_policies(monkeypatch):
    monkeypatch.setattr(workbench, "codesign", lambda scenario, policies, **_: policies)
    form = started("state-space")
    form.enter("channel.access", "priority")
    policies = tasks.tradeoff(form.scenario, True, Mock())
    assert {each.name for each in policies} == {"regional", "best-periodic"}


def test_the_redesigned_gains_are_one_click_from_a_longer_period():
    form = started("state-space", {"loop.K": "30 8", "loop.lqr.R": "1"})
    account = redesign_panel.account(form.scenario, True, Mock())
    loops = html.unescape(re.search('id="use-redesign".*? value="(.*?)"', account)[1])
    after = clicked(form, {"action": "use-redesign", "value": loops})
    old, new = (workbench.schedule(scenario_of(each), "best-periodic") for each in (form, after))
    assert new.loops[0].period > old.loops[0].period
    assert (form.unused_text("loop.K"), after.unused_text("loop.K")) == ("30 8", "")
