"""The greatest cost that a disturbance can cause over a span of time, in floating point.

For the state s, sup over w of ∫(|z|²/γ² − |w|²)dt + s₊ᵀPs₊ is sᵀG(P)s, where
G(P) = Q + AᵀP(I − RP)⁻¹A. It is finite while every eigenvalue of RP is below 1.
"""

import math
from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm, matrix_balance

from abstraction.gains.channels import Channel, completed
from abstraction.gains.checker.timeline import Event, Phase
from abstraction.gains.compared import System
from abstraction.gains.transitions import padded
from abstraction.numerics.arrays import Floats, symmetric


class NoStorage(ArithmeticError):
    """The search found no storage for this gain. It never leaves the package."""


class Span(NamedTuple):
    """The matrices of G(P) = Q + AᵀP(I − RP)⁻¹A."""

    A: Floats
    R: Floats
    Q: Floats

    def then(self, later: "Span") -> "Span":
        """This span followed by `later`."""
        X = resolvent(self.R, later.Q)
        XA = X @ self.A
        return Span(
            later.A @ XA,
            symmetric(later.R + later.A @ X @ self.R @ later.A.T),
            symmetric(self.Q + self.A.T @ later.Q @ XA),
        )

    def back(self, P: Floats) -> tuple[Floats, Floats]:
        """G(P), and the matrix M with s₊ = Ms under the worst disturbance."""
        M = resolvent(self.R, P) @ self.A
        return symmetric(self.Q + self.A.T @ P @ M), M


def inverse(M: Floats) -> Floats:
    return np.asarray(np.linalg.inv(M), dtype=float)


def resolvent(R: Floats, P: Floats) -> Floats:
    """(I − RP)⁻¹ for R, P ⪰ 0. Raises `NoStorage` unless all eigenvalues of RP are below 1."""
    product = R @ P
    trace = product.trace()
    if not (trace < 0.9 or (trace < len(P) and np.linalg.eigvals(product).real.max() < 1 - 1e-9)):
        raise NoStorage
    return inverse(np.eye(len(P)) - product)


def cholesky(P: Floats) -> Floats:
    """L with P = LLᵀ. Raises `NoStorage` unless P ≻ 0."""
    try:
        factor = np.linalg.cholesky(P)
    except np.linalg.LinAlgError:
        raise NoStorage from None
    if not math.isfinite(factor.trace()):
        raise NoStorage
    return np.asarray(factor, dtype=float)


class Spans:
    """The spans of a system at one gain, in the state s/`scale`. At an infinite gain, Q is 0.

    A lax gain makes the weight tiny. Divided by `unit`, it keeps its digits in the exponential.
    The `channels` act in every flow.
    """

    def __init__(
        self,
        system: System,
        scale: Floats,
        gain: float,
        unit: float,
        channels: Sequence[Channel] = (),
    ) -> None:
        sampled, self._system, self._unit = system.sampled, system, unit
        self._ratios = scale / scale[:, None]
        F, E = sampled.F * self._ratios, sampled.E / scale[:, None]
        weight = symmetric(sampled.weight) * np.outer(scale / gain, scale / gain)
        weight += 2.0**-30 * np.diag(weight.diagonal())  # About as the checker does.
        if math.isinf(gain):  # Then nothing ties the size of R to that of F.
            self._unit = unit = (np.abs(F).max() or 1.0) / ((E**2).sum() or 1.0)
        F, R, weight = completed(F, E, weight, [each.in_units(scale) for each in channels])
        self._hamiltonian = np.block([[F, unit * R], [-weight / unit, -F.T]])
        self.norm = float(np.linalg.norm(matrix_balance(self._hamiltonian, permute=False)[0], 1))
        self._message = sampled.message * self._ratios[sampled.held]
        self._events: dict[Event, int] = {}
        self._runs: dict[tuple[int, ...], Span] = {}

    def across(self, phase: Phase, depth: int, delivered: bool) -> Span:
        """From a sample to the next, in x = [s; the messages in flight; zeros up to `depth`]."""
        held, size = self._message.shape
        x = np.eye(size + depth * held)
        known = x[: size + phase.waiting * held]
        queue = np.vstack([known[size:], self._message @ x[:size] if delivered else known[-held:]])
        span = None
        for arrives, events in groupby(phase.events, lambda event: event.kind == "arrival"):
            if arrives:
                count = len(list(events)) * held
                A, R, Q = span or Span(x[:size], np.zeros((size, size)), 0 * x)
                span = Span(np.vstack([A[:-held], queue[count - held : count]]), R, Q)
                queue = queue[count:]
            else:
                A, R, Q = run = self.run(events)
                span = span.then(run) if span else Span(A @ x[:size], R, padded(Q, len(x)))
        assert span is not None
        return Span(padded(np.vstack([span.A, queue]), len(x)), padded(span.R, len(x)), span.Q)

    def run(self, events: Iterable[Event]) -> Span:
        """The span in s of events with no arrival among them. A window counts as a flow."""
        return self._run(tuple(self._events.setdefault(each, len(self._events)) for each in events))

    def _run(self, numbers: tuple[int, ...]) -> Span:
        """The span of these events. Halving at powers of two finds the parts that repeat."""
        if numbers not in self._runs:
            if len(numbers) > 1:
                half = 1 << (len(numbers) - 1).bit_length() - 1
                self._runs[numbers] = self._run(numbers[:half]).then(self._run(numbers[half:]))
            elif (event := list(self._events)[numbers[0]]).kind in ("flow", "window"):
                self._runs[numbers] = self._flow(float(event.time))
            else:
                J = self._system.jump(event) * self._ratios
                self._runs[numbers] = Span(J, 0 * J, 0 * J)
        return self._runs[numbers]

    def _flow(self, time: float) -> Span:
        """The span of a flow: a short one from the Hamiltonian, doubled."""
        size, doublings = len(self._ratios), max(0, math.frexp(2 * self.norm * time)[1])
        Z = expm(self._hamiltonian * math.ldexp(time, -doublings))
        X = np.linalg.inv(Z[size:, size:])
        R, Q = Z[:size, size:] @ X / self._unit, -X @ Z[size:, :size] * self._unit
        span = Span(X.T, symmetric(R), symmetric(Q))
        for _ in range(doublings):
            span = span.then(span)
        return span
