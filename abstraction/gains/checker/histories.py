"""The histories of losses that a proof must cover, derived from the channel's description."""

import math
from typing import Any, NamedTuple

from flint import arb

from abstraction.gains.checker.claims import Fault
from abstraction.gains.sampling import Sampling


class History(NamedTuple):
    after: dict[str, int]
    """The next history after each outcome that can occur."""
    cases: list[dict[str, arb]]
    """The extreme distributions over the outcomes of a packet that is sent."""


def histories(sampling: Sampling, window: Any) -> list[History]:
    """All histories, the one without losses first. `window` is the proof's own `in_any`."""
    if sampling.max_losses is not None:
        return _counted(*sampling.max_losses, window)
    if sampling.loss == 0:
        return [History({"silent": 0, "delivered": 0}, [{"delivered": arb(1)}])]
    mean = arb(sampling.loss)
    if sampling.burst is None:
        return [_random(0, 0, [mean])]
    good, bad = mean / (sampling.burst * (1 - mean)), 1 - 1 / arb(sampling.burst)
    if not sampling.shared_chain:
        return [_random(0, 1, [good]), _random(1, 1, [bad])]
    # After k other packets the chance is mean + λᵏ(first − mean), and min(λ, 0) ≤ λᵏ ≤ 1.
    least = (bad - good).min(arb(0))
    return [
        _random(last, 1, [first, mean + least * (first - mean)])
        for last, first in enumerate((good, bad))
    ]


def _random(here: int, lost: int, chances: list[arb]) -> History:
    cases = [{"delivered": 1 - chance, "lost": chance} for chance in chances]
    return History({"silent": here, "delivered": 0, "lost": lost}, cases)


def _counted(at_most: int, in_any: int, window: Any) -> list[History]:
    """Each loss takes one of `at_most` permits, which returns `window` slots later.

    A history says when each permit can next be used. No two are used in the same slot.
    """
    if type(window) is not int or not at_most < window <= in_any:
        raise Fault(f"The proof's window must be above {at_most} and at most {in_any}.")
    if at_most > 1000 or math.comb(window, at_most) > 1000:
        raise Fault("The proof's window has too many histories.")

    def a_slot_later(permits: tuple[int, ...]) -> tuple[int, ...]:
        times = [-1]
        for time in permits:
            times.append(max(time - 1, times[-1] + 1))
        return tuple(times[1:])

    edges: dict[tuple[int, ...], dict[str, tuple[int, ...]]] = {}
    waiting = [tuple(range(at_most))]
    while waiting:
        if (permits := waiting.pop()) not in edges:
            edges[permits] = dict.fromkeys(("silent", "delivered"), a_slot_later(permits))
            if 0 in permits:
                edges[permits]["lost"] = a_slot_later((*permits[1:], window))
            waiting += edges[permits].values()
    order = sorted(edges)
    return [
        History(
            {outcome: order.index(target) for outcome, target in edges[permits].items()},
            [{outcome: arb(1)} for outcome in edges[permits] if outcome != "silent"],
        )
        for permits in order
    ]
