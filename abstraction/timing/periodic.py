"""The automaton of a loop that may send in each of its periodic slots, and at no other time."""

from functools import lru_cache

import numpy as np

from abstraction.numerics.arrays import transposed
from abstraction.timing.automaton import Automaton, complete_automaton
from abstraction.timing.partition.cones import coarsest_cover

METHOD = "periodic"
_NOTE = (
    "This loop sends only in reserved slots, at most this far apart. It may stay silent in any of "
    "them, and in the worst case it uses every one, which is what the automaton shows."
)


@lru_cache(256)
def periodic_automaton(states: int, period: float) -> Automaton:
    """Each location has the interval [period, period], and leads to every location."""
    rays = np.ascontiguousarray(transposed(coarsest_cover(states, states))).round(12) + 0.0
    return complete_automaton(rays, period, period, method=METHOD, notes=(_NOTE,))
