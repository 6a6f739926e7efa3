"""The greatest cost that a disturbance can cause between two samples, in ball arithmetic.

With s = [p; u], a span (A, R, Q) means that ∫(|z|² − γ²|w|²)dt ≤ sᵀQs − rᵀR⁺r for every w, where
r = s₊ − As lies in the range of R.
"""

import math
from typing import NamedTuple

import numpy as np
from flint import arb, arb_mat
from scipy.linalg.lapack import dgebal

from abstraction.gains.checker.claims import Fault
from abstraction.model.loop import ControlLoop
from abstraction.numerics.balls import blocks, identity, is_positive, part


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
    """The form in s of sup over w of ∫(|z|² − γ²|w|²)dt + s₊ᵀPs₊ + |Z₁s₊ + Z₂s|², for P ⪰ 0."""
    pull = P * span.A
    form = span.Q + span.A.transpose() * pull
    if surplus is not None:
        Z1, Z2 = surplus
        D = Z1 * span.A + Z2
        P, pull, form = P + Z1.transpose() * Z1, pull + Z1.transpose() * D, form + D.transpose() * D
    return form + pull.transpose() * resolvent(span.R, P) * span.R * pull


class Plant:
    """The spans of a loop at one gain, at the precision in force."""

    def __init__(self, loop: ControlLoop, slot: float, delay: float, gain: float) -> None:
        A, B, E, K = (arb_mat(M.tolist()) for M in (loop.A, loop.B, loop.disturbance_input, loop.K))
        n, m = B.nrows(), B.ncols()
        Q, R = map(_weight, loop.weights or (np.eye(n), np.eye(m)))
        if loop.observer is not None:
            C, L, D = (
                arb_mat(M.tolist()) for M in (loop.observer.C, loop.observer.L, loop.observer.D)
            )
            zero = arb_mat(n, n)
            A, B = blocks([[A, zero], [L * C, A - L * C]]), blocks([[B], [B]])
            E = blocks([[E, arb_mat(n, D.ncols())], [arb_mat(n, E.ncols()), L * D]])
            K, Q, n = blocks([[arb_mat(m, n), K]]), blocks([[Q, zero], [zero, zero]]), 2 * n
        self.states, self.size, self.slot, self.delay = n, n + m, arb(slot), arb(delay)
        F = blocks([[A, B], [arb_mat(m, n + m)]])
        E = blocks([[E], [arb_mat(m, E.ncols())]]) / arb(gain)
        weight = blocks([[Q, arb_mat(n, m)], [arb_mat(m, n), R]])
        self.hamiltonian = blocks([[F, E * E.transpose()], [-weight, -F.transpose()]])
        self.message = blocks([[-K, arb_mat(m, m)]])
        self.rate = _rate(self.hamiltonian)
        self.arrival = self._flow(self.delay)
        self.known: dict[int, dict[bool, Span]] = {}

    def span(self, gap: int, delivered: bool) -> Span:
        """The delay under the old input, at most the whole gap, and then the rest of the gap."""
        if gap not in self.known:
            time = gap * self.slot
            if self.delay < time:
                first, rest = self.arrival, self._flow(time - self.delay)
            elif self.delay >= time:
                first, rest = self._flow(time), self._flow(arb(0))
            else:
                raise Fault(f"The delay cannot be told from a gap of {gap} slots.")
            moved = blocks([[part(first.A, slice(self.states), slice(None))], [self.message]])
            sent = joined(first._replace(A=moved), rest)
            self.known[gap] = {True: sent, False: joined(first, rest)}
        return self.known[gap][delivered]

    def _flow(self, time: arb) -> Span:
        """The span of a flow: one so short that the Riccati equation cannot escape, doubled."""
        doublings = 0
        while not self.rate * time < 0.5:
            time, doublings = time / 2, doublings + 1
            if doublings > 200:
                raise Fault("The plant is too fast for its gaps to be checked.")
        Z = (self.hamiltonian * time).exp()
        top, bottom = slice(self.size), slice(self.size, None)
        X = part(Z, bottom, bottom).solve(identity(self.size), nonstop=True)
        span = Span(X.transpose(), part(Z, top, bottom) * X, -X * part(Z, bottom, top))
        for _ in range(doublings):
            span = joined(span, span)
        return span


def _rate(hamiltonian: arb_mat) -> arb:
    """A bound a on the norms of its blocks, so that d‖P‖/dt ≤ a(1 + ‖P‖)² in suitable units.

    Any positive units d give such a bound, for diag(d, 1/d) keeps the Hamiltonian's form.
    """
    rows = hamiltonian.tolist()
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
