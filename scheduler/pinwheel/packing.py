"""Quick constructions of tables, which use few slots but may fail on a crowded channel."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence

from scheduler.lanes import Lane

MOST_ENTRIES = 20_000
"""A frame is never so long that its table has many more entries than this."""


def exact_lanes(periods: Sequence[int]) -> list[Lane] | None:
    """One slot in every periodᵢ, at offsets with aᵢ ≢ aⱼ modulo gcd(periodᵢ, periodⱼ)."""
    placed: dict[int, list[int]] = {}
    counts = Counter(periods)
    for period in sorted(counts):
        barred: dict[int, set[int]] = defaultdict(set)
        for other, offsets in placed.items():
            divisor = math.gcd(period, other)
            barred[divisor].update(offset % divisor for offset in offsets)
        free = [
            offset
            for offset in range(min(period, 4 * len(periods) + 64))
            if not any(offset % divisor in classes for divisor, classes in barred.items())
        ]
        if len(free) < counts[period]:
            return None
        # An offset that shares a class with others, modulo a later period, leaves that one room.
        later = {math.gcd(period, other) for other in counts if other > period}
        shared = [(d, {a % d for offsets in placed.values() for a in offsets}) for d in later]
        placed[period] = [_take(free, shared) for _ in range(counts[period])]
    unused = {period: iter(offsets) for period, offsets in placed.items()}
    return [Lane(period, (next(unused[period]),)) for period in periods]


def _take(free: list[int], shared: list[tuple[int, set[int]]]) -> int:
    """Move the first of the free offsets that lie in most shared classes into those classes."""
    best = free[0]
    if shared:
        best = max(free, key=lambda offset: sum(offset % d in classes for d, classes in shared))
    free.remove(best)
    for divisor, classes in shared:
        classes.add(best % divisor)
    return best


def good_frames(periods: Sequence[int], turns: int) -> list[int]:
    """Frames of up to `turns` longest periods, by their least load Σ ⌈frame/periodᵢ⌉ / frame."""
    distinct = sorted(set(periods))
    longest = min(turns * distinct[-1], int(MOST_ENTRIES / sum(1 / p for p in periods)) + 1)
    frames = {longest} | {
        period * count
        for period in distinct[:: len(distinct) // 16 + 1] + distinct[-1:]
        for count in range(longest // period, 0, -(longest // period // 64 + 1))
    }
    frames.add(min(math.lcm(*distinct), longest))
    loads = {frame: sum(-(-frame // p) for p in periods) / frame for frame in frames}
    return sorted((f for f in frames if loads[f] <= 1), key=lambda f: (loads[f], f))


def pack(periods: Sequence[int], frame: int) -> list[Lane] | None:
    """Lanes in one frame with no gap above periodᵢ, evenly spread."""
    taken: set[int] = set()
    lanes = {}
    for rank, loop in enumerate(sorted(range(len(periods)), key=periods.__getitem__)):
        period = min(periods[loop], frame)
        lane = fewest(taken, frame, period, rank * period // len(periods))
        if lane is None:
            return None
        taken.update(lane.offsets)
        lanes[loop] = lane
    return [lanes[loop] for loop in range(len(periods))]


def thinned(lanes: Sequence[Lane], periods: Sequence[int]) -> list[Lane]:
    """The same table after each loop in turn has given up the slots that it can do without."""
    frame = math.lcm(*(lane.period for lane in lanes))
    if frame > MOST_ENTRIES:
        return list(lanes)
    frame *= max(1, min(8 * max(periods), MOST_ENTRIES) // frame)
    result = [Lane(frame, tuple(map(lane.slot, range(lane.index_from(frame))))) for lane in lanes]
    taken = {offset for lane in result for offset in lane.offsets}
    for loop in 2 * sorted(range(len(periods)), key=periods.__getitem__, reverse=True):
        taken.difference_update(result[loop].offsets)
        lane = fewest(taken, frame, min(periods[loop], frame), result[loop].offsets[0])
        if lane and lane.rate < result[loop].rate:
            result[loop] = lane
        taken.update(result[loop].offsets)
    return result


def fewest(taken: set[int], frame: int, period: int, near: int) -> Lane | None:
    """The shortest of the rounds that begin at the first few free slots from `near` on."""
    starts = (slot for slot in range(near, near + frame) if slot % frame not in taken)
    best = None
    for _, start in zip(range(4), starts, strict=False):
        slots = _round(taken, frame, period, start)
        if slots is None:
            return None
        if best is None or len(slots) < len(best):
            best = slots
        if (len(best) - 1) * period < frame:
            break
    return Lane.through(best, frame) if best else None


def _round(taken: set[int], frame: int, period: int, start: int) -> list[int] | None:
    """Free slots once round the frame: evenly spaced where that costs no extra one."""
    slots = [start]
    while (left := start + frame - slots[-1]) > period:
        stride = -(-left // -(-left // period))
        for gaps in (range(stride, period + 1), range(stride - 1, 0, -1)):
            if gap := next((g for g in gaps if (slots[-1] + g) % frame not in taken), 0):
                slots.append(slots[-1] + gap)
                break
        else:
            return None
    return slots
