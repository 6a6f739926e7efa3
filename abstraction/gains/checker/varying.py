"""The spans of a loop whose delay varies or whose clock drifts, in ball arithmetic.

In a window the value that drives the loop is the old or the new one: their mean plus p = ±q, where
q is half their difference. A clock that is off by δ·drift, with |δ| ≤ 1, multiplies ds/dt by
1 + δ·drift in its own time, and both ∫|z|² and ∫|w|² alike. So each is a channel with p = δq.
"""

from collections.abc import Sequence
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np
from flint import arb, arb_mat

from abstraction.gains.checker.channels import Channel, hamiltonian
from abstraction.gains.checker.claims import Fault, read_form
from abstraction.gains.checker.ideal import Copy
from abstraction.gains.checker.model import parts, seconds
from abstraction.gains.checker.spans import Flow, Span, Spans, joined
from abstraction.gains.checker.timeline import Event, decimal
from abstraction.gains.sampling import Sampling
from abstraction.model.loop import ControlLoop
from abstraction.numerics.balls import blocks, exact


class VaryingSpans(Spans):
    """`Spans` with the channels of this sampling, and the proof's `multipliers` for them.

    A window flows in [s with the mean; q; o]. An observer need not know when the input changes, so
    its own copy has a p of its own, and o is that copy less the plant's input.
    The `further` channels act in every flow. Each has p = δq for a constant δ, and drifts too.
    """

    def __init__(
        self,
        loop: ControlLoop,
        copy: Copy | None,
        gain: arb,
        depth: int,
        sampling: Sampling,
        multipliers: Any,
        further: Sequence[Channel] = (),
    ) -> None:
        super().__init__(loop, copy, gain, depth)
        if not isinstance(multipliers, dict):
            raise Fault("The proof has no multipliers for a varying delay or a drifting clock.")
        model, (F, E, weight), observed = self._model, self.system, loop.observer is not None
        self._rest, self._held = parts(F.nrows() - model.held, model.held)
        self._driver = model.driver * self._s
        count = self._driver.nrows()
        self._parts = s, q, o = parts(F.nrows(), count, count * observed)

        def drift(F: arb_mat, E: arb_mat) -> list[Channel]:
            if not sampling.drift:
                return []
            moving = exact(np.eye(self._rest.nrows(), F.nrows()))
            multiplier = read_form(multipliers.get("drift"), moving.nrows(), "The drift multiplier")
            into = moving.transpose() * seconds(decimal(sampling.drift))
            return [Channel(into, moving * blocks([[F, E]]), multiplier)]

        most = 1 + seconds(decimal(sampling.drift))
        further = [each._replace(into=each.into * most) for each in further]
        self._flow = Flow(hamiltonian(F, E, weight, gain, [*drift(F, E), *further]))
        feeds, rows = {"delay": s.transpose() * self._driver.transpose()}, F * s
        if observed:
            estimate = parts(F.nrows() - model.held - loop.states, loop.states, model.held)[1]
            rows += estimate.transpose() * estimate * F * self._held.transpose() * o
            feeds = {"delay": feeds["delay"] - o.transpose(), "observer": o.transpose()}
        F, E, weight = s.transpose() * rows, s.transpose() * E, s.transpose() * weight * s
        reads, channels = blocks([[q, arb_mat(count, E.ncols())]]), drift(F, E)
        for name, fed in feeds.items():
            multiplier = read_form(multipliers.get(name), count, f"The {name} multiplier")
            channels.append(Channel(F * fed, reads, multiplier, fed))
        wide, w = parts(F.nrows(), E.ncols())
        seen = blocks([[s * wide], [w]])
        channels += [Channel(s.transpose() * c.into, c.reads * seen, c.multiplier) for c in further]
        self._inside = cache(lambda: Flow(hamiltonian(F, E, weight, gain, channels)))
        self._windows: dict[Fraction, Span] = {}

    def _window(self, span: Span, event: Event, message: arb_mat, repeated: bool) -> Span:
        if repeated and not event.step:  # Then q is 0.
            return joined(span, self._run_of([Event("flow", event.time)]))
        if event.time not in self._windows:
            self._windows[event.time] = self._inside().span(seconds(event.time))
        (s, q, _), driver = self._parts, self._driver
        new = driver * self._event(Event("step", event.step)).A if event.step else driver
        half = (q.transpose() + s.transpose() * driver.transpose()) / 2
        opening = s.transpose() + half * (new * self._rest.transpose() * self._rest - driver)
        A = opening * span.A + half * new * self._held.transpose() * message
        opened = Span(A, opening * span.R * opening.transpose(), span.Q)
        A, R, Q = joined(opened, self._windows[event.time])
        closing = s - driver.transpose() * q
        return Span(closing * A, closing * R * closing.transpose(), Q)
