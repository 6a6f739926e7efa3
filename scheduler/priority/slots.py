"""A message that is released on its own clock, and is sent in the reserved slots of a table."""

import math
from fractions import Fraction

from scheduler.priority.model import Bus, Stream


def longest_turn(bus: Bus, stream: Stream, slot: Fraction) -> int:
    """The most slots from one of its turns to the next that keep its deadline. 0 if none do."""
    slow = 1 + bus.drift
    frame, period = stream.frame * slow, stream.period * (1 - bus.drift)
    turns = 1 + (bus.errors.burst if bus.errors else 0)
    turn = max(min(period, (stream.deadline - stream.jitter - frame) / turns), Fraction(0))
    if bus.errors:
        turn /= 1 + turn / bus.errors.interval
    return math.floor(turn / (slot * slow))


def response_in_table(bus: Bus, stream: Stream, slot: Fraction, gap: int) -> Fraction | None:
    """The bound from a release to the end of its frame, if turns are at most `gap` slots apart.

    A ruined frame is sent again in its next turn. With G the gap and I the errors' interval, the
    frame after q others starts within t = (q + 1 + n)G, where n ≤ burst + t/I errors fall in t.
    So t ≤ (q + 1 + burst)G′ with G′ = G/(1 − G/I), and for G′ ≤ T the first frame is the worst.
    """
    slow = 1 + bus.drift
    turn, turns = gap * slot * slow, 1
    if bus.errors:
        if turn >= bus.errors.interval:
            return None
        turn, turns = turn / (1 - turn / bus.errors.interval), 1 + bus.errors.burst
    if turn > stream.period * (1 - bus.drift):
        return None
    return stream.jitter + turns * turn + stream.frame * slow
