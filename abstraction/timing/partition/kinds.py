"""Partitions of the state space into simplicial cones."""

from dataclasses import dataclass, field
from numbers import Integral
from typing import ClassVar

import numpy as np

from abstraction.model.loop import ControlLoop
from abstraction.numerics.arrays import Floats
from abstraction.numerics.errors import LoopError
from abstraction.timing.partition.adaptive import adaptive_cones
from abstraction.timing.partition.cones import coarsest_cover, subdivide
from abstraction.timing.proofs.cones import Cones
from abstraction.timing.proofs.dynamics import Dynamics

MAX_REGIONS = 4096
_MAX_REGIONS_ABOVE_SIX_STATES = 1024


@dataclass(frozen=True)
class Adaptive:
    """A partition of the state space whose cones are split where scheduling gains most.

    Parameters
    ----------
    max_regions : int, optional
        The most cones. Left open, the number follows the dimension, and grows if a certificate
        needs it.

    Examples
    --------
    >>> import workbench
    >>> workbench.Adaptive().size(2), workbench.Adaptive(max_regions=40).size(2)
    (128, 40)
    """

    kind: ClassVar[str] = "adaptive"
    max_regions: int | None = field(
        default=None,
        metadata={
            "help": "The most cones. Left open, it follows the number of states.",
            "unit": "",
            "label": "Most regions",
        },
    )

    def size(self, n: int) -> int:
        """The most cones that a plant with n states gets."""
        if self.max_regions is None:
            return 1 if n == 1 else 128 if n == 2 else 256 if n <= 8 else 64
        count = _whole("partition.max_regions", self.max_regions, least=n)
        return _within_limit("partition.max_regions", count, count if n > 1 else 1, n)

    def refined(self, n: int) -> "Adaptive | None":
        """The next finer partition to try, or None if the user fixed this one."""
        return _Refined(2 * self.size(n)) if self.max_regions is None and 1 < n <= 6 else None

    def cones(self, loop: ControlLoop) -> Floats:
        """The rays of each cone, in rows and in the user's coordinates."""
        dynamics = Dynamics(loop)
        rays = dynamics.rays(adaptive_cones(dynamics, loop.heartbeat, self.size(loop.states)))
        return _by_angle(rays) if loop.states == 2 else rays


@dataclass(frozen=True)
class _Refined(Adaptive):
    """A size that the product chose, and may therefore raise again."""

    def refined(self, n: int) -> Adaptive | None:
        return _Refined(2 * self.size(n)) if self.size(n) < 512 else None


@dataclass(frozen=True)
class Uniform:
    """A partition of the state space into cones of equal width.

    Parameters
    ----------
    divisions : int
        For two states, the number of equal angles from 0 to π (at least two). For n states there
        are at least divisions^(n−1) cones: the orthants of the coordinates in which the trigger
        is round, all halved equally often.

    Examples
    --------
    >>> import workbench
    >>> workbench.Uniform(10).size(2), workbench.Uniform(4).size(3)
    (10, 16)
    """

    kind: ClassVar[str] = "uniform"
    divisions: int = field(
        metadata={
            "help": "Equal angles in a half turn; n states get about divisions^(n−1) cones.",
            "unit": "",
            "label": "Divisions",
            "example": 10,
        }
    )

    def size(self, n: int) -> int:
        """The number of cones that a plant with n states gets."""
        divisions = _whole("partition.divisions", self.divisions, least=1)
        count = max(divisions, 2) ** (n - 1)
        count = count if n == 2 else 1 << (count - 1).bit_length()
        return _within_limit("partition.divisions", divisions, count, n)

    def refined(self, n: int) -> None:
        """The user fixed this partition."""

    def cones(self, loop: ControlLoop) -> Floats:
        """The rays of each cone, in rows and in the user's coordinates."""
        n, count = loop.states, self.size(loop.states)
        if n == 2:
            angles = np.linspace(0, np.pi, count + 1)
            rays = np.stack([np.cos(angles), np.sin(angles)], axis=1)
            rays[np.abs(rays) < 1e-15] = 0.0
            return np.stack([rays[:-1], rays[1:]], axis=1)
        orthants = coarsest_cover(n, count)
        halvings = (count // len(orthants)).bit_length() - 1
        cones = subdivide(Cones(orthants, np.zeros(len(orthants))), halvings)
        return Dynamics(loop).rays(cones.columns)


Partition = Adaptive | Uniform
PARTITIONS: dict[str, type[Partition]] = {Adaptive.kind: Adaptive, Uniform.kind: Uniform}


def _whole(key: str, value: int, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or value < least:
        raise LoopError(key, f"{key} = {value!r} must be a whole number of at least {least}.")
    return int(value)


def _within_limit(key: str, value: int, count: int, n: int) -> int:
    limit = MAX_REGIONS if n <= 6 else _MAX_REGIONS_ABOVE_SIX_STATES
    if count > limit:
        raise LoopError(
            key,
            f"{key} = {value} gives more than {limit} regions, the limit for {n} states. "
            "Give a smaller number, or remove the partition to let it adapt.",
        )
    return count


def _by_angle(rays: Floats) -> Floats:
    """Planar cones in the order of their middles from 0 to π, each with its rays anticlockwise."""
    rays = np.where(np.linalg.det(rays)[:, None, None] > 0, rays, rays[:, ::-1])
    rays = np.where(rays.sum(axis=1)[:, 1, None, None] >= 0, rays, 0.0 - rays)
    x, y = rays.sum(axis=1).T
    return rays[np.argsort(np.arctan2(y, x))]
