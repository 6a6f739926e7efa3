"""The spans of a loop whose delay varies or whose clock drifts, and the search for multipliers.

`checker.varying` says what the channels are. A multiplier Λ is best where p and q have the same
covariance under the worst disturbance, which takes a storage to compute. So the search starts with
no uncertainty, and widens it only as far as it must to improve Λ.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, reduce
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import block_diag, solve_discrete_lyapunov

from abstraction.gains.channels import Channel
from abstraction.gains.checker.timeline import Event, Phase
from abstraction.gains.compared import System
from abstraction.gains.coupled_riccati import fixed_point
from abstraction.gains.lyapunov import shortest_cycle
from abstraction.gains.sampled_plant import SampledPlant
from abstraction.gains.sampling import Sampling
from abstraction.gains.spans import NoStorage, Span, Spans, cholesky, resolvent
from abstraction.gains.transitions import padded
from abstraction.model.loop import ControlLoop
from abstraction.numerics.arrays import Floats, symmetric

Multipliers = dict[str, Floats]

_TRIALS = 5
"""The most widths of the uncertainty, short of the whole, at which multipliers are improved."""


class _Piece(NamedTuple):
    """A part of a phase. Its state begins with s, or in a window with [s; q; o]."""

    span: Span
    time: float = 0.0
    is_window: bool = False


class _Layout:
    """The flow in a window, and each channel with a multiplier of I, in the loop's units."""

    def __init__(
        self, loop: ControlLoop, plant: SampledPlant, drift: float, further: Sequence[Channel]
    ) -> None:
        own = plant.system.sampled
        size, held, observed = own.size, own.held, loop.observer is not None
        stepping = loop.tuning and loop.tuning.side == "actuator" and loop.tuning.digital
        self.driver = own.input if stepping else np.eye(size)[held]
        count = len(self.driver)
        s, q, o = np.split(np.eye(size + count * (1 + observed)), [size, size + count])
        F, E, feeds = s.T @ own.F @ s, s.T @ own.E, {"delay": s.T @ self.driver.T}
        if observed:
            estimate = slice(held.start - loop.states, held.start)
            F[estimate] += own.F[estimate, held] @ o
            feeds = {"delay": feeds["delay"] - o.T, "observer": o.T}
        weight, reads = s.T @ own.weight @ s, np.hstack([q, np.zeros((count, E.shape[1]))])
        self.system = System(replace(own, F=F, E=E, weight=weight, message=own.message @ s))
        self.scale = np.concatenate([s.T[:size, :size], *[self.driver] * (1 + observed)])
        self.scale = self.scale @ plant.scale[:size]
        self.inside = {name: Channel(F @ M, reads, q @ q.T, M) for name, M in feeds.items()}
        self.further = [each._replace(into=each.into * (1 + drift)) for each in further]
        seen = block_diag(s, np.eye(E.shape[1]))
        self.further_inside = [
            Channel(s.T @ c.into, c.reads @ seen, c.multiplier) for c in self.further
        ]
        self.outside: dict[str, Channel] = {}
        for channels, system in ((self.outside, own), (self.inside, self.system.sampled)):
            if drift:
                moving = np.eye(held.start, system.size)
                reads = moving @ np.hstack([system.F, system.E])
                channels["drift"] = Channel(drift * moving.T, reads, np.eye(held.start))


class VaryingSpans(Spans):
    """`Spans` with a `share` of the uncertainty. With none, a window has the mean value."""

    def __init__(
        self, plant: SampledPlant, layout: _Layout, multipliers: Multipliers, share: float
    ) -> None:
        def scaled(channels: dict[str, Channel]) -> list[Channel]:
            return [
                Channel(
                    share * into,
                    reads,
                    share * multipliers[name],
                    fed if fed is None else share * fed,
                )
                for name, (into, reads, _, fed) in channels.items()
                if share
            ]

        scale, size = layout.scale, plant.system.sampled.size
        outside = [*scaled(layout.outside), *layout.further]
        inside = [*scaled(layout.inside), *layout.further_inside]
        super().__init__(plant.system, scale[:size], plant.gain, plant.unit, outside)
        self._inside = cache(lambda: Spans(layout.system, scale, plant.gain, plant.unit, inside))
        self._driver, self._extra = layout.driver, len(scale) - size
        self.multipliers = multipliers
        self._known: dict[tuple[Phase, bool], list[_Piece]] = {}

    def across(self, phase: Phase, depth: int, delivered: bool) -> Span:
        return reduce(Span.then, (piece.span for piece in self.pieces(phase, depth, delivered)))

    def pieces(self, phase: Phase, depth: int, delivered: bool) -> list[_Piece]:
        if (phase, delivered) not in self._known:
            self._known[phase, delivered] = list(self._pieces(phase, depth, delivered))
        return self._known[phase, delivered]

    def _pieces(self, phase: Phase, depth: int, delivered: bool) -> Iterator[_Piece]:
        held, size = self._message.shape
        x = np.eye(size + phase.waiting * held, size + depth * held)
        yield _jump(np.vstack([x, self._message @ x[:size] if delivered else x[-held:]]))
        y = np.eye(len(x) + held)
        for alone, events in groupby(phase.events, lambda e: e.kind in ("arrival", "window")):
            run = list(events)
            for event in run if alone else ():
                if event.kind == "arrival":
                    yield _jump(np.vstack([y[: size - held], y[size:]]))
                    y = np.eye(len(y) - held)
                elif not delivered and len(y) == size + held and not event.step:
                    yield _beside(self.run([Event("flow", event.time)]), len(y), float(event.time))
                else:
                    yield from self._window(event, y)
            if not alone:
                time = sum(float(event.time) for event in run if event.kind == "flow")
                yield _beside(self.run(run), len(y), time)
        if len(y) < x.shape[1]:
            yield _jump(np.eye(x.shape[1], len(y)))

    def _window(self, event: Event, y: Floats) -> Iterator[_Piece]:
        (held, size), driver, time = self._message.shape, self._driver, float(event.time)
        arrived = np.vstack([y[: size - held], y[size : size + held]])
        if event.step:
            arrived = self.run([Event("step", event.step)]).A @ arrived
        q, e = driver @ (arrived - y[:size]) / 2, np.eye(len(y) + self._extra)
        o = np.zeros((self._extra - len(q), len(y)))
        yield _jump(np.vstack([y[:size] + driver.T @ q, q, o, y[size:]]))
        yield _beside(self._inside().run([event]), len(e), time)._replace(is_window=True)
        yield _jump(np.vstack([e[:size] - driver.T @ e[size:][: len(q)], e[size + self._extra :]]))


def _jump(J: Floats) -> _Piece:
    return _Piece(Span(J, np.zeros((len(J),) * 2), np.zeros((J.shape[1],) * 2)))


def _beside(span: Span, size: int, time: float) -> _Piece:
    """The span, with the messages in flight beside it."""
    A = np.eye(size)
    A[: len(span.A), : len(span.A)] = span.A
    return _Piece(Span(A, padded(span.R, size), padded(span.Q, size)), time)


def with_multipliers(
    loop: ControlLoop, sampling: Sampling, plant: SampledPlant, further: Sequence[Channel] = ()
) -> SampledPlant:
    """The plant with its channels, at multipliers that hold without loss. Raises `NoStorage`.

    The `further` channels act in every flow, and keep their multipliers.
    """
    layout, cycle = _Layout(loop, plant, sampling.drift, further), shortest_cycle(plant.gaps)

    def solved(multipliers: Multipliers, share: float) -> tuple[SampledPlant, Floats] | None:
        try:
            other = plant.with_spans(VaryingSpans(plant, layout, multipliers, share))
            return other, fixed_point(reduce(Span.then, (other.span(gap, True) for gap in cycle)))
        except (NoStorage, np.linalg.LinAlgError):
            return None

    if (found := solved({}, 0.0)) is None:
        raise NoStorage
    multipliers, low, high = _balanced(layout, *found), 0.0, 1.0
    whole = solved(multipliers, 1.0)
    for _ in range(_TRIALS):
        if whole:
            break
        share = (low + 3 * high) / 4 if high == 1 else (low + high) / 2
        if found := solved(multipliers, share):
            multipliers, low, high = _balanced(layout, *found), share, 1.0
            whole = solved(multipliers, 1.0)
        else:
            high = share
    if whole is None:
        raise NoStorage
    return whole[0]


def multiplier_claims(plant: SampledPlant) -> dict[str, Any]:
    """What a proof says of the plant's multipliers, as JSON data."""
    if not isinstance(plant.spans, VaryingSpans):
        return {}
    return {"multipliers": {name: M.tolist() for name, M in plant.spans.multipliers.items()}}


def _balanced(layout: _Layout, plant: SampledPlant, P: Floats) -> Multipliers:
    """The multipliers that suit the worst case of the storage P at the cycle's start."""
    spans, cycle = plant.spans, shortest_cycle(plant.gaps)
    assert isinstance(spans, VaryingSpans)
    pieces = [each for gap in cycle for each in spans.pieces(plant.phases[gap], plant.depth, True)]
    forms = [P]
    moves: list[tuple[Floats, Floats]] = []
    for span, _, _ in reversed(pieces):
        X = resolvent(span.R, forms[0])
        moves.insert(0, (X @ span.A, X @ span.R))
        forms.insert(0, span.Q + span.A.T @ forms[0] @ X @ span.A)
    M, noise = np.eye(len(P)), 0 * P
    for step, added in moves:
        M, noise = step @ M, step @ noise @ step.T + added
    covariances = [solve_discrete_lyapunov(M, symmetric(noise), method="bilinear")]
    for step, added in moves:
        covariances.append(step @ covariances[-1] @ step.T + added)
    window, scale = layout.system.sampled, layout.scale
    weight = window.weight * np.outer(scale, scale) / plant.gain**2
    multipliers = {}
    for name, channel in reversed(layout.inside.items()):
        units = scale[: len(channel.reads)] if name == "drift" else scale[-len(channel.reads) :]
        into, reads, _, feeds = channel.in_units(scale)
        size = plant.system.sampled.size if feeds is None else len(scale)
        E, feeds = window.E[:size] / scale[:size, None], 0 * into if feeds is None else feeds
        into, feeds, reads = into[:size] * units, feeds * units, reads / units[:, None]
        on_w, pull, size_of_q = (
            reads[:, len(scale) :],
            0 * channel.multiplier,
            0 * channel.multiplier,
        )
        for k, (_, time, is_window) in enumerate(pieces):
            for i in (k, k + 1) if time and (is_window or name == "drift") else ():
                P, C = forms[i][:, :size], covariances[i]
                g, q = P @ into, on_w @ E.T @ P.T
                g[:size] += (weight @ feeds)[:size]
                q[:, :size] += reads[:, :size]
                pull += time * (g.T @ C @ g + into.T @ P[:size] @ into)
                size_of_q += time * (q @ C @ q.T + on_w @ E.T @ P[:size] @ E @ on_w.T)
        best = _geometric_mean(size_of_q, pull) + feeds.T @ weight @ feeds * (1 + 1e-6)
        multipliers[name] = symmetric(best) / np.outer(units, units)
        if name == "drift":  # It comes first, as its q sees the p of a window.
            weight = weight + reads[:, : len(scale)].T @ best @ reads[:, : len(scale)]
    return multipliers


def _geometric_mean(X: Floats, Y: Floats) -> Floats:
    """K ≻ 0 with KXK = Y, to about their rounding. It is I if one of them is 0."""
    if not (X.trace() > 0 and Y.trace() > 0):
        return np.eye(len(X))
    L, K = _root(X), _root(Y)
    axes, sizes, _ = np.linalg.svd(L.T @ K)
    root = np.linalg.solve(L.T, axes) * np.sqrt(sizes)
    return np.asarray(root @ root.T)


def _root(M: Floats) -> Floats:
    """L with LLᵀ a little above M ⪰ 0. A stiff loop needs even the smallest directions of M."""
    added = np.diag(np.abs(M.diagonal()) + 1e-4 * M.trace())
    for share in (1e-12, 1e-9, 1e-6):
        with suppress(NoStorage):
            return cholesky(symmetric(M) + share * added)
    raise NoStorage
