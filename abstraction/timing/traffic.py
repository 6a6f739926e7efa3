"""What an automaton guarantees about the long-run traffic of a loop left to its trigger."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from abstraction.numerics.arrays import Floats, Ints
from abstraction.numerics.display import at_least, html_table
from abstraction.numerics.errors import AutomatonError
from abstraction.timing.automaton import Automaton
from abstraction.timing.proofs.enclosures import UNIT

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Traffic:
    """A bound on how often a loop sends in the long run, for every initial state and disturbance.

    Parameters
    ----------
    average_interval : float
        The long-run average inter-event time is at least this, in seconds.
    recurrent : tuple of int
        The locations on a cycle of events. A run visits any other at most once.

    Examples
    --------
    >>> import workbench
    >>> found = workbench.traffic(workbench.abstract("report")["tabuada"])
    >>> found.average_interval > 0.04, len(found.recurrent) <= 10
    (True, True)
    """

    average_interval: float
    recurrent: tuple[int, ...]

    def __repr__(self) -> str:
        return (
            f"<Traffic: average interval at least {at_least(self.average_interval)} s, "
            f"{len(self.recurrent)} recurrent locations>"
        )

    def _repr_html_(self) -> str:
        return html_table("Traffic", self.to_frame().assign(recurrent=len(self.recurrent)))

    def to_frame(self) -> "pd.DataFrame":
        """One row with both figures."""
        import pandas as pd

        return pd.DataFrame([vars(self)])


def traffic(automaton: Automaton) -> Traffic:
    """Bound the long-run traffic of a loop that is left to its trigger.

    The bound is the minimum cycle mean of the event edges, each weighted by its earliest time.

    Parameters
    ----------
    automaton : Automaton
        The loop's automaton.

    Returns
    -------
    Traffic
        The least `average_interval` between events, in seconds, and the `recurrent` locations.

    Raises
    ------
    ValueError
        If the event edges form no cycle, or the automaton has `breaches`.

    Examples
    --------
    >>> import workbench
    >>> automaton = workbench.abstract("report")["tabuada"]
    >>> workbench.traffic(automaton).average_interval >= automaton.miet
    True
    """
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    edges, count = automaton.edges, len(automaton)
    source, target = edges.source[edges.event], edges.target[edges.event]
    weight = np.maximum(edges.earliest[edges.event], automaton.lower[source])
    graph = coo_array((np.ones(len(source)), (source, target)), shape=(count, count))
    _, component = connected_components(graph, connection="strong")
    cyclic = component[source] == component[target]
    if not cyclic.any():
        raise AutomatonError("The event edges form no cycle, so this automaton is incomplete.")
    if automaton.breaches:
        raise AutomatonError(
            f"This automaton proves nothing, so compute it again. {' '.join(automaton.breaches)}"
        )
    recurrent, renumbered = np.unique([source[cyclic], target[cyclic]], return_inverse=True)
    source, target = renumbered.reshape(2, -1)
    mean = _minimum_cycle_mean(len(recurrent), source, target, weight[cyclic])
    mean *= 1 - 8 * (len(recurrent) + 1) ** 2 * UNIT
    return Traffic(max(mean, float(weight[cyclic].min())), tuple(recurrent.tolist()))


def _minimum_cycle_mean(count: int, source: Ints, target: Ints, weight: Floats) -> float:
    """Karp's formula, min over v of max over k of (Dₙ(v) − Dₖ(v))/(n − k).

    Dₖ(v) is the least weight of k edges that end in v. Every node must have an edge into it.
    The least mean μ is attained at a v on its cycle. There Dₖ(v) ≤ 2nμ, and it has had k roundings,
    so the result is at most 4n² + 2 roundings above μ.
    """
    order = np.argsort(target, kind="stable")
    source, weight = source[order], weight[order]
    firsts = np.searchsorted(target[order], np.arange(count))
    D = np.zeros((count + 1, count))
    for k in range(count):
        D[k + 1] = np.minimum.reduceat(D[k][source] + weight, firsts)
    return float(((D[-1] - D[:-1]) / np.arange(count, 0, -1)[:, None]).max(axis=0).min())
