"""What has changed between two scenarios, in the words of the form."""

import numpy as np

from workbench.dashboard.editor.fields import BUS, DISTURBANCE, KICKS, MESSAGES, NAME, Field
from workbench.dashboard.editor.form import Form
from workbench.dashboard.editor.presets import Table
from workbench.dashboard.editor.texts import is_default

_LONGEST_VALUE = 24


def differences(old: Table, new: Table) -> list[str]:
    """As in "beta of pump 0.25 → 0.5", for the data of `Scenario.to_dict`.

    A default that is spelled out is no change, and a changed kind stands for all of its keys.
    """
    was, now = (Form({"name": "", "scenario": each}) for each in (old, new))
    pairs, changes = _matched(was, now)
    for path, field in now.fields.items():
        if path in (NAME, BUS, "loop.name") or path.startswith((KICKS, MESSAGES)):
            continue
        loops: dict[tuple[str, str], list[str]] = {}
        for before, after in pairs if field.per_loop else [(was, now)]:
            texts = _meant(before, field), _meant(after, field)
            if texts[0] != texts[1] and before.applies(path) and after.applies(path):
                loops.setdefault(texts, []).append(after.text("loop.name"))
        for texts, names in loops.items():
            whose = f" of {names[0] if len(names) == 1 else f'{len(names)} loops'}"
            short = max(map(len, texts)) <= _LONGEST_VALUE and "\n" not in "".join(texts)
            timed = field.key.unit == "s" and texts[1][-1].isdigit()
            values = f" {texts[0]} → {texts[1]}{' s' * timed}" * short
            changes.append(_word(field) + whose * field.per_loop + values)
    changes += ["kicks"] * (was.kicks != now.kicks)
    return changes + ["other messages"] * (was.messages != now.messages)


def _matched(was: Form, now: Form) -> tuple[list[tuple[Form, Form]], list[str]]:
    """The forms of the same loop before and after, and what became of the set of loops."""
    before, after = ({loop["name"]: i for i, loop in enumerate(f.loops)} for f in (was, now))
    gone = [name for name in before if name not in after]
    added = [name for name in after if name not in before]
    numbers = [(before[name], after[name]) for name in after if name in before]
    if len(gone) == len(added) == 1 and before[gone[0]] == after[added[0]]:
        numbers.append((before[gone[0]], after[added[0]]))
        changes = [f"{gone[0]} renamed to {added[0]}"]
    else:
        changes = [f"{len(before)} → {len(after)} loops"] * (len(before) != len(after))
        changes += ["other loops"] * bool(gone and added)
    return [(was.at(old), now.at(new)) for old, new in numbers], changes


def _meant(form: Form, field: Field) -> str:
    """The field's text, or the words for its default if it says the same as they do."""
    text, key = form.text(field.path).strip(), field.key
    if field.path == DISTURBANCE:
        x0 = form.fields["loop.x0"]
        return text or ("bursts" if _meant(form, x0) == x0.key.default else key.default)
    if is_default(text, key) or _spells_default(text, key.default):
        return key.default or "none"
    return text


def _spells_default(text: str, default: str) -> bool:
    try:
        rows = np.array([line.split() for line in text.splitlines()], dtype=float)
    except ValueError:
        return False
    if default == "I":
        return bool((rows == 1).all() and len(rows) == 1) or np.array_equal(rows, np.eye(len(rows)))
    return default == "at rest" and not rows.any()


def _word(field: Field) -> str:
    """The label without its aside. A Greek letter is spelled out."""
    label = field.key.label.partition(" (")[0].partition(",")[0]
    if not label[0].isascii():
        return field.key.name
    return label[0].lower() + label[1:] if label[1:2].islower() else label
