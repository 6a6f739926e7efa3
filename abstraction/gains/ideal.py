"""The loop with no network: its poles, its peak gain, and the copy that stands in for it."""

import math
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import expm

from abstraction.gains.checker.claims import Fault
from abstraction.gains.checker.deviation import needs_pade, remainder_holds
from abstraction.gains.checker.ideal import IdealLoop
from abstraction.gains.checker.phases import ideal_timing
from abstraction.gains.checker.remainder import MAX_ORDER, Remainder
from abstraction.gains.compared import ideal_copy
from abstraction.model.loop import DEFAULT_DEVIATION, ControlLoop
from abstraction.numerics.balls import precision
from abstraction.numerics.errors import LoopError
from abstraction.numerics.scaling import balancing

Complex = NDArray[np.complex128]

_ORDERS = (2, 3, 4, 6, 8, 11, 14, 18, 24, 32)
_SHARE = 0.025
"""The order is the least whose remainder takes at most this share of the deviation."""
_SHARE_OF_A_POLE = {False: 0.0017, True: 0.008}
"""Or this much for each pole, as states are dear to search: without losses, and with them."""
_NO_REFERENCE = (
    "So a tolerance or a deviation has nothing to refer to. Give the loop's period, or require a "
    "gain."
)


class Peak(NamedTuple):
    """The ideal loop's largest response to a sinusoid, w = direction·e^(j·frequency·t)."""

    gain: float
    frequency: float
    direction: Complex


class StandIn(NamedTuple):
    """The order of the copy's Padé, and a proved bound on the copy's error. Both are 0 if exact."""

    order: int = 0
    remainder: float = 0.0


@lru_cache(maxsize=64)
def ideal_poles(loop: ControlLoop) -> Complex:
    """Its poles in continuous time. Raises `LoopError` unless it is stable."""
    with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
        F, _, _, jumps = ideal_copy(loop, 16)
        if (step := loop.ideal.step) is None:
            poles = np.linalg.eigvals(F).astype(complex)
        else:
            arrival, ratios = float(ideal_timing(loop)[2]), np.outer(s := balancing(F), 1 / s)
            first, rest = (expm(F / ratios * time) * ratios for time in (arrival, step - arrival))
            roots = np.linalg.eigvals(rest @ jumps["ideal arrival"] @ first @ jumps["ideal sample"])
            poles = np.log(np.append(roots[np.abs(roots) > 1e-3], 1 / math.e) + 0j) / step
        if poles.real.max() < 0:
            return poles
    raise LoopError("requirement", f"The loop is not stable without the network. {_NO_REFERENCE}")


@lru_cache(maxsize=64)
def ideal_peak(loop: ControlLoop) -> Peak:
    """The peak from w to y under a deviation, and else to z. Its gain errs on the low side."""
    poles, own = ideal_poles(loop), loop.ideal.loop.sampled
    weight = own.weight
    if loop.requirement.deviation is not None:
        weight = own.output.T @ (loop.weights[0] @ own.output if loop.weights else own.output)
    ringing = poles[np.argsort(np.abs(poles.real) / np.abs(poles))[:8]]
    ends = np.abs(poles).min() / 8, np.abs(poles).max()
    grid = np.geomspace(*ends, round(6 * math.log10(ends[1] / ends[0])) + 2)
    grid = np.unique([0.0, *grid, *np.abs(ringing.imag)])
    with precision(128):
        try:
            ideal = IdealLoop(loop)
        except Fault as fault:
            raise LoopError(
                "controller.n", f"In continuous time: {fault} {_NO_REFERENCE}"
            ) from None

        def at(frequency: float) -> Peak:
            T = np.array(ideal.response(frequency).tolist(), dtype=complex)
            squares, directions = np.linalg.eigh(np.nan_to_num(T.conj().T @ weight @ T))
            return Peak(math.sqrt(max(squares[-1], 0.0)), frequency, directions[:, -1])

        def refined(k: int) -> Peak:
            best, reach = found[k], float(np.diff(grid[max(k - 1, 0) : k + 2]).max())
            for _ in range(7):
                reach /= 2
                near = (at(abs(best.frequency + sign * reach)) for sign in (-1, 1))
                best = max(best, *near, key=lambda peak: peak.gain)
            return best

        found = [at(frequency) for frequency in grid.tolist()]
        gains = np.pad([peak.gain for peak in found], 1)
        least = np.maximum(np.maximum(gains[:-2], gains[2:]), gains.max() / 2)
        tops = sorted(np.flatnonzero(gains[1:-1] >= least).tolist(), key=lambda k: -found[k].gain)
        best = max(map(refined, tops[:3]), key=lambda peak: peak.gain)
    return best._replace(gain=best.gain * (1 - 1e-9))


@lru_cache(maxsize=64)
def stand_in(loop: ControlLoop, lossy: bool) -> StandIn:
    """The copy for a deviation. Raises `LoopError` if no remainder is proved."""
    deviation = loop.requirement.deviation
    if deviation is None or not needs_pade(loop):
        return StandIn()
    budget = min(deviation, DEFAULT_DEVIATION) * ideal_peak(loop).gain
    orders = [order for order in _ORDERS if order * loop.B.shape[1] <= MAX_ORDER] or [2]
    for order in orders:
        allowed = budget * max(_SHARE, _SHARE_OF_A_POLE[lossy] * order)
        guess = guessed_remainder(loop, order)
        if order == orders[-1]:
            bounds = [min(1.3 * guess, 8 * allowed) * 2**k for k in range(8)]
        else:
            bounds = [bound for bound in (1.3 * guess, allowed) if 1.3 * guess <= bound <= allowed]
        for bound in bounds:
            if remainder_holds(loop, order, bound):
                return StandIn(order, bound)
    raise LoopError(
        "requirement.deviation",
        "A deviation is proved against a Padé model of the dead time, and none up to the order "
        f"{orders[-1]} was shown to be near this loop: its loop gain is still about 1 at "
        "frequencies far above 1/dead_time. Filter the controller more, or require a gain.",
    )


def guessed_remainder(loop: ControlLoop, order: int) -> float:
    """The remainder about where the Padé of this order gives out, which is where it peaks."""
    with precision(64):
        ideal = IdealLoop(loop)
        remainder = Remainder(ideal.open_loop(), ideal.weight, order)
        probes = [(factor * order + 1,) * 2 for factor in (1.25, 1.75, 2.25)]
        return max(min(map(float, remainder.bounds(*at)), default=math.inf) for at in probes)


def deviation_claims(loop: ControlLoop, lossy: bool, gain: float) -> dict[str, Any]:
    """What a proof of this gain has in addition under a deviation, as JSON data."""
    if (required := loop.requirement.deviation) is None:
        return {}
    peak = ideal_peak(loop)
    direction = [[entry.real, entry.imag] for entry in peak.direction.tolist()]
    share = gain / peak.gain
    return {
        "deviation": min(share, required) if gain <= required * peak.gain else share,
        "ideal": {
            "frequency": peak.frequency,
            "direction": direction,
            **stand_in(loop, lossy)._asdict(),
        },
    }
