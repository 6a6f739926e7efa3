"""What every kind of proof offers, and all that it knows of a policy."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

from abstraction.gains.sampling import Sampling
from abstraction.timing.automaton import Automaton
from scheduler.checker.entries import Entry
from scheduler.problem import LoopGuarantee, Task
from workbench.proofs.periods import sampling_of
from workbench.proofs.setting import Resources, Setting
from workbench.scenario import Loop, Scenario


@dataclass(frozen=True, eq=False, kw_only=True)
class Sending:
    """When loops send under a policy."""

    sends: Literal["periodic", "polled", "as-needed", "granted", "free"] = "polled"
    """periodic: in every slot of a proved period, whatever their triggers.
    polled: whenever they are polled, which is within what their triggers allow.
    as-needed: in those reserved slots that their deadlines, or their rules of silence, need.
    granted: when their triggers fire, if the policy lets them.
    free: when their triggers fire, with no plan."""
    coordinated: bool = False
    """Whether a coordinator must poll the loops at run time."""

    @property
    def follows_triggers(self) -> bool:
        """False if triggers are ignored, so that passing one is no miss."""
        return self.sends != "periodic"

    @property
    def triggers_send(self) -> bool:
        """Whether loops send outside reserved slots, by the channel's rule of access."""
        return self.sends in ("granted", "free")

    @property
    def uses_deadlines(self) -> bool:
        """Whether a timed loop goes by the deadline that each sample earns."""
        return self.sends == "as-needed"

    @property
    def stays_silent(self) -> bool:
        """Whether a loop with a rule of silence sends only where that rule says so."""
        return self.sends in ("as-needed", "free")


@dataclass(frozen=True, eq=False)
class Proof(ABC):
    """How one loop's guarantee is reached under one policy. `kinds.proofs_of` chooses it.

    An `entry` is the loop's part of a certificate, or None where no slots are reserved.
    """

    scenario: Scenario
    loop: Loop
    sending: Sending
    timer: Sampling | None = None
    """On a priority bus, the loop's period as its slot, with the delays that its frames meet."""

    holds_period: ClassVar[bool] = False
    """Whether the guarantee is proved on the loop's actual slots, and not by its automaton."""

    @property
    def sampling(self) -> Sampling:
        return self.timer or sampling_of(self.scenario, self.loop)

    @property
    def has_rule(self) -> bool:
        """Whether the loop decides by a rule of its own if it uses a slot."""
        return False

    @property
    def uses_every_slot(self) -> bool:
        """Whether the loop is sampled in every slot of a fixed table, and so has margins."""
        return self.holds_period or self.sending.sends == "polled"

    @property
    def obstacle(self) -> str:
        """Why there is no such proof on any slots, with the remedy. Mostly it is empty."""
        return ""

    def covers(self, mixed: bool) -> frozenset[str]:
        """The conditions of `coverage.py` under which it holds. Any other gives `unknown`.

        `mixed` says that some loops of the scenario hold periods, and others do not.
        """
        return frozenset()

    @classmethod
    @abstractmethod
    def assumptions(cls, proofs: Sequence["Proof"], mixed: bool) -> list[str]:
        """Sentences on what these proofs, all of this kind, take for granted."""

    @abstractmethod
    def task(self, resources: Resources, automaton: Automaton | None) -> Task:
        """The loop as the scheduler sees it. A timed loop is given its trigger's automaton."""

    def prove(self, setting: Setting, entry: Entry) -> Mapping[str, Any] | str:
        """The keys that the entry needs beside its slots, as JSON data.

        If that fails, it is a string: sentences on why, or none if the search just found no gain.
        """
        return {}

    def check(self, setting: Setting, entry: Entry) -> list[str]:
        """The faults of those keys. The checker of schedules has accepted the slots."""
        return []

    def is_silent(self, entry: Entry) -> bool:
        """Whether this checked entry holds a rule of silence."""
        return False

    @abstractmethod
    def guarantee(self, setting: Setting, entry: Entry | None) -> LoopGuarantee:
        """What a checked certificate gives the loop, in a scenario that the proof covers."""

    @abstractmethod
    def node(self, setting: Setting, entry: Entry | None) -> dict[str, Any]:
        """The arguments of the simulator's `Node` that say when it sends, fresh for one run."""
