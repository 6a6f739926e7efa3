"""One loop of a frozen design with the channel to itself, as the trials and a review run it."""

import copy
import json
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate
from typing import Any

import numpy as np

from abstraction.gains.sampling import Sampling
from abstraction.model.loop import ControlLoop
from abstraction.model.sampled import content_of
from scheduler.lanes import Lane, Reservation
from scheduler.periodic import TablePolicy
from scheduler.problem import Verdict
from scheduler.protocol import Policy
from scheduler.ticks import ticks_down
from sims.absolute_disturbances import AbsoluteDisturbance, Setpoint, StepsDisturbance
from sims.disturbances import Disturbance, NoDisturbance
from sims.faults import Faults
from sims.node import Node
from sims.real_plant import RealPlant
from sims.simulate import Trace, simulate
from workbench.experiments.standard_tests import LINEAR, Stimulus, design_key
from workbench.pipeline.policies import PolicyRecord
from workbench.pipeline.simulate import nodes_of
from workbench.proofs.gain import gain_claim
from workbench.proofs.periods import seconds
from workbench.proofs.setting import Setting
from workbench.proofs.timers import placed
from workbench.scenario import Loop
from workbench.workers import one_thread

_CLAIMS = ("gain", "error_bound")
_FIGURES = ("transmissions", "cost", "diverged", "overshoot")


@dataclass(frozen=True)
class Alone:
    """One loop under one policy, with its delay and no other fault."""

    setting: Setting
    record: PolicyRecord
    verdict: Verdict
    control: ControlLoop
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
    def of(cls, setting: Setting, record: PolicyRecord, verdict: Verdict, number: int) -> "Alone":
        """The loop with this number, taken out of its scenario."""
        loop, task = setting.scenario.loops[number], setting.problem.tasks[number]
        scenario = copy.copy(setting.scenario)  # A new one would design the loop again.
        vars(scenario).update(loops=(loop,), messages=())
        tasks = (replace(task, start=0.0, first_deadline=None),)
        setting = replace(setting, scenario=scenario, problem=replace(setting.problem, tasks=tasks))
        if (whole := verdict.certificate) is not None:
            verdict = replace(verdict, certificate={**whole, "loops": [whole["loops"][number]]})
        [(proof, own)] = placed(scenario, record, verdict)
        sampling = Sampling(proof.sampling.slot, proof.sampling.delay)
        made = partial(cls, setting, record, verdict, loop.control, sampling)
        if own and record.trusted and proof.uses_every_slot:
            lead, gaps = tuple[int, ...](), Lane.through([*own.lane], own.period).gaps
            if proof.holds_period:
                lead, gaps = gain_claim(own).lead, gain_claim(own).gaps
            if loop.control.judged_by_output:
                lead = own.lead
            return made(lead, gaps, True, proof.has_rule and proof.is_silent(own))
        return made((), (max(ticks_down(task.automaton.miet, scenario.slot), 1),), False)

    def every(self, period: float, delay: float | None = None) -> "Alone":
        """The same loop at just this period, which need not be a whole number of slots."""
        sampling = Sampling(period, self.sampling.delay if delay is None else delay)
        return replace(self, sampling=sampling, lead=(), gaps=(1,), tabled=True, silent=False)

    @property
    def loop(self) -> Loop:
        return self.setting.scenario.loops[0]

    @property
    def period(self) -> float:
        return self.sampling.slot * sum(self.gaps) / len(self.gaps)

    @property
    def always_sends(self) -> bool:
        return self.tabled and not self.silent

    def onset(self, stimulus: Stimulus) -> float:
        """When a step comes: at a sample of the cycle, so that its message has the usual delay."""
        slots = sum(self.lead) + self.gaps[0]
        return 0.0 if stimulus.x0.any() else seconds(slots, self.sampling.slot)

    def figures(
        self,
        stimulus: Stimulus | AbsoluteDisturbance,
        horizon: float,
        real: RealPlant = LINEAR,
        *,
        periodic: bool,
    ) -> dict[str, Any]:
        """Those of `trace`. Policies that make the same run share it."""
        periodic = periodic or self.always_sends
        [entry] = (self.verdict.certificate or {})["loops"]
        proved = [entry.get(key) for key in _CLAIMS]
        rule = None if periodic else (self.record, self.setting.problem.tasks[0].automaton.key)

        def run() -> dict[str, Any]:
            trace = self.trace(stimulus, horizon, real, periodic=periodic)
            return {name: trace.loops[name].iloc[0] for name in _FIGURES}

        key = (
            *("trial", design_key(self.loop), self.sampling, repr(content_of(stimulus)), real),
            *(horizon, self.lead, self.gaps, rule, rule and json.dumps(proved)),
        )
        return self.setting.resources.proofs.recall(key, run) if self.record.trusted else run()

    def trace(
        self,
        stimulus: Stimulus | AbsoluteDisturbance,
        horizon: float,
        real: RealPlant = LINEAR,
        *,
        periodic: bool = False,
        samples: int = 0,
    ) -> Trace:
        """A run under the policy or, if `periodic`, with every chance used.

        A disturbance acts from rest and from time 0. After a stimulus the run lasts `horizon`.
        """
        periodic, slot = periodic or self.always_sends, self.sampling.slot
        x0, setpoint = np.zeros(self.control.states), None
        first, last = (seconds(slots, slot) for slots in (sum(self.lead), self.gaps[-1]))
        w: Disturbance
        if isinstance(stimulus, Stimulus):
            x0, when = stimulus.x0, np.array([self.onset(stimulus)])
            w = StepsDisturbance(when, stimulus.w[None]) if stimulus.w.any() else NoDisturbance()
            setpoint = Setpoint(when, stimulus.r[None]) if stimulus.r.any() else None
            horizon += when.item()
        else:
            w = stimulus
        if periodic:
            node = Node("trial", self.control, x0, time_triggered=True, last_gap=last)
        else:
            [node] = nodes_of(self.setting, self.record, self.verdict)
        node = replace(node, name="trial", x0=x0, start=0.0, disturbance=w, real=real)
        node = replace(node, setpoint=setpoint, cycle_start=first, last_gap=last, delay=None)
        with one_thread():
            policy, faults = self._policy(periodic), Faults(delay=self.sampling.delay)
            return simulate(
                [node], policy, slot=slot, horizon=horizon, faults=faults, samples=samples
            )

    def _policy(self, periodic: bool) -> Policy:
        if not (periodic or self.tabled):
            return self.record.build(self.setting).new_policy()
        slots = list(accumulate((*self.lead, *self.gaps)))
        path, cycle = slots[: len(self.lead)], slots[len(self.lead) :]
        held = Reservation(tuple(path), Lane.through(cycle, sum(self.gaps)), cycle[0])
        return TablePolicy([held], self.setting.problem)
