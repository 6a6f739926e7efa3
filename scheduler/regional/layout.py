"""Disjoint lanes for all loops, in one common frame."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, islice

from scheduler.lanes import Lane
from scheduler.pinwheel import find_table
from scheduler.pinwheel.packing import MOST_ENTRIES, fewest
from scheduler.regional.gap_patterns import Repertoire, Rhythm, is_pulsed, mean_gap
from scheduler.regional.safe_sets import Course

_TURNS = 6
_FRAMES = 3
_RHYTHMS = 8
_SHIFTS = 200
_CHECKS = 12
_PULL = 6
"""A path may shift a loop's phase by at most one part in this many of a turn."""


@dataclass(frozen=True)
class Wish:
    """A loop that is first sampled in `initial`, in one of `starts`, and its best rhythm."""

    repertoire: Repertoire
    initial: int
    starts: range
    rhythm: Rhythm

    def rhythms(self) -> Iterator[Rhythm]:
        """The best rhythm, and the next best."""
        return self.repertoire.reachable(self.initial, mean_gap(self.rhythm))


def layouts(wishes: Sequence[Wish]) -> Iterator[list[Course]]:
    """A few ways to give every loop a lane that has cores, those with the least load first."""
    found = 0
    for frame in _frames([wish.rhythm for wish in wishes]):
        tried = (_layout(wishes, frame, order) for order in _orders(wishes, frame))
        if found < _FRAMES and (courses := next(filter(None, tried), None)):
            found += 1
            yield courses
    if not found and all(len(wish.rhythm) == 1 for wish in wishes):
        lanes = find_table([wish.rhythm[0] for wish in wishes], budget=1000) or []
        courses = [Course(w.repertoire.steps, lane) for w, lane in zip(wishes, lanes, strict=False)]
        if courses and all(course.goal for course in courses):
            yield courses


def _frames(rhythms: Sequence[Rhythm]) -> list[int]:
    """Frames that some rhythm fills exactly, by the load of all rhythms when fitted into them."""
    shapes = Counter((sum(rhythm), len(rhythm)) for rhythm in rhythms)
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


def _orders(wishes: Sequence[Wish], frame: int) -> list[tuple[int, ...]]:
    """The loops with the shortest gaps first; or first those whose lanes can give least."""

    def shortest(loop: int) -> tuple[int, int, int]:
        wish = wishes[loop]
        return min(wish.rhythm), len(wish.rhythm), len(wish.starts)

    def stiffest(loop: int) -> float:
        rhythm = wishes[loop].rhythm
        return -frame % sum(rhythm) * mean_gap(rhythm)

    first = tuple(sorted(range(len(wishes)), key=shortest))
    return list(dict.fromkeys([first, tuple(sorted(first, key=stiffest))]))


def _layout(wishes: Sequence[Wish], frame: int, order: Sequence[int]) -> list[Course] | None:
    """Place the loops in this order, and spread steady lanes evenly."""
    taken: set[int] = set()
    courses = {}
    for rank, loop in enumerate(order):
        wish = wishes[loop]
        for rhythm in islice(wish.rhythms(), _RHYTHMS):
            if len(rhythm) == 1:
                gap = min(rhythm[0], frame)
                lane = fewest(taken, frame, gap, rank * gap // len(wishes))
                lanes = iter([lane] if lane else [])
            else:
                lanes = islice(_turned(wish, rhythm, frame, taken), _CHECKS)
            tried = (Course(wish.repertoire.steps, lane) for lane in lanes)
            if course := next((course for course in tried if course.goal), None):
                courses[loop] = course
                taken.update(course.lane.offsets)
                break
        else:
            return None
    return [courses[loop] for loop in range(len(wishes))]


def _turned(wish: Wish, rhythm: Rhythm, frame: int, taken: set[int]) -> Iterator[Lane]:
    """The rhythm squeezed into the frame, at free slots, near the phase that the loop brings."""
    length = sum(rhythm)
    gaps = rhythm * (max(1, round(frame / length)) if is_pulsed(rhythm) else -(-frame // length))
    times = [time * frame // sum(gaps) for time in accumulate(gaps[:-1], initial=0)]
    phase = wish.repertoire.arrival(wish.initial, rhythm) or 0
    arrival, leeway = wish.starts.start + phase, min(len(wish.starts), length)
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
