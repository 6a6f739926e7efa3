"""The system whose gain is required, in floating point: the loop, or the loop beside its ideal."""

from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from abstraction.gains.checker.phases import ideal_timing
from abstraction.gains.checker.remainder import pade
from abstraction.gains.checker.timeline import Event
from abstraction.model.loop import ControlLoop
from abstraction.model.sampled import SampledLoop
from abstraction.numerics.arrays import Floats


class Copy(NamedTuple):
    """The ideal loop: dc/dt = Fc + Ew and y = output·c, with c ← Jc at events of these kinds."""

    F: Floats
    E: Floats
    output: Floats
    jumps: dict[str, Floats]


@dataclass(frozen=True, eq=False)
class System:
    """A sampled loop whose state may begin with that of an ideal copy, and that copy's jumps."""

    sampled: SampledLoop
    jumps: dict[str, Floats] = field(default_factory=dict)

    def jump(self, event: Event) -> Floats:
        """J of s ← Js, for an event that is neither a flow nor the arrival of a message."""
        steps = self.sampled.steps
        if steps is not None and event.kind == "step":
            return steps.jump(float(event.time))
        return self.jumps[event.kind]


@lru_cache(maxsize=16)
def system_of(loop: ControlLoop, order: int) -> System:
    """Under a deviation z is y − y_copy, and `order` is that of the copy's Padé, if any."""
    own = loop.sampled
    if loop.requirement.deviation is None:
        return System(own)
    copy = ideal_copy(loop, order)
    k, steps, s = len(copy.F), own.steps, np.eye(len(copy.F) + own.size)[len(copy.F) :]
    if steps is not None:
        moved = slice(steps.state.start + k, steps.state.stop + k)
        steps = replace(steps, state=moved, reads=steps.reads @ s)
    error = np.hstack([-copy.output, own.output])
    joint = SampledLoop(
        block_diag(copy.F, own.F),
        np.vstack([copy.E, own.E]),
        error.T @ (loop.weights[0] @ error if loop.weights else error),
        own.message @ s,
        error,
        own.input @ s,
        own.dead_time,
        steps,
    )
    return System(joint, {kind: block_diag(J, np.eye(own.size)) for kind, J in copy.jumps.items()})


def ideal_copy(loop: ControlLoop, order: int) -> Copy:
    """`loop.ideal`, with a Padé of this order for a continuous loop's dead time."""
    ideal = loop.ideal.loop.sampled
    (A, B, K), n, m = ideal.blocks, ideal.held.start, len(ideal.message)
    if loop.ideal.step is not None:
        return _digital_copy(ideal, loop.ideal.step, ideal_timing(loop)[1])
    K = np.linalg.solve(np.eye(m) - ideal.message[:, n:], K).astype(float)
    if not (lag := ideal.dead_time):
        return Copy(A - B @ K, ideal.E[:n], ideal.output[:, :n], {})
    own, driven, read = (np.kron(M, np.eye(m)) for M in pade(order))
    p = np.eye(n, n + len(own))
    F = np.block([[A, B @ read], [-driven @ K / lag, own / lag]])
    return Copy(F, p.T @ ideal.E[:n], ideal.output[:, :n] @ p, {})


def _digital_copy(ideal: SampledLoop, step: float, depth: int) -> Copy:
    """c = [s; the last `depth` messages, oldest first]."""
    size, m = ideal.size, len(ideal.message)
    s, oldest, others = np.split(np.eye(size + depth * m), [size, size + m])
    stepped = s if ideal.steps is None else ideal.steps.jump(step) @ s
    jumps = {
        "ideal sample": np.vstack([stepped, others, ideal.message @ stepped]),
        "ideal arrival": np.vstack([s[:-m], oldest, oldest, others]),
    }
    return Copy(s.T @ ideal.F @ s, s.T @ ideal.E, ideal.output @ s, jumps)
