"""Quick guesses at event times. They steer the partition and the heartbeat, and prove nothing."""

import math

import numpy as np

from abstraction.model.loop import ControlLoop
from abstraction.numerics.arrays import Floats, frobenius, transposed
from abstraction.numerics.scaling import balancing, units
from abstraction.timing import rounding
from abstraction.timing.proofs.dynamics import Dynamics

_INSTANTS = 160


class Estimator:
    """Looks for the first instant of a fixed grid at which a hostile disturbance could fire."""

    def __init__(self, dynamics: Dynamics, horizon: float) -> None:
        self._T = dynamics.T
        self._times = np.geomspace(min(dynamics.time_scale, horizon) / 4, horizon, _INSTANTS)
        flow = dynamics.flow(self._times)
        form, G = dynamics.form, dynamics.reach(flow)
        self._drifts = flow.integral
        coupling = transposed(G) @ (form.M @ self._drifts + form.C)
        nominal = form.without_disturbance(self._drifts, np.eye(dynamics.states))
        nominal += frobenius(transposed(G) @ form.M @ G)[:, None, None] * (self._T.T @ self._T)
        self._nominal = nominal.reshape(_INSTANTS, -1).T
        self._coupling = (transposed(coupling) @ coupling).reshape(_INSTANTS, -1).T

    def event_times(self, states: Floats) -> Floats:
        """About the least event time of each state (a row, in conditioned coordinates)."""
        squares = (states[:, :, None] * states[:, None, :]).reshape(len(states), -1)
        sizes = np.linalg.norm(states @ self._T.T, axis=1, keepdims=True)
        F = squares @ self._nominal + 2 * sizes * np.sqrt(np.abs(squares @ self._coupling))
        rows, after = np.arange(len(states)), (F >= 0).argmax(axis=1)
        before = np.maximum(after - 1, 0)
        share = F[rows, before] / np.minimum(F[rows, before] - F[rows, after], -1e-300)
        share = np.where(after > 0, share, 0.0)
        times = self._times[before] + share * (self._times[after] - self._times[before])
        return np.where(F[rows, after] >= 0, times, self._times[-1])

    def successors(self, states: Floats, times: Floats) -> Floats:
        """About the unit directions of the states after those times, without a disturbance."""
        drifts = self._drifts[np.maximum(np.searchsorted(self._times, times, "right") - 1, 0)]
        moved = states + np.einsum("kij,kj->ki", drifts, states)
        sizes = np.linalg.norm(moved, axis=1, keepdims=True)
        return np.where(sizes > 1e-9, moved / np.maximum(sizes, 1e-9), states)


def sample_directions(dynamics: Dynamics, count: int) -> Floats:
    """Fixed unit states: half spread evenly in the user's coordinates, half in conditioned ones."""
    states = np.random.default_rng(0).normal(size=(count, dynamics.states))
    states[::2] = states[::2] * dynamics.units @ dynamics.inverse_T.T
    return states / np.linalg.norm(states, axis=1, keepdims=True)


def default_heartbeat(loop: ControlLoop) -> float:
    """Twice the time by which 19 in 20 directions fire, rounded up to (1, 2 or 5) × 10ᵏ.

    A trigger that seldom fires gets about ten times the slowest time constant of A − BK. Where the
    plant's states differ widely in size, the directions that it really takes count as well.
    """
    dynamics, closed = Dynamics(loop), loop.A - loop.B @ loop.K
    poles = np.linalg.eigvals(closed)
    decay = max(-poles.real.max(), 1e-9 * np.abs(poles).max()) or 1e-9 / dynamics.time_scale
    estimator = Estimator(dynamics, 5 / decay)
    samples = [sample_directions(dynamics, 256)]
    sizes = units(balancing(closed) / dynamics.units)
    if sizes.min() < 1:
        states = np.random.default_rng(0).normal(size=samples[0].shape) * sizes * dynamics.units
        samples.append(dynamics.columns(states).T)
    wanted = 2 * max(float(np.quantile(estimator.event_times(each), 0.95)) for each in samples)
    exponent = math.floor(math.log10(wanted))
    steps = (float(f"{digit}e{exponent}") for digit in (1, 2, 5, 10, 20))
    heartbeat = next(step for step in steps if step >= wanted * (1 - 1e-9))
    if period := loop.check_period:
        return float(
            rounding.multiples(rounding.checks_from(np.array([heartbeat]), period), period)[0]
        )
    return heartbeat
