"""The state of a loop during a run of phases, as a linear map of its start and of its errors."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from flint import arb_mat

from abstraction.gains.checker.early import Early
from abstraction.gains.checker.impulses import Enclosure
from abstraction.gains.checker.model import Model
from abstraction.gains.checker.timeline import Event, Phase
from abstraction.numerics.balls import blocks, exact


class Passage(NamedTuple):
    """Matrices on [x; each error, the last one first], if every message arrives.

    x is s, the messages in flight, and the true values of the last few messages, the newest first.
    """

    end: arb_mat
    """x after the last phase."""
    errors: int
    flows: list[list[tuple[Event, Enclosure]]]
    """For each phase, each flow or window, and s at its start."""
    changes: list[Enclosure]
    """For each phase, its sample's true message less each of the last few."""
    jumps: list[list[Enclosure]]
    """For each phase and window, the change c that the arrival brings."""


def passage(
    model: Model,
    phases: Sequence[Phase],
    remembered: int,
    windows: Mapping[Fraction, Early],
    spreads: bool = False,
) -> Passage:
    """The passage through one or more phases, with that many messages kept in x.

    The errors are those of the samples, or else the `spreads` of the `windows` of each length.
    """
    size, held, waiting = model.size, model.held, phases[0].waiting
    count, width, states = len(phases), held, size + held * (waiting + remembered)
    if spreads:
        met = [windows[e.time] for phase in phases for e in phase.events if e.kind == "window"]
        count, width = sum(len(each.spreads) for each in met), model.driver.nrows()
    unit = np.eye(states + count * width)
    others = [exact(rows) for rows in unit[size:states].reshape(-1, held, len(unit))]
    errors = [exact(rows) for rows in unit[states:].reshape(-1, width, len(unit))]
    s, queue, past = exact(unit[:size]), others[:waiting], others[waiting:]
    kept = exact(np.diag(np.arange(size) < size - held).astype(float))
    placed = exact(np.eye(size)[:, -held:])
    flows, changes, jumps = [], [], []
    for phase in phases:
        message = model.message * s
        queue.append(message if spreads else message + errors.pop())
        if past:
            changes.append(Enclosure.of(blocks([[message - earlier] for earlier in past])))
            past = [message, *past[:-1]]
        starts, brought = [], []
        for event in phase.events:
            if event.kind in ("flow", "window"):
                starts.append((event, Enclosure.of(s)))
            if event.kind == "arrival":
                s = kept * s + placed * queue.pop(0)
            elif event.kind == "window":
                new, window = kept * s + placed * queue[0], windows[event.time]
                new = model.matrix(Event("step", event.step)) * new if event.step else new
                c = model.driver * (new - s)
                brought.append(Enclosure.of(c))
                s = model.matrix(Event("flow", event.time)) * s + window.mean * c
                for spread in window.spreads if spreads else ():
                    s += spread * errors.pop()
            else:
                s = model.matrix(event) * s
        flows.append(starts)
        jumps.append(brought)
    return Passage(blocks([[rows] for rows in (s, *queue, *past)]), count, flows, changes, jumps)
