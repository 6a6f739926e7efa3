"""The loop with continuous feedback: its gain, the size of its states and its delay margin."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import matrix_balance

from abstraction.model.loop import ControlLoop
from abstraction.model.sampled import SampledLoop
from abstraction.model.synthesis.modes import is_stable
from abstraction.numerics.arrays import Floats
from abstraction.numerics.errors import LoopError


@dataclass(frozen=True, eq=False)
class ContinuousLoop:
    """What the search needs to know of dp/dt = (A − BK)p + Ew. None of it enters a proof."""

    gain: float
    """The L2 gain from w to z. It is attained at some frequency, so it errs on the low side."""
    peaks: Floats
    """For each entry of [p; u], about its largest amplitude under a sinusoid w of amplitude 1."""
    variances: Floats
    """For each entry of [p; u], about its variance under white noise w."""
    time_constant: float
    """That of the slowest mode, in seconds."""


def is_plain(loop: ControlLoop) -> bool:
    """Whether the loop is u = −Kx, made for continuous time, and must keep a gain from w to z."""
    return loop.tuning is None and not loop.digital_gain and loop.requirement.deviation is None


@lru_cache(maxsize=256)
def continuous_loop(plant: SampledLoop) -> ContinuousLoop:
    """Analyse the continuous loop. Raises `LoopError` if it is not stable."""
    n, (_, B, K) = plant.held.start, plant.blocks
    closed, (scale, _) = matrix_balance(plant.closed, permute=False, separate=True)
    poles = np.linalg.eigvals(closed)
    if poles.real.max() >= 0 and is_stable(closed):
        raise LoopError(
            "K",
            "The continuous loop is stable, but beside its fastest pole, of size "
            f"{np.abs(poles).max():.3g}, the slowest is lost to rounding, so no period can be "
            "searched for. Choose a gentler K, or leave the fastest modes out of the model.",
        )
    if poles.real.max() >= 0:
        raise LoopError(
            "K",
            f"The continuous loop has a pole with the real part {poles.real.max():.3g}, so it is "
            "not stable and no period has a finite gain. Choose a K that stabilises the plant.",
        )
    B, E, K = B / scale[:, None], plant.E[:n] / scale[:, None], K * scale
    weight = plant.weight[:n, :n] * np.outer(scale, scale) + K.T @ plant.weight[n:, n:] @ K
    frequencies = _frequencies(poles)
    response = _response(closed, np.hstack([E, B]), frequencies)
    to_state, from_input = response[..., : E.shape[1]], np.abs(response[..., E.shape[1] :])
    inputs = np.linalg.norm(K @ to_state, axis=2)
    # Sampling disturbs u a little, and that reaches states which w itself may miss.
    states = np.linalg.norm(to_state, axis=2) + 0.1 * (from_input @ inputs[..., None])[..., 0]
    floor = 1e-6 * states.max() or 1.0
    states = np.maximum(states, floor * 1e-6)
    sizes = np.hstack([states * scale, inputs])
    peaks = np.maximum(states.max(axis=0), floor)
    input_floor = 1e-3 * np.abs(K) @ peaks
    input_floor[input_floor == 0] = 1.0
    return ContinuousLoop(
        _peak_gain(closed, E, weight, frequencies),
        np.concatenate([peaks * scale, np.maximum(inputs.max(axis=0), input_floor)]),
        np.trapezoid(sizes**2, frequencies, axis=0) / math.pi,
        float(-1 / poles.real.max()),
    )


def delay_margin(plant: SampledLoop) -> float:
    """The least delay of u = −Kp that makes the continuous loop unstable, or infinity.

    There an eigenvalue of K(jωI − A)⁻¹B has the modulus 1, and the delay turns it to −1. The
    frequencies are searched on a grid, so this explains a refusal but proves nothing.
    """
    continuous_loop(plant)
    (A, B, K), poles = plant.blocks, np.linalg.eigvals(plant.closed)
    sizes = np.abs(poles)
    grid = np.geomspace(sizes.min() / 1e3, sizes.max() * 1.001e3, 1500)

    def eigenvalues(frequencies: Floats) -> NDArray[np.complex128]:
        return np.linalg.eigvals(K @ _response(A, B, frequencies)).astype(complex)

    outside = (np.abs(eigenvalues(grid)) > 1).sum(axis=1)
    margin = math.inf
    for i in np.flatnonzero(np.diff(outside)):
        low, high = grid[i], grid[i + 1]
        for _ in range(45):
            middle = (low + high) / 2
            values = eigenvalues(np.array([middle]))[0]
            low, high = (middle, high) if (abs(values) > 1).sum() == outside[i] else (low, middle)
        crossing = values[np.argmin(abs(abs(values) - 1))]
        margin = min(margin, float(np.angle(-crossing) % (2 * math.pi) / low))
    return margin


def _frequencies(poles: NDArray[np.inexact]) -> Floats:
    sizes = np.abs(poles)
    near = np.abs(poles.imag)[:, None] + np.abs(poles.real)[:, None] * np.array([-3, -1, 0, 1, 3])
    grid = np.geomspace(sizes.min() / 10, sizes.max() * 30, 40)
    return np.unique(np.concatenate([[0.0], grid, np.abs(near).ravel()]))


def _response(A: Floats, B: Floats, frequencies: Floats) -> NDArray[np.complex128]:
    pencils = 1j * frequencies[:, None, None] * np.eye(len(A)) - A
    return np.linalg.solve(pencils, B[None].astype(complex)).astype(complex)


def _peak_gain(A: Floats, E: Floats, weight: Floats, frequencies: Floats) -> float:
    """The H∞ norm, by the level-set iteration of Bruinsma and Steinbuch."""

    def largest(frequencies: Floats) -> float:
        response = _response(A, E, frequencies)
        squares = np.linalg.eigvalsh(response.conj().transpose(0, 2, 1) @ weight @ response)
        return math.sqrt(max(float(squares.max()), 0.0))

    gain = largest(frequencies)
    for _ in range(30 if gain > 0 else 0):
        level = gain * (1 + 1e-9)
        hamiltonian = np.block([[A, E @ E.T / level], [-weight / level, -A.T]])
        crossings = np.unique(np.append(np.abs(np.linalg.eigvals(hamiltonian).imag), 0.0))
        found = largest(np.append((crossings[1:] + crossings[:-1]) / 2, crossings))
        if found <= level:
            break
        gain = found
    return gain
