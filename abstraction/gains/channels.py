"""Further channels of a flow, in floating point. `checker.channels` says what they prove."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from abstraction.numerics.arrays import Floats, symmetric


class Channel(NamedTuple):
    """`into`·p adds to ds/dt, and q = `reads`·[s; w]. z and all q see s + `feeds`·p for s."""

    into: Floats
    reads: Floats
    multiplier: Floats
    feeds: Floats | None = None

    def in_units(self, scale: Floats) -> "Channel":
        """The same channel for the state s/`scale`."""
        columns = np.append(scale, np.ones(self.reads.shape[1] - len(scale)))
        feeds = None if self.feeds is None else self.feeds / scale[:, None]
        return Channel(self.into / scale[:, None], self.reads * columns, self.multiplier, feeds)


def completed(
    F: Floats, E: Floats, weight: Floats, channels: Sequence[Channel]
) -> tuple[Floats, Floats, Floats]:
    """(F, R, W) of the Hamiltonian for the cost sᵀ·weight·s − |w|² + Σ(qᵀΛq − pᵀΛp).

    Raises `LinAlgError` if some input costs nothing.
    """
    if not channels:
        return F, E @ E.T, weight
    n, read = len(F), sum(each.reads.T @ each.multiplier @ each.reads for each in channels)
    assert isinstance(read, np.ndarray)
    into = np.hstack([E, *(each.into for each in channels)])
    feeds = np.hstack([0 * E, *(0 * c.into if c.feeds is None else c.feeds for c in channels)])
    seen = np.vstack([feeds, np.eye(E.shape[1], into.shape[1])])
    read[:n, :n] += weight
    price = block_diag(np.eye(E.shape[1]), *(each.multiplier for each in channels))
    root = np.linalg.inv(np.linalg.cholesky(price - seen.T @ read @ seen)).T
    into, cross = into @ root, read[:n] @ seen @ root
    return F + into @ cross.T, into @ into.T, symmetric(read[:n, :n] + cross @ cross.T)
