"""Short further runs of the certified policies, under a lasting load and under white noise.

A scenario's own disturbance may flatter a policy that saves messages. So each unlike loop runs
alone and from rest, with its delay and no other fault, and its cost is set against that
of sending at every chance. These runs prove nothing: they only keep a policy from being chosen.
"""

import copy
import json
import math
from collections.abc import Hashable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate
from typing import Any

import numpy as np
import pandas as pd

from abstraction.gains.requirement import time_constant
from abstraction.gains.sampling import Sampling
from scheduler.lanes import Lane, Reservation
from scheduler.periodic import TablePolicy
from scheduler.problem import Verdict
from scheduler.protocol import Policy
from scheduler.ticks import ticks_down
from sims.absolute_disturbances import AbsoluteDisturbance, NoiseDisturbance, StepsDisturbance
from sims.errors import PolicyError, SetupError
from sims.faults import Faults
from sims.motion.model import widths
from sims.node import Node
from sims.simulate import simulate
from workbench.errors import InputError
from workbench.pipeline.policies import PolicyRecord
from workbench.pipeline.results import LOAD, NOISE
from workbench.pipeline.simulate import nodes_of
from workbench.progress import Progress, step
from workbench.proofs.gain import gain_claim
from workbench.proofs.kinds import decides_in_slots
from workbench.proofs.periods import gain_key, seconds
from workbench.proofs.setting import Setting
from workbench.proofs.timers import placed
from workbench.scenario import Loop
from workbench.scenario.loop import disturbance_size
from workbench.storage.tables import tidy
from workbench.text import grouped
from workbench.workers import one_thread

MOST_LOOPS = 24
"""No more unlike loops than this are tried."""
_SHORT, _LONG = (10, 120, 300), (40, 400, 800)
"""A run lasts so many of the loop's slowest time constants, between two numbers of its periods.

The long one is for a load on a rule of silence, whose credit may do harm well after the transient.
"""
_MOST_MESSAGES = 1500
"""A policy with a far shorter period than the others ends its run after so many of its own."""
_DRAWS_IN_A_PERIOD = 3
_CLAIMS = ("gain", "error_bound")
_COLUMNS = {
    **{"policy": object, "loop": object, "copies": int, "disturbance": object, "horizon": float},
    **{"transmissions": int, "cost": float, "periodic_cost": float, "diverged": bool},
}


def trials_of(
    setting: Setting,
    records: Mapping[str, PolicyRecord],
    verdicts: Mapping[str, Verdict],
    progress: Progress | None,
) -> pd.DataFrame:
    """The table `trials`: a row for each certified policy, unlike loop and disturbance."""
    certified = {name: each for name, each in verdicts.items() if each.status == "certified"}
    tried = setting.scenario.loops if certified else ()
    alike = grouped(
        ((_key(loop), loop.period, loop.delay), number) for number, loop in enumerate(tried)
    )
    groups, rows = list(alike.values())[:MOST_LOOPS], []
    for done, numbers in enumerate(groups):
        step(progress, done, len(groups))("Trying a lasting load and white noise", 0)
        loops = {
            name: _Alone.of(setting, records[name], verdict, numbers)
            for name, verdict in certified.items()
        }
        longest = max(each.period for each in loops.values())
        first = setting.scenario.loops[numbers[0]]
        for name, alone in loops.items():
            # A run that cannot be made has no row, and its policy is then not called the best.
            with suppress(InputError, PolicyError, SetupError):
                labels = {"policy": name, "loop": first.name, "copies": len(numbers)}
                rows += [labels | figures for figures in _figures(alone, longest)]
    return tidy(pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS))


@dataclass(frozen=True)
class _Alone:
    """One loop under one policy, with the channel to itself."""

    setting: Setting
    record: PolicyRecord
    verdict: Verdict
    sampling: Sampling
    """Its slot, which on a priority bus is its period, and its greatest delay."""
    lead: tuple[int, ...]
    gaps: tuple[int, ...]
    """Its chances to send: `lead` once, and then `gaps` for ever. Without a table, its MIET."""
    tabled: bool
    """Whether the policy polls it at every one of these."""
    silent: bool = False
    """Whether it has a rule of silence."""

    @classmethod
    def of(
        cls, setting: Setting, record: PolicyRecord, verdict: Verdict, numbers: list[int]
    ) -> "_Alone":
        """The loop with the longest period among some equal ones, taken out of its scenario."""
        assert verdict.certificate is not None
        number = max(numbers, key=lambda each: np.nan_to_num(verdict.loops[each].period))
        entry, task = verdict.certificate["loops"][number], setting.problem.tasks[number]
        scenario = copy.copy(setting.scenario)  # A new one would design the loop again.
        vars(scenario).update(loops=(scenario.loops[number],), messages=())
        tasks = (replace(task, start=0.0, first_deadline=None),)
        setting = replace(setting, scenario=scenario, problem=replace(setting.problem, tasks=tasks))
        verdict = replace(verdict, certificate={**verdict.certificate, "loops": [entry]})
        [(proof, own)] = placed(scenario, record, verdict)
        if own and record.trusted and proof.uses_every_slot:
            lead, gaps = tuple[int, ...](), Lane.through([*own.lane], own.period).gaps
            if proof.holds_period:
                lead, gaps = gain_claim(own).lead, gain_claim(own).gaps
            if proof.loop.control.tuning or proof.loop.control.delta:
                lead = own.lead
            silent = proof.has_rule and proof.is_silent(own)
            return cls(setting, record, verdict, proof.sampling, lead, gaps, True, silent)
        miet = max(ticks_down(task.automaton.miet, scenario.slot), 1)
        return cls(setting, record, verdict, proof.sampling, (), (miet,), False)

    @property
    def loop(self) -> Loop:
        return self.setting.scenario.loops[0]

    @property
    def period(self) -> float:
        return self.sampling.slot * sum(self.gaps) / len(self.gaps)

    def run(
        self, disturbance: AbsoluteDisturbance, horizon: float, *, periodic: bool
    ) -> dict[str, Any]:
        """The figures of a run under the policy or, if `periodic`, with every chance used."""
        record = self.record
        periodic = periodic or (self.tabled and not self.silent)
        [entry] = (self.verdict.certificate or {})["loops"]
        proved = [entry.get(key) for key in _CLAIMS]
        rule = None if periodic else (record, self.setting.problem.tasks[0].automaton.key)
        run = partial(self._run, disturbance, horizon, periodic)
        key = (
            *("trial", _key(self.loop), self.sampling.slot, self.sampling.delay, disturbance),
            *(horizon, self.lead, self.gaps, rule, rule and json.dumps(proved)),
        )
        return self.setting.resources.proofs.recall(key, run) if record.trusted else run()

    def _run(
        self, disturbance: AbsoluteDisturbance, horizon: float, periodic: bool
    ) -> dict[str, Any]:
        slot, rest = self.sampling.slot, np.zeros(self.loop.control.states)
        first, last = (seconds(slots, slot) for slots in (sum(self.lead), self.gaps[-1]))
        if periodic:
            node = Node("trial", self.loop.control, rest, time_triggered=True, last_gap=last)
        else:
            [node] = nodes_of(self.setting, self.record, self.verdict)
        node = replace(node, name="trial", x0=rest, start=0.0, disturbance=disturbance)
        node = replace(node, setpoint=None, cycle_start=first, last_gap=last, delay=None)
        with one_thread():
            policy = self._policy(periodic)
            faults = Faults(delay=self.sampling.delay)
            trace = simulate([node], policy, slot=slot, horizon=horizon, faults=faults)
        return {name: trace.loops[name].iloc[0] for name in ("transmissions", "cost", "diverged")}

    def _policy(self, periodic: bool) -> Policy:
        if not (periodic or self.tabled):
            return self.record.build(self.setting).new_policy()
        slots = list(accumulate((*self.lead, *self.gaps)))
        path, cycle = slots[: len(self.lead)], slots[len(self.lead) :]
        held = Reservation(tuple(path), Lane.through(cycle, sum(self.gaps)), cycle[0])
        return TablePolicy([held], self.setting.problem)


def _figures(alone: _Alone, longest: float) -> Iterator[dict[str, Any]]:
    """The figures of both runs. These are as long for all policies, up to `_MOST_MESSAGES`."""
    loop, slot = alone.loop, alone.sampling.slot
    size, slowest = _size(loop), time_constant(loop.control)
    # The entries differ, so that they do not cancel where w acts twice with opposite signs.
    load = size / np.arange(1, widths(loop.control)[0] + 1)
    disturbances = {
        LOAD: StepsDisturbance(np.array([0.0]), load[None]),
        NOISE: NoiseDisturbance(size, slot * math.ceil(longest / slot / _DRAWS_IN_A_PERIOD)),
    }
    for kind, disturbance in disturbances.items():
        constants, fewest, most = _LONG if kind == LOAD and decides_in_slots(loop) else _SHORT
        periods = max(round(min(constants * slowest / longest, most)), fewest)
        horizon = min(periods * longest, _MOST_MESSAGES * alone.period)
        own, periodic = (alone.run(disturbance, horizon, periodic=each) for each in (False, True))
        yield own | {"disturbance": kind, "horizon": horizon, "periodic_cost": periodic["cost"]}


def _size(loop: Loop) -> float:
    """The size of the disturbance: 1, or the loop's own where a fixed band makes it matter."""
    return disturbance_size(loop) if loop.control.deadband or loop.control.delta else 1.0


def _key(loop: Loop) -> Hashable:
    control = loop.control
    return control.key, control.deadband, control.heartbeat, gain_key(loop)
