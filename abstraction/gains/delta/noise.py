"""What Gaussian sensor noise does to a loop that always sends. It has no bound, only a spread."""

from collections.abc import Sequence

import numpy as np

from abstraction.gains.checker.timeline import timeline
from abstraction.gains.sampling import Sampling
from abstraction.gains.transitions import Transitions
from abstraction.model.loop import ControlLoop
from abstraction.numerics.errors import LoopError


def noise_spread(
    loop: ControlLoop, sampling: Sampling, gaps: Sequence[int], deviation: float
) -> float:
    """The greatest standard deviation of an output at a sample, in a stable loop without loss.

    Each entry of what the sensor reads has independent noise of the standard `deviation`. A
    continuous controller at the sensor is taken to pass it on by its direct term alone.
    """
    line, sampled, tuning = timeline(loop, sampling, gaps, longest=True), loop.sampled, loop.tuning
    motion, phases, q = Transitions(sampled), line.phases[line.restart :], len(sampled.output)
    size, held = sampled.size, len(sampled.message)
    on_message = loop.K if tuning is None else np.eye(held)
    reads = tuning if tuning is not None and tuning.side == "sensor" else None
    if reads is not None:
        on_message = reads.D[:, q:] * (not reads.digital)
    moves = []
    for phase in phases:
        added = motion.opened(phase)[1] @ on_message
        W = added @ added.T
        for i, event in enumerate(phase.events):
            if reads is not None and sampled.steps is not None and event.kind == "step":
                effect = np.zeros((size, q))
                effect[sampled.steps.state] = reads.step(float(event.time), slice(q, None))[1]
                for later in phase.events[i + 1 :]:
                    effect = effect if later.kind == "arrival" else motion.matrix(later) @ effect
                W[:size, :size] += effect @ effect.T
        moves.append((motion.across(phase), W))
    M = motion.monodromy(line)
    X = np.zeros_like(M)
    for A, W in moves:
        X = A @ X @ A.T + W
    for _ in range(50):
        X, M = X + M @ X @ M.T, M @ M
    variance = 0.0
    for A, W in moves:
        X = A @ X @ A.T + W
        variance = max(variance, np.diag(sampled.output @ X[:size, :size] @ sampled.output.T).max())
    return float(deviation * np.sqrt(variance))


def require_error_above_noise(
    loop: ControlLoop, sampling: Sampling, gaps: Sequence[int], deviation: float
) -> None:
    """Refuse a trigger whose `error` is below the spread that Gaussian noise alone gives."""
    if (error := loop.error) is None or not deviation:
        return
    if (spread := noise_spread(loop, sampling, gaps, deviation)) > error:
        raise LoopError(
            "trigger.error",
            f"The sensor's noise of {deviation:g} alone gives an output a standard deviation of "
            f"{spread:.3g}, even if every sample is sent, and error = {error:g} is below that. "
            "Allow a greater error, or lower the noise.",
        )
