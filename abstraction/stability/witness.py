"""Look for a first sample from which the undisturbed loop diverges."""

import math

import numpy as np

from abstraction.numerics.arrays import Floats
from abstraction.stability.cycles import confirm_cycle
from abstraction.stability.early import early_cycle
from abstraction.stability.gaps import Gaps
from abstraction.stability.model import Model
from abstraction.stability.results import Witness

RUN_GROWTH = 1e12
"""A run that never repeats is shown up to this growth. Each half needs its fourth root."""
LONGEST_CYCLE = 24
UPDATES = 600


def find_witness(model: Model) -> Witness | None:
    """A direction that returns larger, a run that keeps growing, or harmful early updates."""
    if model.loop.heartbeat == math.inf:
        return None
    gaps, run = Gaps(model), None
    if not len(gaps.times):
        return None
    for x in _suspects(gaps):
        witness = _follow(gaps, x)
        if witness and witness.confirmed:
            return witness
        run = run or witness
    return run or early_cycle(gaps)


def _suspects(gaps: Gaps) -> list[Floats]:
    """States that may diverge: growing eigenvectors, and the end of the worst coarse run."""
    n, suspects = gaps.model.n, []
    values, vectors = np.linalg.eig(gaps.maps)
    index, column = np.nonzero((values.imag == 0) & (np.abs(values) > 1 + 1e-9))
    if len(index):
        directions = vectors[index, :, column].real
        matching = np.flatnonzero(gaps.fired(directions) == index)
        suspects += list(directions[matching[-2:]])
    samples = np.random.default_rng(0).normal(size=(16, n))
    growth = np.zeros(len(samples))
    for step in range(200):
        samples = np.einsum("kij,kj->ki", gaps.maps[gaps.fired(samples)], samples)
        sizes = np.maximum(np.linalg.norm(samples, axis=1), 1e-300)
        samples /= sizes[:, None]
        growth += np.log(sizes) * (step >= 50)
    return [samples[growth.argmax()], *suspects] if growth.max() > 0 else suspects


def _follow(gaps: Gaps, x: Floats) -> Witness | None:
    model, n = gaps.model, gaps.model.n
    samples, times, logs, trials = [x / np.linalg.norm(x)], [], [0.0], 2
    for _ in range(UPDATES):
        time = gaps.gap(samples[-1])
        if time is None:
            return None
        x = gaps.move(time)[:n] @ samples[-1]
        size = float(np.linalg.norm(x))
        if not size or logs[-1] < -30:
            return None
        times.append(time)
        logs.append(logs[-1] + math.log(size))
        x, recent = x / size, np.array(samples[: -LONGEST_CYCLE - 1 : -1])
        samples.append(x)
        apart = np.minimum(np.abs(recent - x).max(axis=1), np.abs(recent + x).max(axis=1))
        if trials and apart.min() < 1e-10:
            length = int(np.argmax(apart < 1e-10)) + 1
            if logs[-1] <= logs[-1 - length]:
                return None
            if witness := confirm_cycle(model.loop, model.T, x, times[-length:]):
                return witness
            trials -= 1
    return _growing_run(model, samples, times, logs) if gaps.resolved else None


def _growing_run(
    model: Model, samples: list[Floats], times: list[float], logs: list[float]
) -> Witness | None:
    """The start of a run, if both its halves grow by more than any transient explains."""
    half, needed = logs[len(logs) // 2], math.log(RUN_GROWTH) / 4
    if min(half, logs[-1] - half) < needed:
        return None
    states = np.array(samples) @ model.T.T
    sizes = np.linalg.norm(states, axis=1)
    grown = np.array(logs) + np.log(sizes / sizes[0])
    end = int(np.argmax(np.minimum(grown, math.log(RUN_GROWTH))))
    state = states[0] / sizes[0]
    if model.loop.deadband:
        # Start so far out that every event of the run lies beyond the deadband.
        errors = np.linalg.norm(states[:-1] - states[1:] * np.exp(np.diff(logs))[:, None], axis=1)
        least = np.min(errors * np.exp(np.minimum(logs[:-1], 50))) / sizes[0]
        state *= max(1.0, 2 * model.loop.deadband / least)
    return Witness(tuple(state.tolist()), math.exp(grown[end]), tuple(times[:end]), False)
