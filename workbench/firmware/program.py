"""The data of one loop's C code: its slots, its rule of sending, its observer or controller."""

import math
from bisect import bisect_left
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate
from typing import Any, NamedTuple

from abstraction.embedded.controller import ControllerTables, controller_tables
from abstraction.embedded.deadlines import LONGEST, DeadlineTables, deadline_tables
from abstraction.embedded.delta import DeltaTables, delta_tables
from abstraction.embedded.observer import SampledObserver, sampled_observer
from abstraction.embedded.precision import Precision
from abstraction.embedded.silence import SilenceTables, silence_tables
from abstraction.gains.checker.table import Gaps
from abstraction.gains.sampling import Sampling
from abstraction.numerics.arrays import Floats
from abstraction.numerics.errors import LoopError
from abstraction.timing.deadlines import Deadlines
from scheduler.checker.entries import Entry
from scheduler.ticks import ticks_down
from workbench.firmware.message import Message, message_of
from workbench.firmware.prediction import Prediction
from workbench.pipeline.policies import PolicyRecord
from workbench.proofs.delta import error_proof
from workbench.proofs.gain import gain_claim
from workbench.proofs.periods import sampling_of
from workbench.proofs.setting import Setting
from workbench.proofs.timing import node_deadlines
from workbench.proofs.traffic import loop_frame
from workbench.scenario import Loop, Scenario


class History(NamedTuple):
    """What a sensor needs to know the input in force, if the gain acts on that."""

    gain: Floats
    delay: int
    """The slots after which a message has arrived."""
    kept: int
    """The messages to keep: those in flight, the one in force, and one that may yet be lost."""


class Timer(NamedTuple):
    """A node on a priority bus, whose slots are the ticks of its own timer."""

    period: float
    identifier: int
    extended: bool


@dataclass(frozen=True, eq=False)
class Program:
    """A loop with none of `silence`, `deadlines` and `delta` sends in each of its slots.

    A phase counts the loop's own slots from its first sample: the `lead` once, then the `cycle`.
    """

    loop: Loop
    prefix: str
    precision: Precision
    sampling: Sampling
    first: int
    """The slot of the first sample."""
    lead: Gaps
    cycle: Gaps
    message: Message
    observer: SampledObserver | None
    controller: ControllerTables | None
    silence: SilenceTables | None = None
    deadlines: DeadlineTables | None = None
    simulated: Deadlines | None = None
    """The node's deadlines in double precision, for the simulator."""
    delta: DeltaTables | None = None
    prediction: Prediction | None = None
    losses: int = 0
    """The lost packets in a row for which a loop with `deadlines` keeps spare slots."""
    timer: Timer | None = None

    def on_delta(self, proof: dict[str, Any]) -> "Program":
        """The same program with send-on-delta, for a checked proof of its error bound."""
        kinds = self.precision, self.message.precision
        return replace(
            self, delta=delta_tables(self.loop.control, self.sampling.slot, proof, *kinds)
        )

    @property
    def readings(self) -> int:
        """The numbers that the sensor is given in a slot: the state, or else the message itself."""
        return self.message.count if self.loop.control.tuning else self.loop.control.states

    @property
    def is_plain(self) -> bool:
        """Whether the input is −Kx, and no more."""
        return self.loop.control.tuning is None and self.history is None

    @property
    def needs_acknowledgement(self) -> bool:
        if self.silence:
            return self.silence.covers_loss
        limit = self.sampling.max_losses
        remembers = self.delta or self.history or self.losses
        return bool(remembers and (limit[0] if limit else self.sampling.loss))

    @cached_property
    def history(self) -> History | None:
        if (gain := getattr(self.loop.control.controller, "K_input", None)) is None:
            return None
        delay = max(1, math.ceil(self.sampling.delay / self.sampling.slot * (1 - 2e-12)))
        turns = delay // sum(self.cycle) + 2
        slots = list(accumulate(self.lead + self.cycle * turns, initial=0))
        flying = max(k - bisect_left(slots, slot - delay + 1) for k, slot in enumerate(slots))
        return History(gain, delay, flying + 2)

    @property
    def joins(self) -> bool:
        return self.loop.start > 0 or self.timer is not None

    @property
    def gaps(self) -> Gaps:
        return self.lead + self.cycle

    @cached_property
    def slots(self) -> list[int]:
        """The slot of each phase, the first time round."""
        return list(accumulate(self.gaps[:-1], initial=self.first))

    def slot_of(self, count: int) -> int:
        """The slot of the loop's decision with this number, from 0."""
        turns, rest = divmod(max(count - len(self.lead), 0), len(self.cycle))
        return self.slots[min(count, len(self.lead)) + rest] + turns * sum(self.cycle)


def program_of(
    setting: Setting,
    record: PolicyRecord,
    loop: Loop,
    entry: Entry,
    prefix: str,
    precision: Precision,
    timer: Sampling | None = None,
) -> Program:
    """The program for a loop's entry in a checked certificate. It may raise `LoopError`."""
    scenario, control = setting.scenario, loop.control
    program = periodic_program(scenario, loop, entry, prefix, precision, timer)
    if "gain" not in entry.claims:
        return _timed(program, setting, record)
    if not record.stays_silent:
        return program
    if "error_bound" in entry.claims:
        return program.on_delta(error_proof(entry))
    if (claim := gain_claim(entry)).silence:
        rule = silence_tables(control, program.sampling, claim.proof, precision)
        return replace(program, silence=rule)
    return program


def _timed(program: Program, setting: Setting, record: PolicyRecord) -> Program:
    """The program of a loop whose trigger fires at times of its own."""
    loop, kind, slot = program.loop, program.precision, setting.scenario.slot
    task = setting.tasks[loop.name]
    if loop.control.compensation:
        program = replace(program, prediction=Prediction.of(loop.control, slot))
    if not (record.uses_deadlines or task.losses):
        return program
    if (task.losses + 1) * max(program.gaps) > LONGEST:
        raise LoopError("slot", f"A wait is over {LONGEST:,} slots. Lengthen the slot.")
    own, simulated = node_deadlines(setting, loop, kind.dtype), node_deadlines(setting, loop)
    if not record.uses_deadlines:  # Its spare slots are skipped by the MIET alone.
        miet = ticks_down(task.longest_wait, slot)
        own = replace(own, least=miet, slots=own.slots[:0], forms=own.forms[:0])
    return replace(
        program,
        deadlines=deadline_tables(own, loop.control.Q, kind),
        simulated=simulated if record.uses_deadlines else None,
        losses=task.losses,
    )


def periodic_program(
    scenario: Scenario,
    loop: Loop,
    entry: Entry,
    prefix: str,
    precision: Precision,
    timer: Sampling | None = None,
) -> Program:
    """The program that sends in all slots of this entry. It may raise `LoopError`."""
    sampling = timer or sampling_of(scenario, loop)
    control, lead, cycle, slot = loop.control, entry.lead, entry.gaps, sampling.slot
    if max(sum(cycle), *lead, 0) > LONGEST:
        raise LoopError(
            "slot", f"Its slots repeat after more than {LONGEST:,} slots. Lengthen the slot."
        )
    return Program(
        loop,
        prefix,
        precision,
        sampling,
        [*entry.path, *entry.lane][0] if loop.start > 0 else 0,
        lead,
        cycle,
        message_of(scenario, loop, precision),
        sampled_observer(control, slot) if control.observer else None,
        controller_tables(control.tuning, slot, lead + cycle) if control.tuning else None,
        timer=Timer(slot, entry.claims["id"], loop_frame(scenario, loop).extended)
        if timer
        else None,
    )
