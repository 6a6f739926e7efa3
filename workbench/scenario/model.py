"""A scenario: loops, the channel that they share, and how to simulate them."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any

from sims.faults import Faults
from workbench.errors import InputError
from workbench.scenario.loop import Loop
from workbench.scenario.overrides import apply_values
from workbench.scenario.reading import FORMAT, in_file, read_scenario
from workbench.scenario.specs import as_table, plain
from workbench.scenario.tables import Mistakes
from workbench.scenario.writing import write_toml


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Scenario:
    """Loops that share a channel, on which a transmission takes `slot` seconds.

    `channel` and `faults` take the keys of those tables; `slot` may be left to a `bit_rate` and
    `payload` in `channel`. A scenario is checked when it is made and never changes: use
    `with_values` for a changed copy. Two are equal if they differ in nothing but their names.
    """

    loops: tuple[Loop, ...]
    slot: float
    horizon: float
    seed: int
    channel: Any
    faults: Faults
    name: str
    _timing: dict[str, Any]
    """slot, bit_rate and payload, as far as they were given."""
    _file: str | None

    def __init__(
        self,
        loops: Loop | Iterable[Loop | Mapping[str, Any]],
        *,
        slot: float | str | None = None,
        horizon: float | str | None = None,
        seed: int | None = None,
        channel: object = None,
        faults: Faults | Mapping[str, Any] | None = None,
        name: str = "scenario",
    ) -> None:
        mistakes = Mistakes()
        with mistakes.under("channel"):
            channel = as_table(channel) | ({} if slot is None else {"slot": slot})
        mistakes.raise_any()
        single = isinstance(loops, Mapping | str) or not isinstance(loops, Iterable)
        listed: Any = [loops] if single else loops
        data = {
            "channel": channel,
            "simulation": {"horizon": horizon, "seed": seed},
            "faults": faults,
            "loop": [loop.to_dict() if isinstance(loop, Loop) else loop for loop in listed],
        }
        vars(self).update(read_scenario(data, None, None), name=name, _file=None)

    @classmethod
    def from_dict(
        cls,
        data: Mapping[str, Any],
        *,
        name: str = "scenario",
        folder: str | os.PathLike[str] | None = None,
    ) -> "Scenario":
        """A scenario from data shaped like a file. Matrix files are read only within `folder`.

        Errors quote `name`. If it is the path of a .toml file, the scenario takes its stem.
        """
        stem = PurePath(name).stem if name.lower().endswith(".toml") else name
        return cls._read(data, stem, name, folder)

    @classmethod
    def _read(
        cls, data: object, name: str, file: str | None, folder: str | os.PathLike[str] | None
    ) -> "Scenario":
        scenario = cls.__new__(cls)
        vars(scenario).update(read_scenario(data, file, folder), name=name, _file=file)
        return scenario

    def to_dict(self) -> dict[str, Any]:
        """JSON data shaped like a file, with the defaults spread into the loops and no file names.

        What the product chooses, such as a heartbeat, a designed gain or a derived slot, stays out.
        """
        data = {
            "format": FORMAT,
            "channel": plain(self.channel) | self._timing,
            "simulation": {"horizon": self.horizon, "seed": self.seed},
        }
        if self.faults != Faults():
            data["faults"] = plain(self.faults)
        return data | {"loop": [loop.to_dict() for loop in self.loops]}

    def to_toml(self) -> str:
        """The text of a file that loads as exactly this scenario."""
        return write_toml(self.to_dict())

    def with_values(self, values: Mapping[str, Any]) -> "Scenario":
        """A copy with some keys changed, as in {"slot": "5 ms", "loop.pump.trigger.beta": 0.5}.

        A key may drop the names of its tables. A loop key changes every loop, unless it starts
        with "loop.<name or number from 1>.". The value None removes a key.
        """
        data = self.to_dict()
        try:
            apply_values(data, values)
        except InputError as error:
            raise in_file(error, self._file) from None
        return self._read(data, self.name, self._file, None)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scenario) and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash((self.loops, self.slot, self.horizon, self.seed))

    def __repr__(self) -> str:
        loops = f"{len(self.loops)} loop{'s' * (len(self.loops) > 1)}"
        return (
            f"<Scenario {self.name!r}: {loops}, slot {self.slot:g} s, horizon {self.horizon:g} s>"
        )


def file_of(scenario: Scenario) -> str | None:
    """The file that errors about this scenario should name."""
    return scenario._file
