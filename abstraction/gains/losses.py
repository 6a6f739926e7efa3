"""Each model of loss as a graph, whose nodes are the histories of recent losses."""

import math
from itertools import combinations
from typing import NamedTuple

from abstraction.gains.sampling import Sampling
from abstraction.numerics.errors import LoopError

MAX_HISTORIES = 64
"""The most nodes of a graph for `max_losses`. A longer window is shortened, which is sound."""


class History(NamedTuple):
    """A node of the graph, with the nodes that follow each outcome of a slot."""

    silent: int
    delivered: int
    lost: int | None
    chances: tuple[float, ...]
    """The extremes of the probability that a packet is lost here. (0, 1) is the worst case."""

    def outcomes(self, chance: float) -> list[tuple[float, bool, int]]:
        """For a packet that is sent: each probability, whether it arrives, and the next node."""
        found = [(1 - chance, True, self.delivered)] if chance < 1 else []
        if chance > 0 and self.lost is not None:
            found.append((chance, False, self.lost))
        return found


def proved_window(sampling: Sampling, size: int) -> int | None:
    """The `in_any` that a proof assumes for a state of `size` entries: at most the one given."""
    if sampling.max_losses is None:
        return None
    at_most, in_any = sampling.max_losses
    if at_most >= MAX_HISTORIES:
        raise LoopError(
            "max_losses",
            f"at_most = {at_most} is more than the {MAX_HISTORIES - 1} losses that a proof covers. "
            "Lower it, or describe the channel by loss and burst.",
        )
    window, unknowns = at_most + 1, size * (size + 1) // 2
    while (
        at_most > 0
        and window < in_any
        and math.comb(window + 1, at_most) <= MAX_HISTORIES
        and (at_most == 1 or math.comb(window, at_most - 1) * unknowns <= 450)
    ):
        window += 1
    return window


def loss_graph(sampling: Sampling, window: int | None) -> list[History]:
    """The graph, whose node 0 has no loss in its past."""
    if sampling.max_losses is not None and window is not None:
        return _bounded(sampling.max_losses[0], window)
    loss = sampling.loss
    if loss == 0:
        return [History(0, 0, None, (0.0,))]
    if sampling.burst is None:
        return [History(0, 0, 0, (loss,))]
    after = (min(loss / (sampling.burst * (1 - loss)), 1.0), 1 - 1 / sampling.burst)
    if not sampling.shared_chain:
        return [History(last, 0, 1, (after[last],)) for last in (0, 1)]
    # Each packet in between multiplies the distance from `loss` by the chain's eigenvalue.
    fading = min(after[1] - after[0], 0.0)
    return [
        History(last, 0, 1, (after[last], loss + fading * (after[last] - loss))) for last in (0, 1)
    ]


def _bounded(at_most: int, in_any: int) -> list[History]:
    """A node lists the slots that must pass before the first, second, … further loss."""
    nodes = {waits: i for i, waits in enumerate(combinations(range(in_any), at_most))}
    graph = []
    for waits in nodes:
        kept = nodes[tuple(max(wait - 1, i) for i, wait in enumerate(waits))]
        if waits and waits[0] == 0:
            lost = nodes[(*(wait - 1 for wait in waits[1:]), in_any - 1)]
            graph.append(History(kept, kept, lost, (0.0, 1.0)))
        else:
            graph.append(History(kept, kept, None, (0.0,)))
    return graph
