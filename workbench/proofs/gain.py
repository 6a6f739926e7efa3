"""The proof of gain: on its actual slots, a loop keeps the L2 gain that is required of it."""

import hashlib
import json
import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from abstraction.gains.candidates import heartbeat_slots
from abstraction.gains.checker import check_gain
from abstraction.gains.checker.table import (
    GainClaim,
    Waits,
    check_heartbeat,
    check_requirement,
    check_waits,
)
from abstraction.gains.periods import ideal_gain, required_gain
from abstraction.gains.sampling import Sampling
from abstraction.gains.search import prove
from abstraction.gains.trigger import PerformanceRule
from abstraction.numerics.display import at_most
from abstraction.numerics.errors import LoopError
from abstraction.timing.automaton import Automaton
from scheduler.checker.entries import Entry
from scheduler.problem import LoopGuarantee, Task
from scheduler.ticks import ticks_down
from scheduler.wording import duration, listed
from workbench.proofs.coverage import ABSOLUTE_DISTURBANCE, DELAY, LOSS
from workbench.proofs.periods import gain_key, period_of, period_or_error, period_task, sampling_of
from workbench.proofs.protocol import Proof
from workbench.proofs.setting import Resources, Setting
from workbench.proofs.timing import TimingProof


class GainProof(Proof):
    """The entry's key `gain` holds a `GainClaim`, with a rule of silence if the policy uses one."""

    holds_period = True

    @property
    def has_rule(self) -> bool:
        return self.sending.stays_silent

    @property
    def sampling(self) -> Sampling:
        return sampling_of(self.scenario)

    def covers(self, mixed: bool) -> frozenset[str]:
        covered = frozenset({LOSS, DELAY, ABSOLUTE_DISTURBANCE})
        # The retries of timed loops would make a shared chain's steps depend on its state.
        tangled = mixed and self.sampling.shared_chain and self.sampling.burst is not None
        return covered - {LOSS} if tangled else covered

    @classmethod
    def assumptions(cls, proofs: Sequence[Proof], mixed: bool) -> list[str]:
        sampling, loops = sampling_of(proofs[0].scenario), [each.loop for each in proofs]
        said = [f"Gains are proved from rest, for every disturbance, with {_channel(sampling)}."]
        if lossy := sampling.loss or sampling.max_losses:
            said.append("A reserved slot has one attempt: a lost packet is not retried.")
            if proofs[0].has_rule and sampling.allows_silence:
                said.append("A loop that may stay silent learns of a loss before its next slot.")
        if sampling.guarantee == "mean-square":
            said.append("The gain bounds the mean square over the losses: one run may exceed it.")
        if late := [loop.name for loop in loops if loop.start > 0]:
            said.append(f"The gain of {listed(late)} counts from the first sample that arrives.")
            if lossy:
                said.append("A loss can delay that sample past the join window, which is a miss.")
        if plain := [loop.name for loop in loops if not loop.control.E.any()]:
            said.append(f"With no E, w acts at the input of {listed(plain)}.")
        if any(loop.control.observer for loop in loops):
            said.append("An observer runs in continuous time, and knows the input in force.")
        return said

    def task(self, resources: Resources, automaton: Automaton | None) -> Task:
        """The longest proved period. A policy that ignores triggers reports a lack of one."""
        if automaton is not None:  # It comes from a file.
            return Task(self.loop.name, automaton, 0, self.loop.start, True, period=automaton.miet)
        find = period_of if self.sending.follows_triggers else period_or_error
        found = find(self.scenario, self.loop, resources)
        slots = 1 if isinstance(found, LoopError) else found.slots
        return period_task(self.loop, slots, self.scenario.slot)

    def prove(self, setting: Setting, entry: Entry) -> Mapping[str, Any] | None:
        claim = self.search(setting, entry, silence=self.has_rule)
        most = heartbeat_slots(self.loop.control, self.sampling)
        promise = {"heartbeat": most} if math.isfinite(most) else {}
        return None if claim is None else {"gain": claim.to_json() | promise}

    def search(
        self, setting: Setting, entry: Entry, *, silence: bool = False, gain: float | None = None
    ) -> GainClaim | None:
        """A proof of `gain`, by default the required one, on the slots of this entry.

        The checker has accepted it. Where it rejects a rule of silence, the loop always sends.
        """
        control, sampling = self.loop.control, self.sampling
        waits = Waits(entry.joins, entry.lead, entry.gaps)
        silence = silence and waits.may_be_silent(sampling)
        lead, gaps = waits.lead_to_prove(silence), waits.gaps

        def find() -> GainClaim | None:
            wanted = gain or required_gain(control)
            proof = prove(control, sampling, gaps, lead=lead, gain=wanted, silence=silence)
            claim = GainClaim(lead, gaps, proof) if proof else None
            return None if claim is None or self._faults(setting, claim) else claim

        key = ("gain", gain_key(self.loop), sampling, lead, gaps, gain, silence)
        claim = setting.resources.proved(key, find)
        if silence and not (claim and claim.silence):
            return self.search(setting, entry, gain=gain)
        return claim

    def check(self, setting: Setting, entry: Entry) -> list[str]:
        waits, data = Waits(entry.joins, entry.lead, entry.gaps), entry.claims.get("gain", {})
        most = heartbeat_slots(self.loop.control, self.sampling)
        if faults := check_waits(data, waits, self.sampling) or check_heartbeat(data, waits, most):
            return faults
        claim, asked = gain_claim(entry), self.loop.control.requirement
        try:
            faults = self._faults(setting, claim)
            return faults or check_requirement(claim.bound, asked, self.ideal(setting))
        except LoopError as error:
            return [error.message]

    def is_silent(self, entry: Entry) -> bool:
        return gain_claim(entry).silence

    def guarantee(self, setting: Setting, entry: Entry | None) -> LoopGuarantee:
        assert entry is not None
        kind, bound, ideal = self.sampling.guarantee, gain_claim(entry).bound, self.ideal(setting)
        mean = ", in the mean square over the losses" if kind == "mean-square" else ""
        where = "" if self.loop.control.E.any() else " (at the input)"
        statement = (
            f"The L2 gain from w{where} to z is at most {at_most(bound)} for every "
            f"disturbance{mean}. With continuous feedback it is {ideal:.4g}."
        )
        return LoopGuarantee(self.loop.name, kind, math.nan, bound, ideal, statement)

    def node(self, setting: Setting, entry: Entry | None) -> dict[str, Any]:
        period = setting.tasks[self.loop.name].period if self.sending.follows_triggers else None
        claim = gain_claim(entry) if entry and self.has_rule else None
        return {"time_triggered": True, "period": period, "rule": self.rule(claim)}

    def rule(self, claim: GainClaim | None) -> PerformanceRule | None:
        if claim is None or not claim.silence:
            return None
        return PerformanceRule(
            self.loop.control, self.sampling, claim.gaps, claim.lead, claim.proof
        )

    def ideal(self, setting: Setting) -> float:
        """The gain with continuous feedback."""
        key = ("ideal gain", gain_key(self.loop))
        return setting.resources.proofs.recall(key, partial(ideal_gain, self.loop.control))

    def _faults(self, setting: Setting, claim: GainClaim) -> list[str]:
        """What `check_gain` finds. It sees the same content only once in a job."""
        content = hashlib.sha256(json.dumps(claim, default=repr).encode()).digest()
        return setting.resources.proofs.recall(
            ("faults", gain_key(self.loop), self.sampling, content),
            lambda: check_gain(
                self.loop.control, self.sampling, claim.gaps, claim.lead, claim.proof
            ),
        )


class OwnClockProof(TimingProof):
    """With no slots reserved, a loop keeps its period on its own clock. No gain is proved then."""

    @property
    def has_rule(self) -> bool:
        return self.sending.stays_silent

    def task(self, resources: Resources, automaton: Automaton | None) -> Task:
        return GainProof(self.scenario, self.loop, self.sending).task(resources, automaton)

    def node(self, setting: Setting, entry: Entry | None) -> dict[str, Any]:
        gain = GainProof(self.scenario, self.loop, self.sending)
        period = setting.tasks[self.loop.name].longest_wait
        even = Entry.cycle([ticks_down(period, self.scenario.slot)])
        claim = gain.search(setting, even, silence=True) if self.has_rule else None
        return {"period": period, "rule": gain.rule(claim)}


def gain_claim(entry: Entry) -> GainClaim:
    """The proof of gain in a checked entry."""
    return GainClaim.read(entry.claims["gain"])


def _channel(sampling: Sampling) -> str:
    delay = f"a constant delay of {duration(sampling.delay)}" if sampling.delay else "no delay"
    if sampling.max_losses is not None:
        loss = "at most {} lost in any {} reserved slots".format(*sampling.max_losses)
    elif sampling.loss and sampling.burst is not None:
        loss = f"{100 * sampling.loss:g}% loss in bursts of {sampling.burst:g} packets"
    elif sampling.loss:
        loss = f"{100 * sampling.loss:g}% independent loss"
    else:
        loss = "no loss"
    return f"{delay} and {loss}"
