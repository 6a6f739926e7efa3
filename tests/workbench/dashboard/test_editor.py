"""The form, its mistakes and its list of changes, without a browser."""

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
from workbench.dashboard.estimate import Estimate
from workbench.dashboard.tasks import draft_of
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
        if field.key.read and (text := form.text(path)) and path != "loop.name":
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
    held = Held(new_draft(), {}, [], 0).edited(edits[:1], dict).edited(edits, dict)
    assert [loop["name"] for loop in held.form().loops] == ["loop 1", "loop 2", "loop 3"]


def test_the_estimate_follows_the_pace_of_the_stage():
    estimate = Estimate()
    estimate.note("Proving", 0.0, 0.0)
    assert estimate.words(1.0) == ""
    estimate.note("Simulating", 0.5, 1.0)
    estimate.note("Simulating", 0.6, 5.0)
    assert estimate.words(5.0) == "about 15 s left"
