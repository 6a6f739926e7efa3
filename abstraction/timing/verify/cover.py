"""The search for states that no location holds."""

import numpy as np

from abstraction.numerics.arrays import Floats, Ints
from abstraction.numerics.errors import AutomatonError
from abstraction.timing.automaton import Automaton
from abstraction.timing.verify.results import Violation
from abstraction.timing.verify.search import Search
from abstraction.timing.verify.trials import unit

NOWHERE = -1


def locate_all(automaton: Automaton, states: Floats) -> Ints:
    """The location of each state, or NOWHERE."""
    locations = np.full(len(states), NOWHERE)
    for index, state in enumerate(states):
        try:
            locations[index] = automaton.locate(state)
        except AutomatonError:
            continue
    return locations


def cover_violations(search: Search, automaton: Automaton, count: int) -> list[Violation]:
    """Try `count` random states, and at least as many just outside the facets of the cones.

    Every gap borders on a facet, so the second kind finds gaps that are too thin for the first.
    """
    cones, n, _ = search.rays.shape
    facets = np.arange(max(count, cones * n)) % (cones * n)
    weights = search.rng.exponential(size=(len(facets), n))
    weights[np.arange(len(facets)), facets % n] = -search.small(len(facets), 1e-8)
    outside = np.einsum("bk,bkn->bn", weights, search.rays[facets // n])
    anywhere = search.rng.normal(size=(count, n))
    states = unit(np.vstack([anywhere[::2], *map(search.for_user, (anywhere[1::2], outside))]))
    lost = states[locate_all(automaton, states) == NOWHERE]
    if not len(lost):
        return []
    finding = f"no location holds {len(lost)} of the {len(states)} states tried"
    return [Violation("cover", finding, state=lost[0])]
