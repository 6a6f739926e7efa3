"""Loops from a flat list of fields, each of which goes to the part that has it."""

from dataclasses import fields, replace

from abstraction.model.loop import ControlLoop
from abstraction.model.parts import Form, Plant, StateFeedback


def flat_loop(A, B, E, K, Q, W, heartbeat, check_period=None, **keys):
    form = Form(Q, check_period=check_period, heartbeat=heartbeat)
    return changed(ControlLoop(Plant(A, B, E, W), StateFeedback(K), form), **keys)


def changed(loop, credit=None, **keys):
    """`loop` with other fields. A `credit` takes the place of its trigger."""
    if credit is not None:
        loop = replace(loop, trigger=credit)
    for name in ("plant", "controller", "trigger"):
        part = getattr(loop, name)
        own = {each.name: keys.pop(each.name) for each in fields(part) if each.name in keys}
        loop = replace(loop, **{name: replace(part, **own)})
    return replace(loop, **keys)
