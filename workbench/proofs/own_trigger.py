"""A loop whose trigger is the user's own code: where it is asked, and how it is held to account."""

import math
from typing import Any, cast

import numpy as np

from abstraction.model.own_trigger import METHOD, OwnTrigger
from abstraction.model.parts import Own
from abstraction.numerics.arrays import Floats
from abstraction.numerics.errors import LoopError
from abstraction.timing.automaton import Automaton
from scheduler.checker.entries import Entry
from scheduler.problem import Task
from sims.parts import Reading
from workbench.errors import InputError, Mistake
from workbench.proofs.gain import GainProof
from workbench.proofs.periods import period_or_error, period_task
from workbench.proofs.setting import Resources, Setting
from workbench.scenario import Loop
from workbench.text import shown

_LOST = (
    "This trigger was Python code, which a file cannot hold, so the loop cannot be simulated. Give "
    "it again, as in scenario.with_values({'trigger': MyTrigger})."
)


class OwnTriggerProof(GainProof):
    """The loop gets the slots that would do if it always sent. No proof covers its silence."""

    @property
    def has_rule(self) -> bool:
        return False

    @property
    def uses_every_slot(self) -> bool:
        return False

    def task(self, resources: Resources, automaton: Automaton | None) -> Task:
        if automaton is not None:
            return super().task(resources, automaton)
        found = period_or_error(self.scenario, self.loop, resources)
        slots = 1 if isinstance(found, LoopError) else found.slots
        return period_task(self.loop, slots, self.scenario.slot)

    def node(self, setting: Setting, entry: Entry | None) -> dict[str, Any]:
        loop, rule = self.loop, {"rule": OwnRule(self.loop)}
        if not self.sending.triggers_send:
            return super().node(setting, entry) | rule
        usual = self.scenario.slot
        if loop.control.tuning and loop.control.tuning.method:  # It steps at each check.
            usual = loop.period or setting.tasks[loop.name].longest_wait
        return {"period": cast(Own, loop.control.trigger).check_period or usual} | rule


class OwnRule:
    """The simulator's `SendRule` around a fresh object of the user's."""

    def __init__(self, loop: Loop) -> None:
        self._loop, self._name = loop, (given := cast(OwnTrigger, loop.trigger))
        if given.source is None:
            raise InputError(Mistake(_LOST, loop=loop.name, key="trigger"))
        try:
            self._trigger = given.fresh()
        except Exception as error:
            raise self._failed(
                f"could not be made: {type(error).__name__}: {error}. Give an object with the "
                f"method {METHOD}, or a class or function that makes one with no arguments."
            ) from error
        if not hasattr(self._trigger, "sends"):
            raise self._failed(f"gave {shown(self._trigger)}, which has no method {METHOD}.")
        self._time, self._sent_at = 0.0, -math.inf
        self._seen: Floats | None = None
        self._sent: Floats | None = None

    def on_reading(self, reading: Reading) -> None:
        self._time = reading.time

    def sends(self, state: Floats, held: Floats) -> bool:
        self._seen, at = state, f"failed at t = {self._time:.6g} s: sends"
        last = state if self._sent is None else self._sent
        try:
            answer = self._trigger.sends(self._time, state.copy(), last.copy())
        except MemoryError:
            raise
        except Exception as error:
            raise self._failed(f"{at} raised {type(error).__name__}: {error}") from error
        if not isinstance(answer, bool | np.bool_):
            raise self._failed(f"{at} returned {shown(answer)}. Return True or False.")
        overdue = self._time - self._sent_at >= self._loop.control.heartbeat * (1 - 1e-9)
        return bool(answer or overdue)

    def acknowledge(self, delivered: bool) -> None:
        if delivered:
            self._sent_at, self._sent = self._time, self._seen

    def on_delivery(self, time: float, sample: Floats) -> None:
        self._sent_at, self._sent = time, sample

    def _failed(self, what: str) -> InputError:
        name = self._name.removeprefix("<Python trigger ").removesuffix(">")
        return InputError(
            Mistake(f"Your trigger {name} {what}", loop=self._loop.name, key="trigger")
        )
