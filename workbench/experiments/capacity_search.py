"""The search for one policy's longest slot and most copies."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

from abstraction.numerics.display import outward
from scheduler import capacity as searches
from scheduler.capacity import MOST_COPIES, Plan
from scheduler.problem import Problem, Schedule
from scheduler.ticks import ticks_down
from workbench.errors import InputError, InputWarning
from workbench.pipeline.judge import checked_plan
from workbench.pipeline.policies import BEST_PERIODIC, PolicyRecord
from workbench.pipeline.prepare import (
    COARSE,
    obstacle_to,
    prepare,
    refinements_of,
    setting_at,
    worth_one_try,
)
from workbench.proofs.gain import GainProof
from workbench.proofs.kinds import decides_in_slots, proofs_of
from workbench.proofs.periods import period_of
from workbench.proofs.setting import Resources, Setting
from workbench.proofs.traffic import bus_of, is_shared
from workbench.scenario import Loop, Scenario

_OF_RUNS = ("priority", "disturbance")
"""Keys that only a simulation reads."""
_MOST_DOUBLINGS, _MOST_HALVINGS = 20, 11


@dataclass(frozen=True)
class Search:
    """Automata serve on any slot. Periods depend on it, so with them each trial is a scenario."""

    scenario: Scenario
    record: PolicyRecord
    resources: Resources
    refine: bool
    trial: Callable[[], None]

    @property
    def holds_periods(self) -> bool:
        return not self.record.follows_triggers or any(map(decides_in_slots, self.scenario.loops))

    @property
    def by_scenarios(self) -> bool:
        return self.holds_periods or is_shared(self.scenario)

    def slot(self) -> float:
        """To within 1%, or 0.0 if none is found. A delay that is written in slots scales too.

        On a shared bus with a bit rate it is that rate which varies, so that all frames scale.
        """
        predicts = any(loop.control.compensation for loop in self.scenario.loops)
        if not (self.by_scenarios or predicts):  # A prediction's automaton depends on the slot.
            return self._on_automata(_rounded_slot)

        def fits(slot: float) -> bool:
            return self._fits(partial(self.scenario.with_values, _at_slot(self.scenario, slot)))

        falling = (self.scenario.slot / 2**power for power in range(_MOST_HALVINGS + 1))
        return searches.longest_slot(fits, falling, self.scenario.slot * 2**_MOST_DOUBLINGS)[0]

    def copies(self, stagger: float) -> int:
        """Of the scenario's one loop. With a period, they are at most as many as its slots."""
        if not self.by_scenarios:
            return int(self._on_automata(partial(searches.copies_of_task, stagger=stagger)))
        alone, [loop] = self.scenario, self.scenario.loops

        def rising() -> Iterator[int]:
            yield 1  # Unless one copy fits, there may be no period.
            if is_shared(alone):  # Its frames may be shorter than a slot, and room may be scarce.
                yield from (2**power for power in range(1, MOST_COPIES.bit_length()))
                return
            own = ticks_down(loop.period or 0.0, alone.slot)
            yield min(max(own, period_of(alone, loop, self.resources).slots), MOST_COPIES)

        copied = partial(copies_of, alone, loop, stagger=stagger)
        return searches.most_copies(lambda count: self._fits(partial(copied, count)), rising())

    def _fits(self, make: Callable[[], Scenario]) -> bool:
        self.trial()
        try:
            with warnings.catch_warnings():  # A trial's bus may be overloaded, or too fast.
                warnings.simplefilter("ignore", InputWarning)
                scenario, record = make(), self.record
            kinds = {type(proof) for proof in proofs_of(scenario, record)}
            if record.follows_triggers and kinds == {GainProof}:
                record = BEST_PERIODIC  # Such loops hold its very slots, and silence frees none.
            setting = prepare(scenario, [record], self.resources, to_run=False)
            return checked_plan(setting, record).verdict.status == "certified"
        except InputError:  # No period meets a requirement on such slots.
            return False

    def _on_automata(self, search: Callable[[Problem, Plan, float], float]) -> float:
        """The search's answer, on ever finer cones as in `schedule` while that gains."""
        scenario, record = self.scenario, self.record

        def on(setting: Setting, known: float) -> float:
            def plan(problem: Problem) -> Schedule:
                self.trial()
                return checked_plan(replace(setting, problem=problem), record)

            return search(setting.problem, plan, known)

        self.trial()
        setting = setting_at(scenario, 0 if record.needs_edges else COARSE, self.resources, None)
        if not record.refines or (obstacle_to(setting) and not worth_one_try(setting)):
            return on(setting, 0.0)
        setting = setting_at(scenario, 0, self.resources, None)
        best = on(setting, 0.0)
        for finer in refinements_of(setting, None) if self.refine else ():
            if (found := on(finer, best)) <= best:
                break
            best = found
        return best


def _at_slot(scenario: Scenario, slot: float) -> dict[str, float | None]:
    """The keys that give the scenario this slot."""
    if not (is_shared(scenario) and scenario.bit_rate):
        return {"slot": slot, "horizon": slot}
    speed, fast = scenario.slot / slot, getattr(scenario.channel, "data_rate", None)
    values = {"bit_rate": speed * scenario.bit_rate, "payload": scenario.payload, "horizon": slot}
    values |= {"data_rate": speed * fast} if fast else {}
    return values if scenario.slot_from_bit_rate else values | {"slot": slot}


def _rounded_slot(problem: Problem, plan: Plan, known: float) -> float:
    """The longest slot, cut to four digits if that is certified too."""
    slot = searches.slot_for_tasks(problem, plan, known)
    short = outward(slot, 4)
    if known < short < slot and plan(replace(problem, slot=short)).verdict.status == "certified":
        return short
    return slot


def copies_of(scenario: Scenario, loop: Loop, count: int, stagger: float) -> Scenario:
    """Copies of a loop on the scenario's slots, with its delay, losses and other messages."""
    data = scenario.to_dict()
    table = {key: value for key, value in loop.to_dict().items() if key not in _OF_RUNS}
    data["loop"] = [
        table | {"name": f"copy {index + 1}", "start": loop.start + index * stagger}
        for index in range(count)
    ]
    if not (is_shared(scenario) or bus_of(scenario).drift):
        data["channel"] = {"slot": scenario.slot, "join_window": scenario.join_window}
    data.get("faults", {}).pop("kicks", None)
    return Scenario.from_dict(data, name=scenario.name)
