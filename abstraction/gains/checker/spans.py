"""The greatest cost that a disturbance can cause between two samples, in ball arithmetic.

A span (A, R, Q) means that ∫(|z|² − γ²|w|²)dt ≤ xᵀQx − rᵀR⁺r for every w. Here r is the first
entries of x₊ − Ax, which lie in the range of R, and the others are 0. A jump x ← Jx is (J, 0, 0).
"""

import math
from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np
from flint import arb, arb_mat
from scipy.linalg.lapack import dgebal

from abstraction.gains.checker.channels import Channel, hamiltonian
from abstraction.gains.checker.claims import Fault
from abstraction.gains.checker.ideal import Copy
from abstraction.gains.checker.model import Model, parts, seconds
from abstraction.gains.checker.timeline import Event, Phase
from abstraction.model.loop import ControlLoop
from abstraction.numerics.balls import blocks, exact, identity, is_positive, part


class Span(NamedTuple):
    A: arb_mat
    R: arb_mat
    Q: arb_mat


def resolvent(R: arb_mat, P: arb_mat) -> arb_mat:
    """(I − RP)⁻¹ for R, P ⪰ 0, after showing that every eigenvalue of RP is below 1.

    Those eigenvalues are real and not negative, so a trace below 1 of any power shows it.
    """
    power = product = R * P
    for _ in range(40):
        trace: arb = power.trace()
        if trace < 1:
            unit = identity(R.nrows())
            return (unit - product).solve(unit, nonstop=True)
        if not trace < R.nrows():
            break
        power = power * power
    raise Fault("A disturbance between two samples is not shown to have a bounded effect.")


def joined(first: Span, second: Span) -> Span:
    """The span of `first` followed by `second`."""
    X = resolvent(first.R, second.Q)
    return Span(
        second.A * X * first.A,
        second.R + second.A * X * first.R * second.A.transpose(),
        first.Q + first.A.transpose() * second.Q * X * first.A,
    )


def worst_case(span: Span, P: arb_mat, surplus: tuple[arb_mat, arb_mat] | None) -> arb_mat:
    """The form in x of sup over w of ∫(|z|² − γ²|w|²)dt + x₊ᵀPx₊ + |Z₁x₊ + Z₂x|², for P ⪰ 0."""
    pull = P * span.A
    form = span.Q + span.A.transpose() * pull
    if surplus is not None:
        Z1, Z2 = surplus
        D = Z1 * span.A + Z2
        P, pull, form = P + Z1.transpose() * Z1, pull + Z1.transpose() * D, form + D.transpose() * D
    s = exact(np.eye(span.R.nrows(), P.nrows()))  # w does not move the messages in flight.
    P, pull = s * P * s.transpose(), s * pull
    return form + pull.transpose() * resolvent(span.R, P) * span.R * pull


class Flow:
    """The spans of one Hamiltonian."""

    def __init__(self, hamiltonian: arb_mat) -> None:
        self._hamiltonian, self._rate = hamiltonian, _rate(hamiltonian)
        self._size = hamiltonian.nrows() // 2

    def span(self, time: arb) -> Span:
        """The span of a flow: one so short that the Riccati equation cannot escape, doubled."""
        doublings = 0
        while not self._rate * time < 0.5:
            time, doublings = time / 2, doublings + 1
            if doublings > 200:
                raise Fault("The plant is too fast for its gaps to be checked.")
        Z = (self._hamiltonian * time).exp()
        top, bottom = slice(self._size), slice(self._size, None)
        X = part(Z, bottom, bottom).solve(identity(self._size), nonstop=True)
        span = Span(X.transpose(), part(Z, top, bottom) * X, -X * part(Z, bottom, top))
        for _ in range(doublings):
            span = joined(span, span)
        return span


class Spans:
    """The spans of a loop at one gain, at the precision in force.

    With an ideal `copy`, s begins with its state, and z is y − y_copy. The state x of a phase is s,
    then its messages in flight, and then zeros up to `depth` messages. The `channels` act in every
    flow.
    """

    def __init__(
        self,
        loop: ControlLoop,
        copy: Copy | None,
        gain: arb,
        depth: int,
        channels: Sequence[Channel] = (),
    ) -> None:
        self._model = model = Model(loop)
        self._copy, self._depth = copy, depth
        self._c, self._s = c, s = parts(copy.F.nrows() if copy else 0, model.size)
        F, E = s.transpose() * model.F * s, s.transpose() * model.E
        y, u, (Q, R) = model.output * s, model.input * s, map(_weight, model.weights)
        if copy is None:
            weight = y.transpose() * Q * y + u.transpose() * R * u
        else:
            F, E = F + c.transpose() * copy.F * c, E + c.transpose() * copy.E
            y -= copy.output * c
            weight = y.transpose() * Q * y
        self._size, self.size = F.nrows(), F.nrows() + depth * model.held
        self.system = F, E, weight
        self._flow = Flow(hamiltonian(F, E, weight, gain, channels))
        self._events: dict[Event, int] = {}
        self._runs: dict[tuple[int, ...], Span] = {}
        self._phases: dict[tuple[Phase, bool], Span] = {}

    def across(self, phase: Phase, delivered: bool) -> Span:
        """The span from the phase's sample to the next."""
        if (phase, delivered) in self._phases:
            return self._phases[phase, delivered]
        held, zero = self._model.held, arb_mat(self._size, self._size)
        s, *queue = parts(self._size, *[held] * self._depth)
        rest, last = parts(self._size - held, held)
        queue = queue[: phase.waiting]
        newest = queue[-1] if queue else last * s
        queue.append(self._model.message * self._s * s if delivered else newest)
        span = Span(s, zero, arb_mat(self.size, self.size))
        for alone, events in groupby(phase.events, lambda e: e.kind in ("arrival", "window")):
            if not alone:
                span = joined(span, self._run_of(events))
            for event in events if alone else ():
                if event.kind == "window":
                    span = self._window(span, event, queue[0], len(queue) == 1 and not delivered)
                else:  # w does not move the held entries either.
                    A = rest.transpose() * rest * span.A + last.transpose() * queue.pop(0)
                    span = span._replace(A=A)
        unused = arb_mat((self._depth - len(queue)) * held, self.size)
        span = span._replace(A=blocks([[rows] for rows in (span.A, *queue, unused)]))
        return self._phases.setdefault((phase, delivered), span)

    def _window(self, span: Span, event: Event, message: arb_mat, repeated: bool) -> Span:
        """`span` and then a window of `message`. A `repeated` one equals the held value."""
        raise Fault("This proof covers no delay that varies.")

    def _run_of(self, events: Iterable[Event]) -> Span:
        return self._run(tuple(self._events.setdefault(each, len(self._events)) for each in events))

    def _run(self, numbers: tuple[int, ...]) -> Span:
        """The span of these events. Halving at powers of two finds the parts that repeat."""
        if numbers not in self._runs:
            if len(numbers) > 1:
                half = 1 << (len(numbers) - 1).bit_length() - 1
                self._runs[numbers] = joined(self._run(numbers[:half]), self._run(numbers[half:]))
            else:
                self._runs[numbers] = self._event(list(self._events)[numbers[0]])
        return self._runs[numbers]

    def _event(self, event: Event) -> Span:
        if event.kind == "flow":
            return self._flow.span(seconds(event.time))
        if self._copy is not None and event.kind in self._copy.jumps:
            rows, J = self._c, self._copy.jumps[event.kind]
        else:
            rows, J = self._s, self._model.matrix(event)
        zero = arb_mat(self._size, self._size)
        return Span(identity(self._size) + rows.transpose() * (J * rows - rows), zero, zero)


def _rate(flow: arb_mat) -> arb:
    """A bound a on a Hamiltonian's blocks, so that d‖P‖/dt ≤ a(1 + ‖P‖)² in suitable units.

    Any positive units d give such a bound, for diag(d, 1/d) keeps the Hamiltonian's form.
    """
    rows = flow.tolist()
    sizes = np.nan_to_num([[float(entry) for entry in row] for row in rows])
    scale = dgebal(sizes, scale=1, permute=0)[3].reshape(2, -1)
    units = [arb(math.sqrt(a) / math.sqrt(b)) for a, b in scale.T]
    units += [1 / unit for unit in units]
    squares = (
        (entry * units[j] / units[i]).abs_upper() ** 2
        for i, row in enumerate(rows)
        for j, entry in enumerate(row)
    )
    return sum(squares, arb(0)).sqrt()


def _weight(given: np.ndarray) -> arb_mat:
    """The weight with a diagonal that is a billionth larger, which must be semidefinite."""
    M = arb_mat(given.tolist())
    M = (M + M.transpose()) / 2
    used = [i for i in range(len(given)) if given[i].any() or given[:, i].any()]
    for i in used:
        M[i, i] += abs(M[i, i]) * 2.0**-30
    if used and not is_positive(arb_mat([[M[i, j] for j in used] for i in used])):
        raise Fault("The weights are not positive semidefinite.")
    return M
