"""The `delta` trigger at run time: in each reserved slot, whether to send."""

from collections.abc import Sequence
from itertools import chain, cycle
from typing import Any

import numpy as np

from abstraction.gains.sampling import Sampling
from abstraction.gains.trigger import heartbeat_slots
from abstraction.model.loop import ControlLoop
from abstraction.model.parts import StateFeedback
from abstraction.numerics.arrays import Floats


class DeltaRule:
    """Stays silent while each entry of the message is within the threshold of the last delivered.

    It also sends until a first message is delivered, and where the last delivered would be older
    than the heartbeat by the next reserved slot. One object serves one run. Of `proof` it reads
    "threshold", and "repeats": whether a slot that follows a loss is always used.
    """

    def __init__(
        self,
        loop: ControlLoop,
        sampling: Sampling,
        gaps: Sequence[int],
        lead: Sequence[int],
        proof: dict[str, Any],
    ) -> None:
        self._controller = loop.controller
        self._threshold, self._repeats = proof["threshold"], proof.get("repeats", False)
        self._gaps = chain(lead, cycle(gaps))
        self._heartbeat = heartbeat_slots(loop, sampling.slot)
        self._message: Floats | None = None
        self._known: Floats | None = None
        self._gap = self._age = 0

    def sends(self, state: Floats, held: Floats) -> bool:
        """Whether to send. Call it once in each reserved slot, from the first sample on.

        Under state feedback `state` is the state or its estimate, and `held` the input in force.
        Under a `Controller`, `state` is the message itself, and `held` is not read.
        """
        message = np.array(state, dtype=float)
        if isinstance(feedback := self._controller, StateFeedback):
            message = -feedback.K @ message
            if feedback.K_input is not None:
                message -= feedback.K_input @ held
        self._message, self._gap = message, next(self._gaps)
        self._age += self._gap
        if self._known is None or (self._heartbeat is not None and self._age > self._heartbeat):
            return True
        return not np.abs(message - self._known).max() <= self._threshold

    def acknowledge(self, delivered: bool) -> None:
        """Take note of what became of the packet that was just sent."""
        if delivered:
            self._known, self._age = self._message, self._gap
        elif self._repeats:
            self._known = None
