"""Plans with spare slots, among which a loop chooses by the location of each sample.

A fixed sequence of updates must suit every location that the loop may be in, and that set can
spread, as it does near a repelling direction. Backward induction over the free slots has no such
loss. A forward pass then keeps only the slots that some branch uses.
"""

from collections.abc import Callable, Sequence
from itertools import islice, takewhile

from scheduler.bookings import Bookings
from scheduler.regional.safe_sets import SafeSets, SafeSlot
from scheduler.slotted import LOOKAHEAD

HORIZONS = (24, 72, 200, 500)
"""The numbers of free slots that are searched, in turn."""


def find_branching_path(
    safe: SafeSets,
    lent: int,
    bookings: Bookings,
    starts: range,
    sampled: Callable[[int], int],
    effort: int,
) -> tuple[list[int], int] | None:
    """A path and an entry past `lent`, for a loop that is first sampled in one of `starts`.

    The path begins with that sample, which needs a free slot unless `starts` holds just one.
    `sampled` gives the locations that it may find in each. The loop's lane must not be held.
    `effort` is how many of the horizons are tried.
    """
    first = starts[0] if len(starts) == 1 else bookings.first_free(starts)
    if first is None:
        return None
    slots = [first]
    for horizon in HORIZONS[:effort]:
        while len(slots) < horizon:
            slots.append(_next_candidate(safe, bookings, slots[-1]))
        entry = safe.lane.first_from(max(slots[-1], lent) + 1)
        steps = safe.approach(slots, entry, LOOKAHEAD)
        for index in reversed(range(len(steps))):
            slot, locations = steps[index]
            if slot in starts and not sampled(slot) & ~locations:
                return _used(safe, lent, steps[index:], sampled(slot))
    return None


def _next_candidate(safe: SafeSets, bookings: Bookings, slot: int) -> int:
    """A free slot about half a MIET later. No free slot of the lane is passed over."""
    until = min(slot + max(1, safe.slotted.miet // 2), safe.lane.first_from(slot + 1))
    return bookings.first_free(range(until, slot, -1)) or bookings.next_free(until + 1)


def _used(
    safe: SafeSets, lent: int, steps: Sequence[SafeSlot], locations: int
) -> tuple[list[int], int]:
    """Follow every branch to the lane, sharing slots between branches where that is safe."""
    model, lane = safe.slotted, safe.lane
    reached = {steps[0][0]: locations}
    landings = []
    for index, (slot, _) in enumerate(steps):
        left = reached.get(slot, 0)
        if not left:
            continue
        for entry, core in islice(safe.onward(max(slot, lent) + 1), LOOKAHEAD):
            if not left or entry - slot > model.longest:
                break
            if landed := left & model.pre(core, entry - slot):
                landings.append(entry)
                left ^= landed
        ahead = steps[index + 1 : index + 1 + LOOKAHEAD] if left else ()
        covers = {then: model.pre(goal, then - slot) for then, goal in ahead}
        while left:
            *_, then = max(
                (then in reached, (left & cover).bit_count(), then)
                for then, cover in covers.items()
                if left & cover
            )
            reached[then] = reached.get(then, 0) | model.post(left & covers[then], then - slot)
            left &= ~covers[then]
    entry = lane.first_from(max(max(reached) + 1, min(landings)))
    passed = takewhile(lambda step: step[0] < entry, safe.onward(min(landings)))
    return sorted({*reached, *(slot for slot, _ in passed)}), entry
