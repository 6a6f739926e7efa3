"""The parameters of the LMI method."""

import math
from dataclasses import dataclass
from numbers import Integral, Real

from abstraction.numerics.errors import LoopError

MAX_ORDER = 20
MAX_SUBDIVISIONS = 100_000


@dataclass(frozen=True)
class LmiOptions:
    """The settings of the LMI method, which proves the bounds by the paper's route.

    Bounds are sought in [0, σ], cut into l pieces with a Taylor polytope of order N_conv each. Any
    values give sound bounds, and coarse ones give loose bounds.

    Parameters
    ----------
    order : int
        N_conv, from 1 to 20.
    subdivisions : int, optional
        l: by default 800, or more where the plant is too fast for that.
    sigma : float, optional
        σ in seconds: by default the heartbeat, which it never exceeds.

    Raises
    ------
    ValueError
        If a value is out of its range.

    Examples
    --------
    >>> import workbench
    >>> workbench.LmiOptions(order=5, sigma=2.0)
    LmiOptions(order=5, subdivisions=None, sigma=2.0)
    """

    order: int = 7
    subdivisions: int | None = None
    sigma: float | None = None

    def __post_init__(self) -> None:
        _check_count("order", self.order, MAX_ORDER)
        if self.subdivisions is not None:
            _check_count("subdivisions", self.subdivisions, MAX_SUBDIVISIONS)
        sigma = self.sigma
        if sigma is not None and not (isinstance(sigma, Real) and 0 < sigma < math.inf):
            raise LoopError("lmi.sigma", f"sigma = {sigma!r} must be a finite time above 0 s.")


def _check_count(name: str, value: int, most: int) -> None:
    if not (isinstance(value, Integral) and 1 <= value <= most):
        raise LoopError(
            f"lmi.{name}", f"{name} = {value!r} must be a whole number from 1 to {most}."
        )
