"""The record of what each sensor had when it decided, for replaying those decisions elsewhere."""

import math
from array import array
from collections.abc import Sequence

import numpy as np
import pandas as pd

from sims.errors import SetupError
from sims.motion.scaled import Scaled
from sims.node import Node
from sims.parts import Reading

MAX_NUMBERS = 50_000_000
_HEAD = ["loop", "time", "slot", "sent", "delivered", "deadline", "log_norm"]


class SampleLog:
    """A row for each decision. Entries that a loop does not have are NaN."""

    def __init__(self, nodes: Sequence[Node]) -> None:
        self._names = [node.name for node in nodes]
        widths = np.max([_widths(node) for node in nodes], axis=0).tolist()
        self._widths = dict(zip("xuydr", widths, strict=True))
        self._numbers = array("d")

    def add(
        self,
        loop: int,
        slot: int | None,
        reading: Reading,
        delivered: bool | None,
        earned: tuple[Scaled, float] | None = None,
    ) -> None:
        """`delivered` is None for silence. `earned` is a sample and its deadline in seconds."""
        numbers, (sample, deadline) = self._numbers, earned or (None, math.nan)
        if len(numbers) > MAX_NUMBERS:
            raise SetupError(
                "simulation.horizon",
                f"At t = {reading.time:.6g} s the recorded samples pass the limit of "
                f"{MAX_NUMBERS:,} numbers. Shorten the horizon, or do not record them.",
            )
        numbers.extend((loop, reading.time, math.nan if slot is None else slot))
        numbers.extend((delivered is not None, bool(delivered), deadline))
        numbers.append(math.nan if sample is None else sample.log)
        vectors = reading.state, reading.held, reading.output, sample and sample.direction
        for vector, width in zip((*vectors, reading.setpoint), self._widths.values(), strict=True):
            entries = [] if vector is None else vector.tolist()
            numbers.extend(entries + [math.nan] * (width - len(entries)))

    def frame(self) -> pd.DataFrame:
        """The rows in the order of time."""
        names = [f"{letter}{i + 1}" for letter, width in self._widths.items() for i in range(width)]
        rows = np.frombuffer(self._numbers).reshape(-1, len(_HEAD) + len(names))
        table = pd.DataFrame(rows, columns=_HEAD + names)
        table = table.astype({"slot": "Int64", "sent": bool, "delivered": bool})
        table["loop"] = pd.Categorical.from_codes(rows[:, 0].astype(int), self._names)
        return table.sort_values("time", kind="stable", ignore_index=True)


def _widths(node: Node) -> tuple[int, int, int, int, int]:
    """The numbers of entries of the sample, the held value, y, the sample's direction, and r."""
    loop = node.loop
    held, outputs = len(loop.sampled.message), len(loop.sampled.output)
    if loop.tuning:
        return held, held, outputs, 0, outputs
    observed = len(loop.observer.C) if loop.observer else 0
    return loop.states, held, observed, loop.states * bool(node.deadline), 0
