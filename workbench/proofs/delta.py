"""The proof of send-on-delta: silence keeps each output near the run that always sends."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from abstraction.gains.candidates import heartbeat_slots
from abstraction.gains.checker.table import check_error_waits
from abstraction.gains.delta.rule import DeltaRule
from abstraction.gains.sampling import Sampling
from abstraction.numerics.errors import LoopError
from scheduler.checker.entries import Entry
from scheduler.problem import LoopGuarantee
from workbench.proofs.coverage import DELTA, RESOLUTION
from workbench.proofs.gain import GainProof
from workbench.proofs.periods import gain_key, input_error
from workbench.proofs.protocol import Proof
from workbench.proofs.setting import Setting
from workbench.proofs.statements import OWN_CHAINS, error_statement


class DeltaProof(GainProof):
    """The key `gain` is for the run that always sends, and `error_bound` for the distance to it."""

    @property
    def keeps_gain_in_silence(self) -> bool:
        return False

    @property
    def obstacle(self) -> str:
        if self.sampling.allows_silence:
            return ""
        return (
            "No error bound is proved for send-on-delta while all loops share one chain of bursts, "
            f"since one loop's silence then changes the losses of the others. {OWN_CHAINS}"
        )

    @property
    def noise(self) -> float:
        """Half the sensor's coarsest step. It is 0 if a filter reads it, which is not covered."""
        control, steps = self.loop.control, self.loop.real.resolution
        filtered = control.observer or (control.tuning and control.tuning.side == "sensor")
        return 0.0 if steps is None or filtered else float(max(steps)) / 2

    def covers(self, mixed: bool) -> frozenset[str]:
        return super().covers(mixed) | {DELTA, *RESOLUTION * bool(self.noise)}

    @classmethod
    def assumptions(cls, proofs: Sequence[Proof], mixed: bool) -> list[str]:
        said = [
            "Under send-on-delta the requirement is proved for the run that always sends. The "
            "error bound is against that run, with the same start, inputs and sensor noise."
        ]
        if any(isinstance(each, DeltaProof) and each.noise for each in proofs):
            said.append(
                "That run has a sensor with no steps: the error bound includes the resolution, "
                "and the requirement does not."
            )
        if proofs[0].scenario.faults.burst is not None:
            said.append(
                "Under bursts that run loses just the packets that this one loses, so the error "
                "bound and the requirement cannot be added up."
            )
        return said

    def prove(self, setting: Setting, entry: Entry) -> Mapping[str, Any] | str:
        if faults := self._wait_faults(entry):
            return f"For {self.loop.name}, {faults[0]}"
        if isinstance(gain := super().prove(setting, entry), str):
            return gain
        if isinstance(proof := self.error_bound(setting, entry), str):
            return f"The error bound of {self.loop.name} has no proof. {proof}"
        waits = {"lead": list(entry.lead), "gaps": list(entry.gaps)}
        return {**gain, "error_bound": waits | {"proof": proof}}

    def error_bound(
        self, setting: Setting, entry: Entry, sampling: Sampling | None = None
    ) -> dict[str, Any] | str:
        """A proof on the slots of this entry, not yet checked, or why none is found."""
        control, sampling = self.loop.control, sampling or self.sampling
        asked = {"lead": entry.lead, "noise": self.noise}
        key = ("error bound", control.key, gain_key(self.loop), sampling, entry.gaps, repr(asked))
        search = partial(self.plants.prove_error_bound, sampling, entry.gaps, **asked)
        try:
            return setting.resources.proved(key, search)
        except LoopError as error:
            raise input_error(self.scenario, self.loop, error) from None

    def check(self, setting: Setting, entry: Entry) -> list[str]:
        if faults := super().check(setting, entry) or self._wait_faults(entry):
            return faults
        if super().is_silent(entry):
            return ["under send-on-delta its gain must be proved for the run that always sends."]
        match entry.claims.get("error_bound"):
            case {"lead": list(lead), "gaps": list(gaps), "proof": proof}:
                if (tuple(lead), tuple(gaps)) != (entry.lead, entry.gaps):
                    return ["its error bound is proved for other gaps than those of its slots."]
            case _:
                return ["it has no proof of its error bound."]
        control, waits = self.loop.control, (entry.gaps, entry.lead)
        content = gain_key(self.loop), self.noise, json.dumps(proof, default=repr)
        key = ("error faults", control.key, self.sampling, waits, content)
        check = partial(self.plants.check_error_bound, self.sampling, *waits, proof, self.noise)
        return setting.resources.proved(key, check)

    def is_silent(self, entry: Entry) -> bool:
        return True

    def guarantee(self, setting: Setting, entry: Entry | None) -> LoopGuarantee:
        assert entry is not None
        found, proof = super().guarantee(setting, entry), error_proof(entry)
        always = found.statement[0].lower() + found.statement[1:]
        said = error_statement(self.loop, self.sampling, proof)
        if self.noise:
            said = f"{said[:-1]}, and whose sensor has no steps."
        if self.loop.uncertain:
            said = f"{said[:-1]}, on any one plant within the ranges."
        return replace(
            found,
            statement=f"{said} In that run, {always}",
            threshold=proof["threshold"],
            error_bound=proof["error_bound"],
        )

    def rule(self, setting: Setting, entry: Entry | None) -> DeltaRule | None:
        if entry is None:
            return self.rule_at_period(setting)
        return DeltaRule(
            self.loop.control, self.sampling, entry.gaps, entry.lead, error_proof(entry)
        )

    def rule_at_period(self, setting: Setting) -> DeltaRule | None:
        """With no proof, the threshold is the given one, or that which keeps the error unlost."""
        control, even = self.loop.control, self.even_entry(setting)
        proof = self.error_bound(setting, even)
        if isinstance(proof, str) and control.threshold is not None:
            proof = {"threshold": control.threshold}
        if isinstance(proof, str):
            lossless = Sampling(self.sampling.slot, self.sampling.delay)
            proof = self.error_bound(setting, even, lossless)
        if isinstance(proof, str):
            return None
        return DeltaRule(control, self.sampling, even.gaps, (), proof)

    def _wait_faults(self, entry: Entry) -> list[str]:
        most = heartbeat_slots(self.loop.control, self.sampling)
        return check_error_waits(self.waits(entry), most, self.sampling)


def error_proof(entry: Entry) -> dict[str, Any]:
    """The proof of the error bound in a checked entry."""
    return dict(entry.claims["error_bound"]["proof"])
