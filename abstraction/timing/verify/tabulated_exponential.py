"""Tables of a matrix exponential for simulation. They are accurate, but carry no error bound."""

import numpy as np
from flint import arb_mat
from scipy.linalg import expm

from abstraction.numerics.arrays import Floats
from abstraction.numerics.balls import MOST_BITS, floats, identity, precision

_AGREEMENT = 1e-11
_PROBES = 6
_PROBE_STEPS = 16
_FIRST_BITS = 256
_OVERFLOW = 1e100


class TabulatedExponential:
    """exp(H·t) on even grids of t, by SciPy if that agrees with ball arithmetic up to `longest`.

    Only the first `rows` rows are compared, each relative to its greatest entry.
    """

    def __init__(self, H: arb_mat, rows: int, longest: float) -> None:
        self._exact, self._H, self._rows = H, floats(H), rows
        speed = np.abs(np.linalg.eigvals(self._H[:rows, :rows])).max()
        shortest = longest / max(speed * longest, 1.0)
        probes = np.unique(np.exp2(np.floor(np.log2(np.geomspace(shortest, longest, _PROBES)))))
        self.precise = not all(map(self._agrees, probes.tolist()))

    def table(self, width: float, count: int) -> Floats:
        """exp(H·k·width) for k = 0 … `count`, which is a power of two."""
        return self._in_balls(width, count) if self.precise else self._in_floats(width, count)

    def _agrees(self, time: float) -> bool:
        true = self._in_balls(time, 1)[-1, : self._rows]
        found = self._in_floats(time / _PROBE_STEPS, _PROBE_STEPS)[-1, : self._rows]
        sizes = np.abs(true).max(axis=1, keepdims=True)
        return sizes.max() > _OVERFLOW or bool((np.abs(found - true) <= _AGREEMENT * sizes).all())

    def _in_floats(self, width: float, count: int) -> Floats:
        flows = np.stack([np.eye(len(self._H)), expm(self._H * width)])
        while len(flows) <= count:
            flows = np.concatenate([flows, flows[1:] @ flows[-1]])
        return flows

    def _in_balls(self, width: float, count: int, bits: int = _FIRST_BITS) -> Floats:
        with precision(bits):
            flows: list[arb_mat] = [identity(len(self._H)), (self._exact * width).exp()]
            while len(flows) <= count:
                flows += [flow * flows[-1] for flow in flows[1:]]
            last = flows[-1].entries()
            if bits < MOST_BITS and not all(x.rad() < 1e-30 * (1 + abs(x.mid())) for x in last):
                return self._in_balls(width, count, 2 * bits)
        return np.array([floats(flow) for flow in flows])
