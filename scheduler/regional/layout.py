"""Places each loop's periodic slots in one common cycle, so that no two loops share a slot."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, islice

from scheduler.lanes import Lane
from scheduler.pinwheel import find_table
from scheduler.pinwheel.packing import MOST_ENTRIES, fewest
from scheduler.regional.gap_patterns import GapPatterns, Pattern, is_uneven, mean_gap
from scheduler.regional.safe_sets import SafeSets

_TURNS = 6
_FRAMES = 3
_PATTERNS = 8
_SHIFTS = 200
_CHECKS = 12
_PULL = 6
"""A path may shift a loop's phase by at most one part in this many of a turn."""


@dataclass(frozen=True)
class LaneRequest:
    """A loop that is first sampled in `initial`, in one of `starts`, and its best pattern."""

    patterns: GapPatterns
    initial: int
    starts: range
    pattern: Pattern

    def candidates(self) -> Iterator[Pattern]:
        """The best pattern, and the next best."""
        return self.patterns.reachable(self.initial, mean_gap(self.pattern))


def layouts(requests: Sequence[LaneRequest]) -> Iterator[list[SafeSets]]:
    """A few ways to give every loop a lane with safe locations, those with the least load first."""
    found = 0
    for frame in _frames([request.pattern for request in requests]):
        tried = (_layout(requests, frame, order) for order in _orders(requests, frame))
        if found < _FRAMES and (safe_sets := next(filter(None, tried), None)):
            found += 1
            yield safe_sets
    if not found and all(len(request.pattern) == 1 for request in requests):
        lanes = find_table([request.pattern[0] for request in requests], budget=1000) or []
        safe_sets = [
            SafeSets(w.patterns.slotted, lane) for w, lane in zip(requests, lanes, strict=False)
        ]
        if safe_sets and all(safe.goal for safe in safe_sets):
            yield safe_sets


def _frames(candidates: Sequence[Pattern]) -> list[int]:
    """Frames that some pattern fills exactly, by the load of all patterns when fitted into them."""
    shapes = Counter((sum(pattern), len(pattern)) for pattern in candidates)
    longest = max(length for length, _ in shapes)
    rate = sum(count * size / length for (length, size), count in shapes.items())
    most = min(_TURNS * longest, int(MOST_ENTRIES / rate)) if len(shapes) > 1 else longest
    frames = {
        length * turns
        for length, _ in shapes
        for turns in range(most // length, 0, -(most // length // 64 + 1))
    }

    def load(frame: int) -> float:
        return sum(n * size * -(-frame // length) for (length, size), n in shapes.items()) / frame

    def strain(frame: int) -> float:
        """A cycle of sets bears only a little shortening."""
        squeezes = (-frame % length / (frame + -frame % length) for length, n in shapes if n > 1)
        return max(squeezes, default=0.0)

    fitting = [frame for frame in frames if load(frame) <= 1]
    fitting.sort(key=lambda f: (load(f) * (1 + 2 * strain(f) + f / most / 20), f))
    # In a short frame lanes round up more, but fall in step and so interlock better.
    return list(dict.fromkeys(fitting[: 2 * _FRAMES] + sorted(fitting)[:_FRAMES]))


def _orders(requests: Sequence[LaneRequest], frame: int) -> list[tuple[int, ...]]:
    """The loops with the shortest gaps first; or first those whose lanes can give least."""

    def shortest(loop: int) -> tuple[int, int, int]:
        request = requests[loop]
        return min(request.pattern), len(request.pattern), len(request.starts)

    def stiffest(loop: int) -> float:
        pattern = requests[loop].pattern
        return -frame % sum(pattern) * mean_gap(pattern)

    first = tuple(sorted(range(len(requests)), key=shortest))
    return list(dict.fromkeys([first, tuple(sorted(first, key=stiffest))]))


def _layout(
    requests: Sequence[LaneRequest], frame: int, order: Sequence[int]
) -> list[SafeSets] | None:
    """Place the loops in this order, and spread steady lanes evenly."""
    taken: set[int] = set()
    safe_sets = {}
    for rank, loop in enumerate(order):
        request = requests[loop]
        for pattern in islice(request.candidates(), _PATTERNS):
            if len(pattern) == 1:
                gap = min(pattern[0], frame)
                lane = fewest(taken, frame, gap, rank * gap // len(requests))
                lanes = iter([lane] if lane else [])
            else:
                lanes = islice(_turned(request, pattern, frame, taken), _CHECKS)
            tried = (SafeSets(request.patterns.slotted, lane) for lane in lanes)
            if safe := next((safe for safe in tried if safe.goal), None):
                safe_sets[loop] = safe
                taken.update(safe.lane.offsets)
                break
        else:
            return None
    return [safe_sets[loop] for loop in range(len(requests))]


def _turned(request: LaneRequest, pattern: Pattern, frame: int, taken: set[int]) -> Iterator[Lane]:
    """The pattern squeezed into the frame, at free slots, near the phase that the loop brings."""
    length = sum(pattern)
    gaps = pattern * (max(1, round(frame / length)) if is_uneven(pattern) else -(-frame // length))
    times = [time * frame // sum(gaps) for time in accumulate(gaps[:-1], initial=0)]
    phase = request.patterns.arrival(request.initial, pattern) or 0
    arrival, leeway = request.starts.start + phase, min(len(request.starts), length)
    pull = max(2, length // _PULL)
    options = []
    for shift in range(-pull, leeway + pull, (leeway + 2 * pull) // _SHIFTS + 1):
        slots: set[int] = set()
        moves = 0
        for time in times:
            near = ((arrival + shift + time + move) % frame for move in (0, -1, 1, -2, 2))
            free = ((i, s) for i, s in enumerate(near) if s not in taken and s not in slots)
            move, slot = next(free, (0, None))
            if slot is None:
                break
            slots.add(slot)
            moves += move
        else:
            strain = max(-shift, shift - leeway + 1, 0) / pull
            options.append((strain + 2 * moves / len(times), shift, sorted(slots)))
    for *_, chosen in sorted(options):
        yield Lane.through(chosen, frame)
