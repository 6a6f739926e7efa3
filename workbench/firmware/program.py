"""The data of one loop's C code: its slots, its rule of sending and its observer."""

from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

from abstraction.embedded.deadlines import LONGEST, DeadlineTables, deadline_tables
from abstraction.embedded.observer import SampledObserver, sampled_observer
from abstraction.embedded.precision import Precision
from abstraction.embedded.silence import SilenceTables, silence_tables
from abstraction.gains.checker.table import Gaps
from abstraction.numerics.errors import LoopError
from abstraction.timing.deadlines import Deadlines
from scheduler.checker.entries import Entry
from workbench.firmware.message import Message, message_of
from workbench.pipeline.policies import PolicyRecord
from workbench.proofs.gain import gain_claim
from workbench.proofs.periods import sampling_of
from workbench.proofs.setting import Setting
from workbench.proofs.timing import node_deadlines
from workbench.scenario import Loop


@dataclass(frozen=True, eq=False)
class Program:
    """A loop with neither `silence` nor `deadlines` sends in each of its slots.

    A phase counts the loop's own slots from its first sample: the `lead` once, then the `cycle`.
    """

    loop: Loop
    prefix: str
    precision: Precision
    first: int
    """The slot of the first sample."""
    lead: Gaps
    cycle: Gaps
    silence: SilenceTables | None
    deadlines: DeadlineTables | None
    simulated: Deadlines | None
    """The node's deadlines in double precision, for the simulator."""
    observer: SampledObserver | None
    message: Message

    @property
    def joins(self) -> bool:
        return self.loop.start > 0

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
) -> Program:
    """The program for a loop's entry in a checked certificate. It may raise `LoopError`."""
    scenario, control, lead, cycle = setting.scenario, loop.control, entry.lead, entry.gaps
    if max(sum(cycle), *lead, 0) > LONGEST:
        raise LoopError(
            "slot", f"Its slots repeat after more than {LONGEST:,} slots. Lengthen the slot."
        )
    silence = deadlines = simulated = None
    if "gain" in entry.claims:
        if record.stays_silent and (claim := gain_claim(entry)).silence:
            silence = silence_tables(control, sampling_of(scenario, loop), claim.proof, precision)
    elif record.uses_deadlines:
        simulated = node_deadlines(setting, loop)
        own = node_deadlines(setting, loop, precision.dtype)
        deadlines = deadline_tables(own, control.Q, precision)
    observer = sampled_observer(control, scenario.slot) if control.observer else None
    first = [*entry.path, *entry.lane][0] if loop.start > 0 else 0
    message = message_of(scenario, loop, precision)
    return Program(
        loop,
        prefix,
        precision,
        first,
        lead,
        cycle,
        silence,
        deadlines,
        simulated,
        observer,
        message,
    )
