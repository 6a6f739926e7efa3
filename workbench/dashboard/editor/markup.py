"""The form as HTML, and what its fields show at present.

The browser's own controls are used: a Dash component for each of a hundred fields would slow the
whole page. assets/editor.js turns their events into edits, and shows the state that comes back.
"""

from typing import Any

from workbench.dashboard.editor.fields import (
    BUS,
    CONTROLLER,
    DBC,
    DISTURBANCE,
    KICKS,
    MESSAGES,
    SECTIONS,
    TRIGGER,
    Field,
    Section,
    all_fields,
)
from workbench.dashboard.editor.form import Form
from workbench.dashboard.editor.presets import BUSES, STARTS, start_of
from workbench.report.markup import Markup, el, tag

_WORDS = {
    "fcfs": "First come",
    "can": "CAN",
    "csma": "CSMA/CA",
    "worst": "Worst case",
    "true": "Yes",
    "false": "No",
}
_HELP = {
    "loop.E": "How the disturbance w acts. Without it, a requirement takes w to act at the input.",
    "loop.x0": "Where the run starts. An L2, relative or quadratic trigger cannot start at rest.",
    "loop.plant.system": "A formula in s, with any dead time, as in 2*exp(-20*s)/(60*s + 1).",
    CONTROLLER: "A controller acts on r − y. State feedback acts on the state, or its estimate.",
    TRIGGER: "When the loop sends.",
    DBC: "Its messages share the bus. To add one by hand, see More.",
    "message.name": "The name under which the results list it.",
    "loop.delay": "It takes the place of the bus's delay, for this loop.",
    "loop.payload": "It takes the place of the bus's payload, for this loop.",
    "loop.dynamics": "What the simulator runs: the rate of each state, as in x2; -sin(x1) + u. "
    "An empty A or B follows from it.",
    "loop.requirement.tolerance": "How much worse than continuous feedback the loop may reject its "
    "worst disturbance: the proved L2 gain is at most 1 + tolerance times as large. A given run "
    "may fall further behind.",
    "loop.period": "The period at which you run the loop now. It gets a card of its own.",
    "loop.start": "At 0 the loop holds a fresh sample of x₀. Otherwise it is off until its first "
    "message, at most a join window later, when its state is x₀.",
    "loop.poles": "Designs K with these n eigenvalues of A − BK, as in: -2+3j, -2-3j.",
    "loop.parameters": "Values for this loop's formulas. They go before the scenario's own.",
    "parameters": "Named numbers for use in any matrix or number, one on a line, as in MATLAB. "
    "One that is uncertain has a range: m = 2 ± 15%.",
    "loop.disturbance.kind": "The w of the simulated run. No proof depends on its course.",
    "faults.loss": "The share of frames lost, as in 1%. “worst” goes with a limit, under More.",
    "faults.burst_chain": "Whether a burst hits all loops of the channel together.",
    "faults.delay": "From a sample to the change of the input. A frame takes “1 slot”.",
}
"""In place of the help that speaks of a file's keys."""
_DESIGNED = "The trigger below designs K, from its γ. Another trigger brings back your own."
_CHOOSERS = {"loop": "Loop", "kick": "Kicks to the state", "message": "Other messages"}
_UNSET = {
    DISTURBANCE: "Default: random, or bursts from rest",
    CONTROLLER: "State feedback",
    TRIGGER: "None: send in every period",
}
_SIDE_BY_SIDE = ("channel.kind",)
_LONGEST_NARROW_HELP, _LONGEST_WORDS = 80, 14


def form_markup() -> Markup:
    """The whole form, with a field for each key that is registered now."""
    fields = all_fields().values()
    sections = [_section(each, [f for f in fields if f.section is each]) for each in SECTIONS]
    starts = [tag("button", text, data_action="new", value=name) for name, text in STARTS.items()]
    question = tag("section", el("h3", "", "What do you have?"), *starts, id="starts")
    return el("div", "", question, *sections)


def form_state(form: Form) -> dict[str, Any]:
    """What the browser needs to fill in the form."""
    return {
        "fields": {
            path: {
                "text": form.unused_text(path) or form.text(path),
                "unused": path in form.aside,
                "prominence": form.prominence(path),
                "placeholder": form.placeholder(path),
            }
            for path in form.fields
        },
        "choosers": {
            "loop": [[loop["name"] or "(no name)" for loop in form.loops], form.loop],
            "kick": [[f"Kick {n}" for n in range(1, len(form.kicks) + 1)], form.kick],
            "message": [
                [str(each.get("name") or each.get("id", "(no name)")) for each in form.messages],
                form.message,
            ],
        },
        "designed": form.designs_gain,
        "controller": form.has_controller,
        "formula": form.prominence("loop.A") != "shown",
        "triggers": form.triggers,
        "start": start_of(form.draft),
        "dbc": form.draft.get("dbc", ""),
    }


def _section(section: Section, fields: list[Field]) -> Markup:
    boxes = []
    for field in fields:
        if field.path == "loop.name":
            everywhere = (
                tag("input", type="checkbox", id="chosen-all"),
                "Apply each change to all loops",
            )
            boxes.append(_chooser("loop", "Add", "Copy", "Remove"))
            boxes.append(tag("label", *everywhere, id="all-loops", class_="wide"))
        elif field.path == f"{KICKS}.time":
            boxes.append(_chooser("kick", "Add", "Remove"))
        elif field.path == f"{MESSAGES}.name":
            boxes.append(_chooser("message", "Add", "Remove", "Clear"))
        boxes.append(_field(field))
    head = [el("h3", "", section.title)] * bool(section.title)
    if not all(field.common for field in fields):
        name = f"More settings: {section.title}"
        head.append(tag("button", "More", class_="more", aria_expanded="false", aria_label=name))
    notes = [el("p", "caption given", section.note)] * bool(section.note)
    if section.id == "controller":
        notes.append(el("p", "caption designed", _DESIGNED))
    content = el("header", "", *head), *notes, el("div", "fields", *boxes)
    return tag("section", *content, id=f"section-{section.id}")


def _chooser(what: str, *actions: str) -> Markup:
    name = f"chosen-{what}"
    buttons = [
        tag("button", action, id=each, data_action=each, aria_label=label)
        for action in actions
        for each in [f"{action.lower()}-{what}"]
        for label in [f"Clear all {what}s" if action == "Clear" else f"{action} a {what}"]
    ]
    label = tag("label", _CHOOSERS[what], for_=name)
    row = el("div", "chooser", tag("select", id=name, data_action=name), *buttons)
    return tag("div", label, row, id=f"{what}-chooser", class_="field wide")


def _field(field: Field) -> Markup:
    key, stem = field.key, field.path.replace(".", "-")
    shared = {
        "id": f"field-{stem}",
        "data_field": field.path,
        "aria_describedby": f"mistake-{stem} help-{stem}",
    }
    typed = {"spellcheck": "false", "autocomplete": "off", **shared}
    if field.path == DBC:
        control = tag("input", type="file", accept=".dbc", id=shared["id"])
    elif key.form in ("choice", "flag"):
        options = [tag("option", text, value=value) for value, text in _choices(field).items()]
        control = tag("select", *options, **shared)
    elif field.multiline:
        control = tag("textarea", rows="1", data_form=key.form, **typed)
    else:
        control = tag("input", type="text", **typed)
    unit, text = key.unit or "no unit" * (key.form == "number"), _HELP.get(field.path, key.help)
    label = tag(
        "label", key.label, *[" ", el("span", "unit", unit)] * bool(unit), for_=shared["id"]
    )
    mistake = tag("p", id=f"mistake-{stem}", class_="mistake", role="alert")
    line = tag("p", text, id=f"help-{stem}", class_="help")
    use = tag("button", "Use it", class_="link", data_use=field.path)
    unused = el("p", "unused", "Kept, but not used. ", use)
    if field.path == DBC:
        unused = tag("p", id="dbc-note", role="status")
    narrow = key.form in ("number", "integer", "flag") or field.path in _SIDE_BY_SIDE
    long = len(text) > _LONGEST_NARROW_HELP or max(len(unit), len(key.default)) > _LONGEST_WORDS
    wide = long or not narrow or field.section.id == "today"
    return tag("div", label, control, unused, mistake, line, class_="field" + " wide" * wide)


def _choices(field: Field) -> dict[str, str]:
    key = field.key
    if field.path == BUS:
        return {"": "Custom", **{name: name for name in BUSES}}
    choices = key.choices or {word: word for word in ("true", "false")}
    labels = {
        value: _WORDS.get(value, text.capitalize()) if text == value else text
        for value, text in choices.items()
    }
    if field.path in _UNSET:
        return {"": _UNSET[field.path], **labels}
    if key.name == "kind":
        return labels
    usual = labels.get(key.default, key.default)
    return {"": f"Default: {usual}", **labels}
