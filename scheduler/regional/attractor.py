"""The number of updates that a loop needs to reach a set of locations. It steers the planner."""

from bisect import bisect_left
from functools import reduce
from operator import or_

from scheduler.slotted import SlottedAutomaton, members


class Attractor:
    """Layers L₀ = goal, Lⱼ₊₁ = Lⱼ ∪ {l : post({l}, k) ⊆ Lⱼ for some k within l's deadline}.

    A path fixes its slots beforehand, so it can do no better than a scheduler that has the channel
    to itself and sees each location. No path leads from a set outside the last layer to the goal.
    """

    def __init__(self, slotted: SlottedAutomaton, goal: int) -> None:
        self._layers = [goal]
        waiting = {}
        for location in members(slotted.everywhere & ~goal):
            choices = set(slotted.pieces(location)[1])
            waiting[location] = (reduce(or_, choices, 0), choices)
        added = goal
        while added:
            outside = ~self._layers[-1]
            added = sum(
                1 << location
                for location, (near, choices) in waiting.items()
                if near & added and any(not choice & outside for choice in choices)
            )
            for location in members(added):
                del waiting[location]
            self._layers.append(self._layers[-1] | added)

    def distance(self, locations: int) -> int | None:
        """The first layer that holds the set, or None if none does."""
        if locations & ~self._layers[-1]:
            return None
        return bisect_left(self._layers, True, key=lambda layer: not locations & ~layer)
