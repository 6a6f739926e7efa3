"""Choose the loops' periods and free identifiers together, among identifiers that are fixed.

For a given order, each loop from the top down takes its longest acceptable period, which is also
the best for all below it. The order comes from Audsley's method, with the loops as high as the
messages allow. That method may fail where free identifiers are scarce or periods shrink, and then
every order is tried, within a budget.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from itertools import accumulate, pairwise
from typing import Literal

from scheduler.priority.model import Bus, Stream, rank_of
from scheduler.priority.response import Analysis, Demand, in_order
from scheduler.priority.senders import Loop, Pick, Sender

_ROUNDS = 6
_MOST_WORK = 1_000_000
"""Terms of the sums that the trial of every order may evaluate, roughly."""

Placed = list[tuple[Sender, Pick]]
Obstacle = Literal["deadline", "load", "identifiers"]


@dataclass(frozen=True)
class Choice:
    """All streams in the order of arbitration or, if there are none, what stands in the way.

    A loop's deadline is a `latest` that its `accepts` confirmed for its period.
    """

    streams: tuple[Stream, ...] = ()
    obstacle: Obstacle | None = None
    binding: tuple[str, ...] = ()
    """The senders of which one at least could not be served."""
    exhaustive: bool = True
    """False if the budget ended the search, so that a choice may exist all the same."""


def choose(
    bus: Bus,
    messages: Sequence[Stream],
    loops: Sequence[Loop],
    identifiers: range = range(2**11),
    most_calls: int = 400,
) -> Choice:
    """Periods and identifiers that keep every deadline, every requirement and the headroom.

    Free loops take theirs from `identifiers`, and must all be standard or all be extended.
    The trial of every order calls `accepts` about `most_calls` times at most; 0 leaves it out.
    Raises ValueError if two fixed identifiers are the same.
    """
    return _Search(bus, messages, loops, identifiers).run(most_calls)


def with_slack(streams: Sequence[Stream], loops: Sequence[Loop], calls: int = 4) -> list[Stream]:
    """The streams, with each loop's deadline raised towards the latest that it accepts.

    `choose` confirms no more than a loop's own bound, so without this every loop seems to bind.
    The deadline is bisected in `calls` steps, and stays within the period if it was.
    """
    by_name, result = {loop.name: loop for loop in loops}, []
    for stream in streams:
        low, high = stream.deadline, min(stream.period, 4 * stream.deadline)
        for _ in range(calls if stream.name in by_name and low < high else 0):
            middle = (low + high) / 2
            accepted = by_name[stream.name].accepts(stream.period, middle)
            low, high = (middle, high) if accepted else (low, middle)
        result.append(replace(stream, deadline=low))
    return result


class _Search:
    def __init__(
        self, bus: Bus, messages: Sequence[Stream], loops: Sequence[Loop], identifiers: range
    ) -> None:
        times = [time for loop in loops for time in (loop.frame, loop.jitter, *loop.periods)]
        analysis = Analysis.of(bus, messages, times)
        sources: list[Stream | Loop] = [*messages, *loops]
        self.senders = [Sender(each, analysis) for each in sources]
        self.free = [each for each in self.senders if each.source.identifier is None]
        fixed = {
            _stream(each, Pick(0, Fraction(0)), each.source.identifier): each
            for each in self.senders
            if each.source.identifier is not None
        }
        ordered = in_order(fixed)
        self.fixed = [fixed[stream] for stream in ordered]
        kinds = {each.source.extended for each in self.free}
        if len(kinds) > 1:
            raise ValueError("Loops with free identifiers must all be standard or all extended.")
        key = partial(rank_of, extended=any(kinds))
        starts = [0, *(bisect_right(identifiers, each.rank, key=key) for each in ordered)]
        ends = [*(bisect_left(identifiers, each.rank, key=key) for each in ordered), None]
        self.gaps = [identifiers[start:end] for start, end in zip(starts, ends, strict=True)]
        """The free identifiers above each fixed sender, and those below the last."""
        self.most_load = 1 - bus.headroom

    def run(self, most_calls: int) -> Choice:
        if sum(map(len, self.gaps)) < len(self.free):
            return Choice(obstacle="identifiers", binding=_names(self.free))
        for sender in self.senders:
            others = (each.frame for each in self.senders if each is not sender)
            if (pick := sender.pick([], max(others, default=0))) is None:
                return Choice(obstacle="deadline", binding=_names([sender]))
            sender.best = pick.place
        indices = {sender: sender.best for sender in self.senders}
        if not self._fits([each.demands[each.best] for each in self.senders]):
            return Choice(obstacle="load")
        late: list[Sender] = []
        for attempt in range(_ROUNDS):
            order, stuck = self._audsley(indices)
            if stuck and attempt == 0:  # With the best periods and any identifier: none can work.
                return Choice(obstacle="deadline", binding=_names(stuck))
            if stuck:
                break
            placed, late = self._periods(self._within_gaps(order), indices)
            if not late and self._fits([each.demands[pick.place] for each, pick in placed]):
                return self._choice(placed)
            shorter = {each: pick.place for each, pick in placed if pick.place > indices[each]}
            if not shorter:
                break
            indices |= shorter
        found, exhaustive = self._every_order(most_calls) if most_calls else (None, False)
        if found:
            return self._choice(found)
        return Choice((), "deadline" if late else "load", _names(late), exhaustive)

    def _audsley(self, indices: dict[Sender, int]) -> tuple[list[Sender], list[Sender]]:
        """An order from the top down, or else the senders of which none can take some place."""
        demands = {sender: sender.demands[index] for sender, index in indices.items()}
        fixed, free = list(self.fixed), sorted(self.free, key=lambda each: -demands[each].period)
        order: list[Sender] = []
        blocking = 0
        while fixed or free:
            candidates = [*fixed[-1:], *free]
            for sender in candidates:
                if sender.pick([d for each, d in demands.items() if each is not sender], blocking):
                    break
            else:
                return [], candidates
            (free if sender in free else fixed).remove(sender)
            blocking = max(blocking, demands.pop(sender).frame)
            order.append(sender)
        return order[::-1], []

    def _within_gaps(self, order: list[Sender]) -> list[Sender]:
        """The nearest order that has an identifier for each loop. Loops move down if they can."""
        free = [each for each in order if each in self.free]
        room = list(accumulate(map(len, reversed(self.gaps)), initial=0))[-2::-1]
        result: list[Sender] = []
        done = 0
        for number, gap in enumerate(self.gaps):
            below = self.fixed[number : number + 1]
            wanted = order.index(below[0]) - number if below else len(free)
            until = min(max(wanted, len(free) - room[number], done), done + len(gap))
            result += [*free[done:until], *below]
            done = until
        return result

    def _periods(
        self, order: list[Sender], indices: dict[Sender, int]
    ) -> tuple[Placed, list[Sender]]:
        """The senders that find a period in this order, and those that do not."""
        placed, late = [], []
        higher: list[Demand] = []
        for place, sender in enumerate(order):
            blocking = max((each.frame for each in order[place + 1 :]), default=0)
            if pick := sender.pick(higher, blocking):
                placed.append((sender, pick))
            else:
                late.append(sender)
            higher.append(sender.demands[pick.place if pick else indices[sender]])
        return placed, late

    def _every_order(self, most_calls: int) -> tuple[Placed | None, bool]:
        """Search depth first from the top. Also says whether the budget was enough."""
        most_calls += sum(each.calls for each in self.senders)
        stack: list[tuple[Placed, int, int]] = [([], 0, 0)]
        seen, work = set(), 0
        while stack:
            placed, passed, used = stack.pop()
            higher = [each.demands[pick.place] for each, pick in placed]
            taken = {each: pick.place for each, pick in placed}
            free = [each for each in self.free if each not in taken]
            state = passed, used, frozenset(item for item in taken.items() if item[1]), tuple(free)
            if state in seen or len(free) > sum(map(len, self.gaps[passed:])) - used:
                continue
            seen.add(state)
            rest = [*self.fixed[passed:], *free]
            if not rest and self._fits(higher):
                return placed, True
            if work > _MOST_WORK or sum(each.calls for each in self.senders) > most_calls:
                return None, False
            steps = []
            unlike = {each.likeness: each for each in reversed(free)}.values()
            for sender in [*self.fixed[passed : passed + 1], *reversed(unlike)]:
                work += len(self.senders) * len(sender.periods).bit_length() ** 2
                blocking = max((each.frame for each in rest if each is not sender), default=0)
                if (pick := sender.pick(higher, blocking)) is None:
                    break  # A lower place is no better for it.
                if sender not in free:
                    steps.append(([*placed, (sender, pick)], passed + 1, 0))
                elif used < len(self.gaps[passed]):
                    steps.append(([*placed, (sender, pick)], passed, used + 1))
            else:
                stack += steps
        return None, True

    def _fits(self, demands: list[Demand]) -> bool:
        return sum(Fraction(each.frame, each.period) for each in demands) <= self.most_load

    def _choice(self, placed: Placed) -> Choice:
        """Spread the loops of each gap evenly over it, which leaves room for later messages."""
        streams = []
        cuts = [place for place, (each, _) in enumerate(placed) if each not in self.free]
        for gap, (above, below) in zip(self.gaps, pairwise([-1, *cuts, len(placed)]), strict=True):
            inside = placed[above + 1 : below]
            for number, (sender, pick) in enumerate(inside):
                identifier = gap[(2 * number + 1) * len(gap) // (2 * len(inside))]
                streams.append(_stream(sender, pick, identifier))
            for sender, pick in placed[below : below + 1]:
                streams.append(_stream(sender, pick, sender.source.identifier or 0))
        return Choice(tuple(streams))


def _stream(sender: Sender, pick: Pick, identifier: int) -> Stream:
    own, period = sender.source, sender.periods[pick.place]
    return Stream(own.name, identifier, own.frame, period, pick.deadline, own.jitter, own.extended)


def _names(senders: Sequence[Sender]) -> tuple[str, ...]:
    return tuple(sender.source.name for sender in senders)
