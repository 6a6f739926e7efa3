"""Vectors that neither underflow nor overflow."""

import math
from typing import NamedTuple

import numpy as np

from abstraction.numerics.arrays import Floats


class Scaled(NamedTuple):
    """The vector e^log · direction. Zero has log = −∞."""

    direction: Floats
    log: float

    @staticmethod
    def of(vector: Floats, log: float = 0.0) -> "Scaled":
        """e^log · vector, with a direction of length 1."""
        size = math.hypot(*vector.tolist())
        return Scaled(vector / size, log + math.log(size)) if size else Scaled(vector, -math.inf)

    def over(self, log: float) -> Floats:
        """The vector divided by e^log, for a `log` that is not below its own."""
        return self.direction if log == self.log else self.direction * math.exp(self.log - log)

    def plain(self) -> Floats:
        """The vector itself. Entries that are too large for a float are infinite."""
        if self.log < 600:
            return self.direction * math.exp(self.log)
        half = math.exp(min(self.log / 2, 700))
        with np.errstate(over="ignore"):
            return self.direction * half * half

    def plus(self, other: "Scaled") -> "Scaled":
        log = max(self.log, other.log)
        return Scaled.of(self.over(log) + other.over(log), log)


def unscaled(rows: Floats, logs: Floats) -> Floats:
    """e^log times each row. An entry overflows only if it is itself too large."""
    half = np.exp(np.minimum(logs / 2, 700)).reshape(-1, *[1] * (rows.ndim - 1))
    with np.errstate(over="ignore"):
        return rows * half * half
