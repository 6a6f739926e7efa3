"""Which loops get other gains, and for which periods, so that the whole channel is certified."""

import math
from bisect import bisect_left
from dataclasses import dataclass, field
from functools import cached_property

from scheduler.problem import Verdict
from workbench.errors import InputError
from workbench.pipeline.judge import schedule_of
from workbench.pipeline.policies import BEST_PERIODIC, REGIONAL, PolicyRecord
from workbench.proofs.kinds import sends_on_delta, setting_of, timed_loops
from workbench.proofs.periods import gain_key
from workbench.proofs.redesigns import Redesigns, changed, redesigns_of
from workbench.proofs.setting import Resources
from workbench.proofs.traffic import is_shared
from workbench.scenario import Scenario

Periods = dict[int, int]
"""The new period in slots of each loop that changes, by its number."""

_SHARES = (1.0, 0.9, 0.75, 0.5, 0.25)
"""Of what each loop can win, for a table whose gaps do not suit the longest designs."""
_MOST_SINGLY = 12
"""So many loops are brought back one by one, after all have been together."""
_QUICK_LOOPS, _QUICK_STATES = 8, 12


def is_quick(scenario: Scenario) -> bool:
    """Whether a redesign takes so little time that it may be tried for a user who did not ask."""
    unlike = {gain_key(loop): loop for loop in scenario.loops}.values()
    return len(unlike) <= _QUICK_LOOPS and not any(
        loop.uncertain or loop.control.tuning or loop.control.states > _QUICK_STATES
        for loop in unlike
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
        numbers = range(len(self.scenario.loops))
        return [redesigns_of(self.scenario, n, self.margin, self.resources) for n in numbers]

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
        slots = [periods.get(number, each.before) for number, each in enumerate(self.loops)]
        if not (is_shared(self.scenario) or (all(slots) and sum(1 / n for n in slots) < 1 + 1e-9)):
            return False
        if not all(self.loops[number].keys(slots) for number, slots in periods.items()):
            return False
        verdict = self.verdict(periods)
        return verdict.status == "certified" and not any(
            verdict.loops[number].gain_margin < self.margin for number in periods
        )

    def furthest(self) -> Periods | None:
        """About the longest periods that hold together, or None if none do."""
        trials = (self._part(self.longest, share) for share in _SHARES)
        return next((each for each in trials if each and self.holds(each)), None)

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
