"""Which loops get other gains, and for which periods, so that the whole channel is certified."""

import math
from bisect import bisect_left
from dataclasses import dataclass, field
from functools import cached_property

from abstraction.gains.sampling import Sampling
from scheduler.problem import Verdict
from workbench.errors import InputError
from workbench.pipeline.judge import schedule_of
from workbench.pipeline.policies import BEST_PERIODIC, REGIONAL, PolicyRecord
from workbench.proofs.kinds import sends_on_delta, setting_of, timed_loops
from workbench.proofs.periods import gain_key
from workbench.proofs.redesigns import Redesigns, changed, redesigns_of
from workbench.proofs.setting import Resources
from workbench.proofs.timers import placed
from workbench.proofs.traffic import by_priority, is_shared
from workbench.scenario import Scenario

Periods = dict[int, int]
"""The new period in slots of each loop that changes, by its number."""

_SHARES = (1.0, 0.9, 0.75, 0.5, 0.25, 0.0)
"""Of what each loop can win, for a table whose gaps do not suit the longest designs."""
_MOST_SINGLY = 12
"""So many loops are brought back one by one, after all have been together."""
_QUICK_LOOPS, _QUICK_STATES = 8, 12


def is_quick(scenario: Scenario) -> bool:
    """Whether a redesign takes so little time that it may be tried for a user who did not ask."""
    unlike = {gain_key(loop): loop for loop in scenario.loops}.values()
    return (
        len(unlike) <= _QUICK_LOOPS
        and not by_priority(scenario)
        and not any(
            loop.uncertain or loop.control.tuning or loop.control.states > _QUICK_STATES
            for loop in unlike
        )
    )


@dataclass(frozen=True, eq=False)
class Redesigner:
    """The search among the loops' redesigns for a scenario that `schedule` certifies."""

    scenario: Scenario
    margin: float
    resources: Resources
    _verdicts: dict[tuple[tuple[int, int], ...], Verdict] = field(default_factory=dict)

    @cached_property
    def loops(self) -> list[Redesigns]:
        scenario = self.scenario
        timers: list[Sampling | None] = [None] * len(scenario.loops)
        if by_priority(scenario):
            timers = [each.timer for each, _ in placed(scenario, self.policy, self.verdict({}))]
        return [
            redesigns_of(scenario, number, self.margin, self.resources, timer)
            for number, timer in enumerate(timers)
        ]

    @cached_property
    def longest(self) -> Periods:
        """All that can be won. The loops that free most slots come first."""
        better = [(n, each) for n, each in enumerate(self.loops) if each.longest > each.before]
        better.sort(key=lambda x: 1 / x[1].longest - (1 / x[1].before if x[1].before else 2))
        return {number: each.longest for number, each in better}

    @property
    def policy(self) -> PolicyRecord:
        """Send-on-delta has an error bound to keep too. Other triggers do not move a period."""
        delta = any(map(sends_on_delta, self.scenario.loops))
        return REGIONAL if delta and not timed_loops(self.scenario) else BEST_PERIODIC

    def applied(self, periods: Periods) -> Scenario:
        keys = {number: self.loops[number].keys(slots) or {} for number, slots in periods.items()}
        return changed(self.scenario, keys)

    def verdict(self, periods: Periods) -> Verdict:
        if (key := tuple(sorted(periods.items()))) not in self._verdicts:
            try:
                setting = setting_of(self.applied(periods), self.policy, {}, self.resources)
                self._verdicts[key] = schedule_of(setting, self.policy).verdict
            except InputError as error:
                reason = " ".join(each.message for each in error.problems)
                self._verdicts[key] = Verdict("unknown", reason)
        return self._verdicts[key]

    def holds(self, periods: Periods) -> bool:
        """Whether that is certified, with the margin on the gaps that the changed loops get."""
        return self._at_fault(periods) == []

    def _at_fault(self, periods: Periods) -> list[int] | None:
        """The changed loops that lose their margin or win nothing. None if it is not certified."""
        slots = [periods.get(number, each.before) for number, each in enumerate(self.loops)]
        if not (is_shared(self.scenario) or (all(slots) and sum(1 / n for n in slots) < 1 + 1e-9)):
            return None
        if missing := [k for k, n in periods.items() if not self.loops[k].keys(n)]:
            return missing
        if (verdict := self.verdict(periods)).status != "certified":
            return None
        # Only on a priority bus may a loop be given less than it had, with nothing won elsewhere.
        old = self.verdict({}).loops if by_priority(self.scenario) else ()
        return [
            number
            for number in periods
            if verdict.loops[number].gain_margin < self.margin
            or (old and verdict.loops[number].period <= old[number].period)
        ]

    def furthest(self) -> Periods | None:
        """About the longest periods that hold together, or None if none do."""
        backed = dict.fromkeys(self.longest, 0)
        for _ in range(2 * len(_SHARES)):
            periods: Periods = {}
            for number, steps in backed.items():
                periods |= self._part({number: self.longest[number]}, _SHARES[steps])
            if not periods or (faults := self._at_fault(periods)) == []:
                return periods or None
            for number in faults or periods:
                backed[number] += 1
        return None

    def fewest(self) -> Periods | None:
        """Those of the fewest loops that make a full channel fit, each as short as it may be.

        Bisection may pass over a smaller change, since a table need not exist for longer periods.
        """
        if (periods := self.furthest()) is None:
            return None
        order = list(periods.items())
        count = bisect_left(range(len(order)), True, key=lambda k: self.holds(dict(order[:k])))
        periods = self._least(dict(order[:count]), {})
        for number in list(periods)[::-1][:_MOST_SINGLY]:
            others = {other: slots for other, slots in periods.items() if other != number}
            periods = self._least({number: periods[number]}, others)
        return periods

    def _least(self, periods: Periods, fixed: Periods) -> Periods:
        """`fixed`, with the least common share of `periods` that holds beside it."""
        steps = min(max((n - self.loops[k].before for k, n in periods.items()), default=1), 64)

        def at(step: int) -> Periods:
            return fixed | self._part(periods, step / steps)

        return at(bisect_left(range(steps), True, key=lambda step: self.holds(at(step))))

    def _part(self, periods: Periods, share: float) -> Periods:
        """The periods that win this share of what those do."""
        won = {k: math.ceil(share * (n - self.loops[k].before) - 1e-9) for k, n in periods.items()}
        return {number: self.loops[number].before + more for number, more in won.items() if more}
