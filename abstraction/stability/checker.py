"""Check a certificate of stability from the loop alone, with enclosed rounding.

With e = x − ξ and [ξ; e] = diag(T, T)ζ, a storage is V = ζᵀ(diag(P, 0) + X(τ))ζ, where τ is the
time since the last sample and X is linear between nodes. docs/theory/stability.md has the proof.
"""

import math
from fractions import Fraction
from itertools import pairwise
from typing import Any

import numpy as np
from flint import arb, arb_mat

from abstraction.model.loop import ControlLoop
from abstraction.numerics.balls import blocks, exact, is_positive, part, precision
from abstraction.numerics.errors import LoopError

BITS = 256


class _Fault(Exception):
    """A claim of the certificate that does not hold."""


def check_stability(loop: ControlLoop, certificate: dict[str, Any]) -> list[str]:
    """The faults of a certificate; none if all that it claims holds for this loop.

    `decay` claims that ξ tends to 0 while |w|² ≤ W|x|² or, with a deadband, that it ends up within
    `deadband.bound`. `gain` claims the L2 gain `gain.value` from w to z, if none is late.
    """
    try:
        loop.require_form("The trigger is not a quadratic form.")
        _need("decay" in certificate or "gain" in certificate, "The certificate claims nothing.")
        with precision(BITS):
            checker = _Checker(loop, certificate["basis"])
            if "decay" in certificate:
                checker.decay(certificate["decay"], certificate.get("deadband"))
            if "gain" in certificate:
                checker.gain(certificate["gain"])
    except (_Fault, LoopError) as fault:
        return [str(fault)]
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
        return [f"The certificate is malformed: {error!r}."]
    return []


def _need(holds: bool, fault: str) -> None:
    if not holds:
        raise _Fault(fault)


def _number(value: Any) -> arb:
    _need(0 <= value < math.inf, f"{value!r} is not a finite number of at least 0.")
    return arb(float(value))


def _symmetric(value: Any, size: int) -> arb_mat:
    matrix = np.array(value, dtype=float)
    _need(
        matrix.shape == (size, size) and np.isfinite(matrix).all() and (matrix == matrix.T).all(),
        f"A matrix is not finite, symmetric and {size}×{size}.",
    )
    return exact(matrix)


def _is_positive(M: arb_mat) -> bool:
    return is_positive(M + M.transpose())


def _used(M: arb_mat) -> arb_mat:
    """A symmetric form without the variables that do not occur in it."""
    kept = [i for i, row in enumerate(M.tolist()) if not all(entry.is_zero() for entry in row)]
    return arb_mat([[M[i, j] for j in kept] for i in kept])


def _form(middle: arb_mat, outer: arb_mat) -> arb_mat:
    return outer.transpose() * middle * outer


class _Checker:
    """The loop in the certificate's basis: dζ/dt = Aζ + Ew and F = ζᵀQζ."""

    def __init__(self, loop: ControlLoop, basis: Any) -> None:
        self.loop, self.T = loop, exact(np.array(basis, float))
        self.zero = arb_mat(loop.states, loop.states)
        T, inverse = self.T, self.T.inv()
        self.state, self.error = blocks([[T, self.zero]]), blocks([[self.zero, T]])
        self.sample = self.state + self.error
        self.input = exact(loop.K) * self.sample
        A = inverse * (exact(loop.A) * self.state - exact(loop.B) * self.input)
        E = inverse * exact(loop.E)
        self.A, self.E = blocks([[A], [-A]]), blocks([[E], [-E]])
        self.Q = _form(exact(loop.Q), blocks([[self.state], [self.sample]]))

    def gain(self, storage: dict[str, Any]) -> None:
        loop = self.loop
        _need(not loop.deadband, "No gain holds with a deadband.")
        _need(not loop.compensation, "No gain holds under a delay, which serves no event at once.")
        _need(bool(loop.E.any()), "The loop has no disturbance, and so no gain.")
        Q, R = loop.weights or (np.eye(loop.states), np.eye(len(loop.K)))
        output = _form(exact(Q), self.state) + _form(exact(R), self.input)
        self._storage(storage, output, _number(storage["value"]), arb(0))

    def decay(self, storage: dict[str, Any], deadband: Any) -> None:
        loop = self.loop
        _need(bool(loop.deadband) == (deadband is not None), "The deadband is not the loop's.")
        rate = _number(deadband["rate"]) if loop.deadband else arb(0)
        output = self.sample.transpose() * self.sample * arb(loop.W)
        self._storage(storage, output, arb(1) if loop.W else None, rate)
        if not loop.deadband:
            return
        excess = _number(deadband["excess"])
        _need(
            _is_positive(self.error.transpose() * self.error * excess - self.Q),
            "F may exceed the stated excess within the deadband.",
        )
        # V gains at most multiplier·excess·deadband² in a second, or at a check, and decays.
        multiplier = _number(max(node["multiplier"] for node in storage["nodes"]))
        lost = rate if loop.check_period is None else -(-rate * arb(loop.check_period)).expm1()
        level = multiplier * excess * arb(loop.deadband) ** 2 / lost
        P = _symmetric(storage["P"], loop.states) * _number(deadband["bound"]) ** 2
        _need(
            _is_positive(P - self.T.transpose() * self.T * level),
            "The ultimate bound does not follow.",
        )

    def _arrivals(self, X: Any) -> arb:
        """c such that all arrivals together raise V by at most c∫|w|², given the first node's X.

        A predicted sample arrives with e = −∫e^{As}Ew ds over the delay. That adds eᵀRe, which is
        at most trace(RΓ)∫|w|² for the Gramian Γ. Each instant lies in `in_flight` such delays.
        """
        n, delayed = self.loop.states, self.loop.compensation
        if not (delayed and np.any(X)):
            return arb(0)
        inverse = self.T.inv()
        A, E = inverse * exact(self.loop.A) * self.T, inverse * exact(self.loop.E)
        flow = (blocks([[-A, E * E.transpose()], [self.zero, A.transpose()]]) * delayed.delay).exp()
        first, second = slice(n), slice(n, None)
        gramian = part(flow, second, second).transpose() * part(flow, first, second)
        return (exact(np.array(X)[second, second]) * gramian).trace() * delayed.in_flight

    def _storage(
        self, storage: dict[str, Any], output: arb_mat, gain: arb | None, rate: arb
    ) -> None:
        """dV/dt + rate·V + weight·(ζᵀ·output·ζ − gain²|w|²) < 0, and V never jumps up.

        Under a delay V may jump at an arrival, and falls by that much more beforehand.
        """
        n, period, nodes = self.loop.states, self.loop.check_period, storage["nodes"]
        P, weight = _symmetric(storage["P"], n), _number(storage["weight"])
        _need(_is_positive(P), "P is not positive definite.")
        X = [_symmetric(node["X"], 2 * n) for node in nodes]
        _need(all(_is_positive(_used(M)) for M in X), "An update may raise V.")
        _need(
            nodes[0]["time"] == 0 and not np.any(nodes[0]["X"][:n]),
            "V is not ξᵀPξ right after a sample.",
        )
        S = [blocks([[P, self.zero], [self.zero, self.zero]]) + M for M in X]
        times = [float(node["time"]) for node in nodes]
        multipliers = [_number(node["multiplier"]) for node in nodes]

        paid = self._arrivals(nodes[0]["X"]) if gain is not None else arb(0)

        def flow(i: int, slope: arb_mat) -> None:
            M = slope + S[i] * self.A * 2 + S[i] * rate + output * weight
            if period is None:
                M -= self.Q * multipliers[i]
            if gain is not None:
                SE, spent = S[i] * self.E, exact(np.eye(self.E.ncols())) * (weight * gain**2 - paid)
                M = blocks([[M, SE], [SE.transpose(), -spent]])
            _need(_is_positive(-M), f"V may fail to fall at node {i}.")

        for i, (start, end) in enumerate(pairwise(times)):
            if start < end:
                slope = (X[i + 1] - X[i]) / ((_number(end) - _number(start)) * arb(period or 1))
                flow(i, slope)
                flow(i + 1, slope)
                continue
            _need(
                period is not None and i > 0 and times[i - 1] < start == end == round(end),
                f"Node {i + 1} is neither later than the one before, nor at a check.",
            )
            _need(
                _is_positive(X[i] + self.Q * multipliers[i + 1] - X[i + 1]),
                f"V may rise at the check of node {i + 1}.",
            )
        if Fraction(times[-1]) * Fraction(period or 1) >= self.loop.heartbeat:
            return
        if period is None:
            flow(len(nodes) - 1, arb_mat(2 * n, 2 * n))
            return
        again = storage["repeat"]
        _need(
            again in range(len(nodes) - 1)
            and times[-1] == times[-2]
            and round(times[again]) == times[again] < times[again + 1]
            and np.array_equal(nodes[again]["X"], nodes[-1]["X"]),
            "The nodes end before the heartbeat, and do not repeat.",
        )
