"""The proof of gain: on its actual slots, a loop keeps its required L2 gain or deviation."""

import hashlib
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from abstraction.gains.candidates import heartbeat_slots
from abstraction.gains.checker.table import (
    GainClaim,
    Waits,
    check_heartbeat,
    check_requirement,
    check_waits,
)
from abstraction.gains.delta.noise import noise_spread, require_error_above_noise
from abstraction.gains.periods import uncovered
from abstraction.gains.trigger import PerformanceRule
from abstraction.model.triggers import NoTrigger
from abstraction.numerics.errors import LoopError
from abstraction.timing.automaton import Automaton
from scheduler.checker.entries import Entry
from scheduler.problem import LoopGuarantee, Task
from scheduler.ticks import ticks_down
from scheduler.wording import listed
from sims.parts import SendRule
from workbench.proofs.coverage import (
    ABSOLUTE_DISTURBANCE,
    DELAY,
    ERRORS,
    LINEAR_PARTS,
    LOSS,
    NOISE,
    OWN_CLOCKS,
    RANGES,
)
from workbench.proofs.periods import (
    gain_key,
    input_error,
    period_of,
    period_or_error,
    period_task,
    range_obstacle,
    sampling_of,
    seconds,
)
from workbench.proofs.plants import OnePlant, plants_of
from workbench.proofs.protocol import Proof
from workbench.proofs.ranges import over_ranges
from workbench.proofs.setting import Resources, Setting
from workbench.proofs.statements import (
    amount,
    channel_clause,
    deviation_statement,
    gain_statement,
    held_outputs,
    required_word,
)
from workbench.proofs.traffic import by_priority, error_losses


class GainProof(Proof):
    """The entry's key `gain` holds a `GainClaim`, with a rule of silence if the policy uses one."""

    holds_period = True

    @property
    def has_rule(self) -> bool:
        return self.sending.stays_silent and self.loop.trigger.kind != NoTrigger.kind

    @property
    def keeps_gain_in_silence(self) -> bool:
        """Whether the proof of the gain is itself to cover the slots that stay unused."""
        return self.has_rule

    @property
    def plants(self) -> OnePlant:
        return plants_of(self.loop)

    def covers(self, mixed: bool) -> frozenset[str]:
        covered, control = LINEAR_PARTS | {LOSS, DELAY, ABSOLUTE_DISTURBANCE}, self.loop.control
        covered |= OWN_CLOCKS | {RANGES}
        if by_priority(self.scenario) or error_losses(self.scenario):
            covered |= {ERRORS}
        if control.judged_by_output:  # What is proved is of a run that is linear in noise.
            covered |= {NOISE}
        # The retries of timed loops would make a shared chain's steps depend on its state.
        tangled = mixed and self.sampling.shared_chain and self.sampling.burst is not None
        return covered - {LOSS} if tangled else covered

    @classmethod
    def assumptions(cls, proofs: Sequence[Proof], mixed: bool) -> list[str]:
        loops = [each.loop for each in proofs]
        samplings = [sampling_of(each.scenario, each.loop) for each in proofs]
        sampling, word = samplings[0], required_word(loops)
        said = [
            f"{word.capitalize()}s are proved from rest, for every disturbance, with "
            f"{channel_clause(samplings, by_priority(proofs[0].scenario))}."
        ]
        if moved := [loop.name for loop in loops if loop.setpoint]:
            said.append(
                f"The {word} of {listed(moved)} is that of the response to w. The response to the "
                "set-point adds to it, and is simulated."
            )
        if lossy := sampling.loss or sampling.max_losses:
            said.append("A reserved slot has one attempt: a lost packet is not retried.")
            if any(each.has_rule for each in proofs) and sampling.allows_silence:
                said.append("A loop that may stay silent learns of a loss before its next slot.")
        if sampling.guarantee == "mean-square":
            said.append(
                f"The {word} bounds the mean square over the losses: one run may exceed it."
            )
        if late := [loop.name for loop in loops if loop.start > 0]:
            said.append(f"The {word} of {listed(late)} counts from the first sample that arrives.")
            if lossy:
                said.append("A loss can delay that sample past the join window, which is a miss.")
        if plain := [loop.name for loop in loops if not loop.control.E.any()]:
            said.append(f"With no E, w acts at the input of {listed(plain)}.")
        if any(loop.control.observer for loop in loops):
            said.append("An observer runs in continuous time, and knows the input in force.")
        if stepping := [
            loop.name
            for loop, own in zip(loops, samplings, strict=True)
            if (tuning := loop.control.tuning) and tuning.method and tuning.side == "actuator"
            if own.least_delay is not None
        ]:
            said.append(
                f"The controller of {listed(stepping)} steps when a message arrives. After a "
                "silent or lost slot it must step within the range of the delay all the same."
            )
        return said

    def task(self, resources: Resources, automaton: Automaton | None) -> Task:
        """The longest proved period. A policy that ignores triggers reports a lack of one."""
        if automaton is not None:  # It comes from a file.
            return Task(self.loop.name, automaton, 0, self.loop.start, True, period=automaton.miet)
        find = period_of if self.sending.follows_triggers else period_or_error
        found = find(self.scenario, self.loop, resources)
        slots = 1 if isinstance(found, LoopError) else found.slots
        if self.sending.follows_triggers:
            noise = self.scenario.faults.noise
            try:
                require_error_above_noise(self.loop.control, self.sampling, [slots], noise)
            except LoopError as error:
                raise input_error(self.scenario, self.loop, error) from None
        return period_task(self.loop, slots, self.scenario.slot)

    def prove(self, setting: Setting, entry: Entry) -> Mapping[str, Any] | str:
        if (claim := self.search(setting, entry, silence=self.keeps_gain_in_silence)) is None:
            return uncovered(self.loop.control, self.sampling, entry.gaps) or ""
        most = heartbeat_slots(self.loop.control, self.sampling)
        promise = {"heartbeat": most} if math.isfinite(most) else {}
        return {"gain": claim.to_json() | promise}

    def search(
        self, setting: Setting, entry: Entry, *, silence: bool = False, gain: float | None = None
    ) -> GainClaim | None:
        """A proof of `gain`, by default the required one, on the slots of this entry.

        The checker has accepted it. Where it rejects a rule of silence, the loop always sends.
        """
        plants, sampling, waits = self.plants, self.sampling, self.waits(entry)
        silence = silence and waits.may_be_silent(sampling)
        lead, gaps = waits.lead_to_prove(silence), waits.gaps

        def find() -> GainClaim | None:
            if range_obstacle(self.scenario, self.loop, setting.resources):
                return None
            wanted = gain or plants.required_gain()
            proof = plants.prove(sampling, gaps, lead=lead, gain=wanted, silence=silence)
            claim = GainClaim(lead, gaps, proof) if proof else None
            return None if claim is None or self._faults(setting, claim) else claim

        key = ("gain", gain_key(self.loop), sampling, lead, gaps, gain, silence)
        claim = setting.resources.proved(key, find)
        if silence and not (claim and claim.silence):
            return self.search(setting, entry, gain=gain)
        return claim

    def check(self, setting: Setting, entry: Entry) -> list[str]:
        waits, data = self.waits(entry), entry.claims.get("gain", {})
        most = heartbeat_slots(self.loop.control, self.sampling)
        if faults := check_waits(data, waits, self.sampling) or check_heartbeat(data, waits, most):
            return faults
        claim, asked = gain_claim(entry), self.loop.control.requirement
        try:
            faults = self._faults(setting, claim)
            return faults or check_requirement(
                claim, asked, partial(self._reference, setting, claim)
            )
        except LoopError as error:
            return [error.message]

    def is_silent(self, entry: Entry) -> bool:
        return gain_claim(entry).silence

    def guarantee(self, setting: Setting, entry: Entry | None) -> LoopGuarantee:
        assert entry is not None
        loop, sampling, claim = self.loop, self.sampling, gain_claim(entry)
        ideal, step = self._reference(setting, claim), loop.control.ideal.step or math.nan
        found = LoopGuarantee(loop.name, sampling.guarantee, gain_ideal=ideal, ideal_step=step)
        if loop.control.requirement.deviation is None:
            said = gain_statement(loop, sampling, claim.bound, ideal)
            found = replace(found, gain_bound=claim.bound)
        else:
            said = deviation_statement(loop, sampling, claim.deviation, ideal)
            found = replace(found, deviation=claim.deviation)
        said += over_ranges(loop, claim, self.keeps_gain_in_silence)
        if noise := self.scenario.faults.noise:
            spread = max(
                noise_spread(each, sampling, entry.gaps, noise) for each in self.plants.tried()
            )
            said += (
                " The sensor's noise adds a response of its own, which has no bound: without loss "
                f"its standard deviation is up to {amount(f'{spread:.3g}', held_outputs(loop))}."
            )
        return replace(found, statement=said)

    def node(self, setting: Setting, entry: Entry | None) -> dict[str, Any]:
        slot = self.sampling.slot
        held = slot if self.timer else setting.tasks[self.loop.name].longest_wait
        follows = self.sending.follows_triggers
        node = {"time_triggered": True, "period": held if follows else None}
        if self.loop.control.tuning is not None:
            unproved = held if follows else self.loop.period or held
            node["last_gap"] = seconds(entry.gaps[-1], slot) if entry else unproved
            node["cycle_start"] = seconds(entry.lane[0], slot) if entry else 0.0
        return node | {"rule": self.rule(setting, entry) if self.has_rule else None}

    def rule(self, setting: Setting, entry: Entry | None) -> SendRule | None:
        """The rule of silence of a checked entry, fresh for one run."""
        return self._rule(gain_claim(entry) if entry else None)

    def rule_at_period(self, setting: Setting) -> SendRule | None:
        """The same for a loop that keeps its period with no certificate."""
        return self._rule(self.search(setting, self.even_entry(setting), silence=True))

    def even_entry(self, setting: Setting) -> Entry:
        period = setting.tasks[self.loop.name].longest_wait
        return Entry.cycle([ticks_down(period, self.scenario.slot)])

    def waits(self, entry: Entry) -> Waits:
        tuning = self.loop.control.tuning
        return Waits(entry.joins, entry.lead, entry.gaps, bool(tuning and tuning.method))

    def _rule(self, claim: GainClaim | None) -> PerformanceRule | None:
        if claim is None or not claim.silence:
            return None
        return PerformanceRule(
            self.loop.control, self.sampling, claim.gaps, claim.lead, claim.proof
        )

    def ideal(self, setting: Setting) -> float:
        """The gain with no network."""
        key = ("ideal gain", gain_key(self.loop))
        return setting.resources.proofs.recall(key, self.plants.ideal_gain)

    def _reference(self, setting: Setting, claim: GainClaim) -> float:
        return self.plants.proved_reference(claim) or self.ideal(setting)

    def _faults(self, setting: Setting, claim: GainClaim) -> list[str]:
        """What the checker finds. It sees the same content only once in a job."""
        content = hashlib.sha256(json.dumps(claim, default=repr).encode()).digest()
        return setting.resources.proofs.recall(
            ("faults", gain_key(self.loop), self.sampling, content),
            lambda: self.plants.check(self.sampling, claim),
        )


def gain_claim(entry: Entry) -> GainClaim:
    """The proof of gain in a checked entry."""
    return GainClaim.read(entry.claims["gain"])
