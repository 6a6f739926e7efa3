"""The form, its mistakes and its list of changes, without a browser."""

import copy
import re

import pytest

import workbench
from workbench.dashboard.editor.changes import differences
from workbench.dashboard.editor.edits import Held
from workbench.dashboard.editor.fields import DISTURBANCE, all_fields
from workbench.dashboard.editor.form import Form
from workbench.dashboard.editor.markup import form_markup
from workbench.dashboard.editor.mistakes import beside_fields, listed_mistakes
from workbench.dashboard.editor.presets import BUSES, new_draft
from workbench.dashboard.editor.unfinished import HEADING
from workbench.dashboard.editor.wording import in_form_words
from workbench.dashboard.estimate import Estimate
from workbench.dashboard.identity import request_of
from workbench.dashboard.tasks import draft_of, read_upload
from workbench.scenario import examples
from workbench.scenario.keys import all_keys


def scenario_of(form):
    return workbench.Scenario.from_dict(form.scenario, folder=None)


def entered(**texts):
    form = Form(new_draft())
    for path, text in texts.items():
        form.enter(path.replace("__", "."), text)
    return form


def test_every_key_has_a_field_with_help_and_every_number_a_unit():
    boxes = dict(re.findall(r'<label for="field-([\w-]+)">(.*?)</div>', form_markup()))
    for path, key in all_keys().items():
        if key.form not in ("table", "tables"):
            box = boxes[path.replace(".", "-")]
            assert re.search(r'class="help">[^<]', box), path
            assert key.form != "number" or 'class="unit"' in box, path


@pytest.mark.parametrize("name", examples())
def test_what_the_fields_show_reads_back_as_the_scenario(name):
    scenario = workbench.load_scenario(name)
    form = Form(draft_of(scenario))
    for path, field in form.fields.items():
        if field.key.read and (text := form.text(path)) and not path.endswith(".name"):
            form.enter(path, f"{text} ")  # The space makes it an edit.
    read = scenario_of(form)
    assert (read.loops, read.faults, read.slot) == (scenario.loops, scenario.faults, scenario.slot)
    assert differences(scenario.to_dict(), read.to_dict()) == []


@pytest.mark.parametrize("name", BUSES)
def test_a_preset_fills_in_a_bus_that_is_then_recognised(name):
    form = entered(channel__slot="3 ms")
    form.enter("bus", name)
    assert Form(draft_of(scenario_of(form))).text("bus") == name


def test_every_kind_starts_from_values_that_work():
    for path in ("loop.trigger.kind", "loop.partition.kind", "channel.kind"):
        for kind in set(all_fields()[path].key.choices) - {"quadratic"}:
            form = entered(loop__x0="1 0")
            form.enter(path, kind)
            assert Form(draft_of(scenario_of(form))).text(path) == kind


def test_a_loop_at_rest_gets_the_disturbance_that_the_form_shows():
    form = entered()
    for text, kind in (("", "bursts"), ("random", "random"), ("", "bursts")):
        form.enter(DISTURBANCE, text)
        assert (form.text(DISTURBANCE), scenario_of(form).loops[0].disturbance.kind) == (text, kind)


@pytest.mark.parametrize(
    ("path", "text", "label"),
    [
        ("loop.B", "1 2 3", "B (n×m)"),
        ("loop.requirement.tolerance", "-1", "Tolerance"),
        ("loop.lqr.R", "-1", "LQR weight R"),
        ("loop.K", "0 0", "K (m×n)"),
        ("channel.bit_rate", "fast", "Bit rate"),
        ("faults.loss", "2", "Packet loss"),
    ],
)
def test_a_mistake_names_its_field(path, text, label):
    form = entered(**{path: text})
    with pytest.raises(workbench.InputError) as raised:
        scenario_of(form)
    assert list(beside_fields(raised.value.problems, form)) == [path]
    assert f'data-goto="{path}"' in (line := listed_mistakes("", raised.value.problems, form))
    assert f">{label}" in line


def test_only_real_changes_are_listed():
    def changes(**texts):
        return differences(*(scenario_of(each).to_dict() for each in (entered(), entered(**texts))))

    same = {"loop__requirement__tolerance": "0.2", "loop__lqr__Q": "1", "loop__x0": "0 0"}
    assert changes(**same, channel__bit_rate="500000", loop__disturbance__kind="") == []
    assert changes(faults__loss="1%") == ["packet loss 0 → 0.01"]
    assert changes(loop__name="rod") == ["loop 1 renamed to rod"]


def test_an_edit_that_is_sent_again_is_applied_once():
    edits = [{"number": 1, "action": "add-loop"}, {"number": 2, "action": "copy-loop"}]
    held = Held(new_draft(), {}, [], 0).edited(edits[:1], dict, []).edited(edits, dict, [])
    assert [loop["name"] for loop in held.form().loops] == ["loop 1", "loop 2", "loop 3"]


def test_the_estimate_follows_the_pace_of_the_stage():
    estimate = Estimate()
    estimate.note("Proving", 0.0, 0.0)
    assert estimate.words(1.0) == ""
    estimate.note("Simulating", 0.5, 1.0)
    estimate.note("Simulating", 0.6, 5.0)
    assert estimate.words(5.0) == "about 15 s left"


@pytest.mark.parametrize(
    ("first", "rival"),
    [
        ({"loop.K": "30 8"}, "loop.lqr.R"),
        ({"loop.lqr.Q": "2", "loop.lqr.R": "3"}, "loop.K"),
        ({"loop.K": "30 8"}, "loop.poles"),
        ({}, "channel.slot"),
        ({}, "loop.plant.system"),
        ({"loop.requirement.gain": "9"}, "loop.requirement.tolerance"),
    ],
)
def test_clearing_an_entry_brings_back_all_that_it_displaced(first, rival):
    form = entered(**first)
    before = copy.deepcopy(form.scenario)
    form.enter(rival, "mistyped")
    assert form.aside
    form.enter(rival, "")
    assert form.scenario == before


def test_a_kind_that_was_tried_leaves_the_values_of_the_last():
    form = entered(loop__x0="1 0", loop__trigger__kind="l2", loop__trigger__gamma="7")
    form.enter("loop.trigger.kind", "performance")
    assert form.loops[0]["lqr"] == {}
    form.enter("loop.trigger.kind", "l2")
    assert form.text("loop.trigger.gamma") == "7"


def test_a_kick_stays_with_its_loop_while_names_are_swapped():
    form = entered(loop__name="a")
    form.add_kick()
    form.add_loop()
    form.enter("loop.name", "a")
    form.at(0).enter("loop.name", "b")
    assert ([loop["name"] for loop in form.loops], form.kicks[0]["loop"]) == (["b", "a"], "b")
    form.enter("loop.name", "b")
    form.remove_loop()
    assert (form.kicks[0]["loop"], form.draft.get("aside")) == ("b", None)


def test_a_click_on_another_result_is_void():
    held = Held(new_draft(), {}, [], 0)
    click = {"field": "loop.period", "text": "1", "of": request_of(held.draft, [])["id"]}
    edits = [{"number": 1, "action": "add-loop"}, {"number": 2, **click}]
    assert held.edited(edits, dict, []).form().text("loop.period") == ""
    assert held.edited(edits[1:], dict, []).form().text("loop.period") == "1"


@pytest.mark.parametrize("text", ["loop = 1", "[[loop]]\nname = 1", "[[loop]]\nname = 'a'\nz = 1"])
def test_what_the_form_cannot_show_does_not_open_as_a_draft(text):
    with pytest.raises(workbench.InputError):
        read_upload(HEADING + text, "file.toml", None)


def test_a_message_names_fields_and_leaves_quoted_text():
    message = """'x0' needs check_period, or add design = "discrete"."""
    assert in_form_words(message) == (
        "'x0' needs “Check period”, or add “Design in” as “Discrete time”."
    )
    assert in_form_words("key 'lqr.Q': no simulation.horizon.") == "“LQR weight Q”: no “Length”."
