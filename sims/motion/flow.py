"""The dynamics of a loop under state feedback on its time grid, with its trigger function."""

import numpy as np

from abstraction.model.loop import ControlLoop
from abstraction.model.parts import Plant
from abstraction.numerics.arrays import Floats
from sims.motion.exponential import tabulate
from sims.motion.grid import grid_step
from sims.motion.model import Model
from sims.motion.propagator import Propagator

_PULSES = 256


class Flow(Propagator):
    """One loop's motion and trigger function over a step. Its integrals are ∫|ξ|² and ∫ξᵀQξ.

    Equal loops share one. `absolute` says which kind of disturbance it is for, and `triggered`
    whether the trigger matters. The grid does not follow events far more frequent than `slot`.
    A `real` plant takes the place of the design's.
    """

    def __init__(
        self,
        loop: ControlLoop,
        *,
        absolute: bool = False,
        triggered: bool = True,
        slot: float = 0.0,
        real: Plant | None = None,
    ) -> None:
        self.loop, self.model = loop, Model.of(loop, absolute=absolute, triggered=triggered)
        if real is not None:
            self.model = self.model.around(loop, real, absolute=absolute)
        step = grid_step(loop, slot, absolute=absolute, triggered=triggered, real=real)
        panels = tabulate(self.model, step)
        super().__init__(self.model, panels)
        n, p, size = self.states, self.disturbances, self.size
        self.block_steps = 64 if size * p * len(self.borders) <= 200 else 16

        motion, plant = panels.values[:, :, :n], panels.values[:, :, : loop.states]
        self._integrate(plant.mT @ plant)
        Q = self.model.Q[: loop.states, : loop.states]
        if not np.array_equal(Q, np.eye(loop.states)):
            self._integrate(plant.mT @ Q @ plant)
        if self.model.sampled:
            watched = panels.values[:, :, : 2 * n]
            self._trigger = self._table(watched.mT @ loop.Q @ watched)
            if loop.deadband:
                error = watched[:, :, n:] - motion
                self._error = self._table(error.mT @ error)
        if absolute:
            return

        powers = [np.eye(size)[:n]]
        for _ in range(_PULSES):
            powers.append(powers[-1] @ panels.whole)
        held = np.array(powers)
        self.pulses = (held[:-1, :, :n] @ panels.whole[:n, -p:]).mT.copy()
        """`pulses[k, j]` is the effect on ξ of wⱼ = 1 during one step, k steps after its end."""
        count = self.block_steps - 1
        lags = np.arange(count)[:, None] - np.arange(count)
        forced = np.where(lags[..., None, None] >= 0, self.pulses[lags], 0.0).transpose(0, 3, 1, 2)
        self._stride = np.hstack(
            [held[1 : count + 1, :, :-p].reshape(count * n, -1), forced.reshape(count * n, -1)]
        )

    def block(self, z: Floats, length: float, w: Floats) -> Floats:
        """z at the beginning of each of `block_steps` + 1 steps, with a row of `w` for each.

        The first step begins at `z` and has the given `length`. The others are whole.
        """
        n, p = self.states, self.disturbances
        rows = np.empty((len(w), len(z)))
        rows[:] = z
        rows[:, -p:] = w
        rows[1, :n] = self.state(rows[0], length)
        given = np.concatenate((rows[1, :-p], w[1:-1].ravel()))
        rows[2:, :n] = self._stride.dot(given).reshape(-1, n)
        return rows

    def suspects(self, rows: Floats, level: float | None) -> tuple[list[int], Floats]:
        """The panels of the rows' steps on which F may exceed 0, and its series on every panel.

        On all others F ≤ c₀ + Σ|cₖ| ≤ 0 throughout. With a `level`, F is |x − ξ|² − level.
        """
        table, varying = self._trigger if level is None else self._error
        series = self._products(rows).dot(table).reshape(-1, len(varying))
        if level is not None:
            series[:, 0] -= level
        return (np.abs(series).dot(varying) > -series[:, 0]).nonzero()[0].tolist(), series

    def _table(self, forms: Floats) -> tuple[Floats, Floats]:
        """The series of zᵀSz as one matrix, and a vector that picks its non-constant terms."""
        series = self._form(forms)
        varying = np.minimum(np.arange(float(series.shape[1])), 1)
        return series.reshape(-1, len(self._pair_units)).T.copy(), varying
