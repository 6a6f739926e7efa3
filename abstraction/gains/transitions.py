"""The matrices that take a sampled loop from one sample to the next, in floating point."""

import numpy as np
from scipy.linalg import expm

from abstraction.gains.checker.timeline import Event, Phase, Timeline
from abstraction.model.sampled import SampledLoop
from abstraction.numerics.arrays import Floats
from abstraction.numerics.scaling import balancing


class Transitions:
    """The undisturbed motion of x = [s; the messages in flight] along a timeline."""

    def __init__(self, sampled: SampledLoop) -> None:
        self.sampled = sampled
        self._units = balancing(np.abs(sampled.F))
        self._known: dict[Event, Floats] = {}

    def matrix(self, event: Event) -> Floats:
        """M of s ← Ms, for a step or a flow."""
        if event not in self._known:
            steps, time = self.sampled.steps, float(event.time)
            if event.kind == "step" and steps is not None:
                self._known[event] = steps.jump(time)
            else:
                ratios = self._units[:, None] / self._units
                self._known[event] = expm(self.sampled.F / ratios * time) * ratios
        return self._known[event]

    def opened(self, phase: Phase) -> tuple[Floats, Floats]:
        """(A, B) of x ← Ax + Bv over a phase, where v is the message that its sample adds."""
        size, held = self.sampled.size, len(self.sampled.message)
        unit = np.eye(size + held * (phase.waiting + 1))
        s, queue = unit[:size], unit[size:]
        for event in phase.events:
            if event.kind == "arrival":
                s, queue = np.vstack([s[:-held], queue[:held]]), queue[held:]
            else:
                s = self.matrix(event) @ s
        both = np.vstack([s, queue])
        return both[:, :-held], both[:, -held:]

    def added(self, phase: Phase, delivered: bool) -> Floats:
        """V of v = Vx: the sample's message, or the newest one again if it is not delivered."""
        held, width = self.sampled.message.shape
        if delivered:
            return np.pad(self.sampled.message, ((0, 0), (0, held * phase.waiting)))
        return np.eye(width + held * phase.waiting)[-held:]

    def across(self, phase: Phase, delivered: bool = True) -> Floats:
        """M of x ← Mx over a phase. It is square if as many messages wait after it as before."""
        A, B = self.opened(phase)
        return A + B @ self.added(phase, delivered)

    def monodromy(self, timeline: Timeline) -> Floats:
        """M of x ← Mx over the cycle, if every message is delivered."""
        first, *others = timeline.phases[timeline.restart :]
        M = self.across(first)
        for phase in others:
            M = self.across(phase) @ M
        return M


def padded(M: Floats, size: int) -> Floats:
    """M as a square matrix of this size, with zeros for the messages that are not in flight."""
    square = np.zeros((size, size), M.dtype)
    square[: len(M), : M.shape[1]] = M
    return square
