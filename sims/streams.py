"""Independent random streams from one seed."""

import hashlib
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Streams:
    """The streams of one loop or, with no `owner`, of the channel.

    They depend on the loop's name and not on its place, so other loops may come and go.
    """

    seed: int
    owner: str | None = None

    def open(self, purpose: str, part: int = 0) -> np.random.Generator:
        """The stream for `purpose`, from its beginning. Each `part` is a stream of its own."""
        label = ascii((self.seed, self.owner, purpose, part)).encode()
        return np.random.default_rng(int.from_bytes(hashlib.sha256(label).digest()))
