"""Simulation between two updates under hostile disturbances. It shares no code with the proofs."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np
from flint import arb, arb_mat
from scipy.linalg import eigh, expm, matrix_balance

from abstraction.model.loop import ControlLoop
from abstraction.numerics.arrays import Floats, Ints
from abstraction.numerics.balls import precision

_SWEEPS = 3
_STRENGTH = 1 - 1e-9
"""Disturbances stay this far inside their bound, so that rounding cannot take them outside."""
_BITS = 256


@dataclass(frozen=True, eq=False)
class Events:
    """For each state, the first event found under the disturbance w = √W·|x|·pushes[step]."""

    step: Ints
    """The step at whose end the trigger has fired, or −1."""
    time: Floats
    """The time of the event, interpolated within that step. Infinite if there is none."""
    pushes: Floats
    """Indexed [step, state, input]."""


class Runs:
    """Exact steps of e = ξ − x to rising `times`, with a disturbance that is constant in each.

    With a check period the times must be checks. The heartbeat is left to the caller. Under a
    compensated delay the first step's push also acts during that delay, at the greatest size that
    the sample before can allow.
    """

    def __init__(self, loop: ControlLoop, times: Floats) -> None:
        n = loop.states
        self.loop, self.times = loop, times
        top = np.hstack([loop.A, loop.A - loop.B @ loop.K, math.sqrt(loop.W) * loop.E])
        balanced, (scales, _) = matrix_balance(
            np.pad(top, ((0, top.shape[1] - n), (0, 0))), permute=False, separate=True
        )
        lengths, which = np.unique(np.diff(times, prepend=0.0), return_inverse=True)
        with np.errstate(all="ignore"):
            flows = expm(balanced * lengths[:, None, None])[:, :n] * (scales[:n, None] / scales)
        self._e, self._x, self._w = np.split(flows[which], [n, 2 * n], axis=2)
        self._delay, self._limit = 0.0, np.zeros((n, n))
        if (delayed := loop.compensation) and delayed.limit is not None:
            self._delay, self._limit = delayed.delay, delayed.limit
        self._start = (expm(balanced * self._delay)[:n] * (scales[:n, None] / scales))[:, 2 * n :]
        self._M, self._C = loop.Q[:n, :n], loop.Q[:n, :n] + loop.Q[:n, n:]
        self._F0 = self._C + loop.Q[n:, :n] + loop.Q[n:, n:]

    def random_states(self, rng: np.random.Generator, count: int) -> Floats:
        """Unit states: half spread evenly, and half evenly in the trigger's own measure."""
        states = rng.normal(size=(count, self.loop.states))
        states[::2] = states[::2] @ self._axes().T
        return unit(states)

    def worst_states(self) -> Floats:
        """For each of the times, the unit state that is nearest to firing with no disturbance."""
        axes = self._axes()
        error, states = np.zeros_like(axes), []
        with np.errstate(all="ignore"):
            for carry, drive in zip(self._e, self._x, strict=True):
                error = carry @ error + drive @ axes
                form = error.T @ (self._M @ error + 2 * self._C @ axes) + axes.T @ self._F0 @ axes
                states.append(axes @ eigh(np.nan_to_num(form / 2 + form.T / 2))[1][:, -1])
        return unit(np.array(states))

    def hostile(self, states: Floats, targets: Ints) -> Events:
        """The events of the states, each under a disturbance aimed at the end of its target step.

        The disturbance pushes at full strength along the costate of the trigger.
        """
        rows = np.arange(len(states))
        pushes = np.zeros((len(self.times), len(states), self._w.shape[2]))
        with np.errstate(all="ignore"):
            errors = self._errors(states, pushes)
            for _ in range(_SWEEPS if self.loop.W else 0):
                aimed = errors[targets, rows]
                slope = aimed @ self._M + states @ self._C.T
                in_band = np.linalg.norm(aimed, axis=1) < self.loop.deadband
                pushes = self._pushes(np.where(in_band[:, None], aimed, slope), targets)
                errors = self._errors(states, pushes)
            return self._events(states, errors, pushes)

    def confirms(self, state: Floats, pushes: Floats) -> bool:
        """Whether the trigger has fired after these steps, in ball arithmetic."""
        loop, n = self.loop, self.loop.states
        top = np.hstack([loop.A, loop.B, loop.E])
        changes = np.append((pushes[1:] != pushes[:-1]).any(axis=1), True)
        ends = [Fraction(time) for time in self.times[: len(pushes)][changes].tolist()]
        begins = [Fraction(0), *ends[:-1]]
        with precision(_BITS):
            system = arb_mat(np.pad(top, ((0, top.shape[1] - n), (0, 0))).tolist())
            flow = cache(lambda time: (system * (arb(time.numerator) / time.denominator)).exp())
            x = now = _column(state.tolist())
            size = (_square(x) * loop.W).sqrt()
            held = (-arb_mat(loop.K.tolist()) * x).entries()
            if self._delay:
                before = (_square(arb_mat(self._limit.tolist()) * x) * loop.W).sqrt()
                pushed = [0] * (n + len(held)) + [before * value for value in pushes[0].tolist()]
                now = x + _column((flow(Fraction(self._delay)) * _column(pushed)).entries()[:n])
            for begin, end, push in zip(begins, ends, pushes[changes].tolist(), strict=True):
                joined = _column([*now.entries(), *held, *(size * value for value in push)])
                now = _column((flow(end - begin) * joined).entries()[:n])
            both = _column([*now.entries(), *x.entries()])
            trigger = (both.transpose() * arb_mat(loop.Q.tolist()) * both)[0, 0]
            outside = not loop.deadband or _square(now - x) >= arb(loop.deadband) ** 2
            return bool(trigger > 0 and outside)

    def _axes(self) -> Floats:
        """Columns along which the trigger's form starts about equally far from 0."""
        sizes = np.sqrt(np.abs(np.diag(self._F0)) + np.abs(np.diag(self._M)))
        sizes = np.where(sizes > 0, sizes, 1.0)
        values, vectors = eigh(self._F0 / np.outer(sizes, sizes))
        return vectors / np.sqrt(np.maximum(np.abs(values), 1e-14)) / sizes[:, None]

    def _errors(self, states: Floats, pushes: Floats) -> Floats:
        sizes = np.linalg.norm(states, axis=1, keepdims=True)
        errors = states @ self._x.swapaxes(1, 2) + (pushes * sizes) @ self._w.swapaxes(1, 2)
        if self._delay:
            errors[0] += self._first_errors(states, pushes) @ self._e[0].T
        for step in range(1, len(errors)):
            errors[step] += errors[step - 1] @ self._e[step].T
        return errors

    def _first_errors(self, states: Floats, pushes: Floats) -> Floats:
        sizes = np.linalg.norm(states @ self._limit.T, axis=1, keepdims=True)
        errors: Floats = (pushes[0] * sizes) @ self._start.T
        return errors

    def _pushes(self, slopes: Floats, targets: Ints) -> Floats:
        pushes = np.zeros((len(self.times), len(slopes), self._w.shape[2]))
        costate = np.zeros_like(slopes)
        for step in reversed(range(targets.max() + 1)):
            costate[targets == step] = slopes[targets == step]
            pushes[step] = costate @ self._w[step]
            costate = costate @ self._e[step]
        kept = np.minimum(np.arange(len(pushes))[:, None], targets)  # The last push goes on.
        return _STRENGTH * unit(np.nan_to_num(pushes[kept, np.arange(len(slopes))]))

    def _events(self, states: Floats, errors: Floats, pushes: Floats) -> Events:
        errors = np.concatenate([self._first_errors(states, pushes)[None], errors])
        trigger = (errors * (errors @ self._M + 2 * states @ self._C.T)).sum(axis=2)
        trigger += (states * (states @ self._F0)).sum(axis=1)
        outside = np.linalg.norm(errors, axis=2) - self.loop.deadband
        fired = ((trigger > 0) & (outside >= 0))[1:]
        step, rows = fired.argmax(axis=0), np.arange(len(states))
        time = self.times[step]
        if self.loop.check_period is None:
            shares = [
                g[step, rows] / (g[step, rows] - g[step + 1, rows]) for g in (trigger, outside)
            ]
            crossing = [g[step, rows] < 0 for g in (trigger, outside)]
            share = np.where(crossing, shares, 0.0).max(axis=0)
            time = time - (1 - share) * np.diff(self.times, prepend=0.0)[step]
        found = fired.any(axis=0)
        return Events(np.where(found, step, -1), np.where(found, time, np.inf), pushes)


def unit(rows: Floats) -> Floats:
    """Each row at length 1. A row of zeros stays."""
    rows = rows / np.maximum(np.abs(rows).max(axis=-1, keepdims=True), 1e-300)
    return rows / np.maximum(np.linalg.norm(rows, axis=-1, keepdims=True), 1.0)


def instants(loop: ControlLoop, times: Floats) -> Floats:
    """The distinct times above 0, each moved back to a check if the trigger has checks."""
    if period := loop.check_period:
        times = np.floor(times / period * (1 + 1e-12)) * period
    return np.unique(times[times > 0])


def _column(values: list[Any]) -> arb_mat:
    return arb_mat([[value] for value in values])


def _square(column: arb_mat) -> Any:
    return (column.transpose() * column)[0, 0]
