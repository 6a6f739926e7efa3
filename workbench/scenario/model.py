"""A scenario: loops, the channel that they share, and how to simulate them."""

import copy
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from pathlib import PurePath
from typing import Any

from sims.energy import Energy
from sims.faults import Faults
from workbench.errors import InputError
from workbench.scenario.dbc import Message
from workbench.scenario.loop import Loop, table_in_scenario
from workbench.scenario.overrides import apply_values
from workbench.scenario.parameters import Parameters
from workbench.scenario.readers import seconds_of
from workbench.scenario.reading import FORMAT, in_file, read_scenario
from workbench.scenario.saving import Formulas, as_table, plain, with_formulas
from workbench.scenario.tables import Mistakes
from workbench.scenario.traffic import message_time
from workbench.scenario.writing import write_toml


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Scenario:
    """Control loops, the channel that they share, and how to simulate them.

    A scenario is checked when it is made and never changes: use `with_values` for a changed copy.
    Two are equal if they differ in nothing but their names.

    Parameters
    ----------
    loops : Loop or iterable
        Each is a `Loop`, or a dict with the keys of a [[loop]] table.
    slot : float or str, optional
        How long a transmission takes. It may be left to `bit_rate` and `payload` in `channel`.
    horizon : float or str, optional
        The length of a run. By default it ends 10 s after the last loop starts.
    seed : int, optional
        One seed gives one result.
    channel, faults : dict, optional
        The keys of the tables [channel] and [faults].
    join_window : float or str, optional
        How long a joining loop may wait. It is a key of `channel` too.
    parameters : dict, optional
        Named numbers for formulas. They replace those of the same name that a `Loop` was given.
    name : str, optional
        For titles and file names.
    messages : iterable of dict, optional
        Other traffic, each with the keys of a [[message]] table.
    energy : dict, optional
        The keys of the table [energy].
    simulation : dict, optional
        The keys of the table [simulation], as in ``{"parameters": {"m": 2.3}}``.

    Attributes
    ----------
    delay_given : bool
        Whether a delay was written, even one of 0.
    delay_slots : float or None
        The delay, if it was written in slots. `faults.delay` is always in seconds.
    warnings : tuple of str
        What is wrong with a scenario that opens all the same. Each is also an `InputWarning`.

    Raises
    ------
    InputError
        With every mistake that was found, each with its key and its remedy.

    Examples
    --------
    >>> import workbench
    >>> cart = {"name": "cart", "A": [[0, 1], [0, 0]], "B": "[0; 1/m]", "poles": [-1, -2]}
    >>> scenario = workbench.Scenario([cart], slot="10 ms", parameters={"m": 1})
    >>> scenario.with_values({"parameters.m": 2}).loops[0].K.round(6).tolist()
    [[4.0, 6.0]]
    """

    loops: tuple[Loop, ...]
    slot: float
    horizon: float
    seed: int
    channel: Any
    faults: Faults
    name: str
    join_window: float
    delay_given: bool
    delay_slots: float | None
    warnings: tuple[str, ...]
    messages: tuple[Message, ...]
    energy: Energy | None
    _timing: dict[str, Any]
    """slot, bit_rate, payload, join_window and default_period, as far as they were given."""
    _parameters: Parameters
    _simulated: dict[str, Any]
    """The parameters of [simulation], as they were written."""
    _formulas: Formulas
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
        join_window: float | str | None = None,
        parameters: Mapping[str, Any] | None = None,
        messages: Iterable[Mapping[str, Any] | Message] = (),
        energy: object = None,
        simulation: Mapping[str, Any] | None = None,
    ) -> None:
        mistakes = Mistakes()
        timing = {"slot": slot, "join_window": join_window}
        with mistakes.under("channel"):
            channel = as_table(channel) | {k: v for k, v in timing.items() if v is not None}
        run = {"horizon": horizon, "seed": seed}
        with mistakes.under("simulation"):
            run = as_table(simulation) | {k: v for k, v in run.items() if v is not None}
        mistakes.raise_any()
        single = isinstance(loops, Mapping | str) or not isinstance(loops, Iterable)
        listed: Any = [loops] if single else loops
        folder, keys = None, as_table(channel)
        if isinstance(dbc := keys.get("dbc"), str | os.PathLike):  # A program may name any file.
            folder, keys["dbc"] = os.path.split(os.path.realpath(os.path.expanduser(dbc)))
        several = isinstance(messages, Iterable) and not isinstance(messages, Mapping | str)
        others = list(messages) if several else [messages] * (messages is not None)
        data = {
            "parameters": parameters,
            "channel": keys,
            "simulation": run,
            "faults": faults,
            "energy": energy,
            "message": [each.written if isinstance(each, Message) else each for each in others],
            "loop": [_table_of(loop, parameters) for loop in listed],
        }
        vars(self).update(read_scenario(data, None, folder), name=name, _file=None)

    @property
    def parameters(self) -> dict[str, Any]:
        """The value of each name in [parameters]: a float or an array."""
        return copy.deepcopy(self._parameters.values)

    @property
    def bit_rate(self) -> float | None:
        """In bit/s, if it was given."""
        return self._timing.get("bit_rate")

    @property
    def payload(self) -> int | None:
        """The bytes of data in a frame, if they were given."""
        return self._timing.get("payload")

    @property
    def slot_from_bit_rate(self) -> bool:
        """Whether the slot is the time of one frame, and was not given itself."""
        return "slot" not in self._timing

    def delay_of(self, loop: Loop) -> float:
        """The seconds from a sample of this loop to its arrival: its own, or those of `faults`."""
        return self.faults.delay if loop.delay is None else seconds_of(loop.delay, self.slot)

    def payload_of(self, loop: Loop) -> int | None:
        """The bytes of data in this loop's frame: its own, or those of the channel."""
        return self.payload if loop.payload is None else loop.payload

    def frame_time_of(self, message: Message) -> Fraction:
        """The most seconds for which a frame of one of `messages` holds the channel."""
        return message_time(self.channel, self.bit_rate, self.slot, message)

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

        Formulas stay as they were written. What the product chooses, such as a heartbeat, a
        designed gain or a derived slot, stays out.
        """
        data: dict[str, Any] = {"format": FORMAT}
        if self._parameters.written:
            data["parameters"] = plain(self._parameters.written)
        data["channel"] = plain(self.channel) | self._timing
        data["simulation"] = {"horizon": self.horizon, "seed": self.seed}
        if self._simulated:
            data["simulation"]["parameters"] = plain(self._simulated)
        if self.faults != Faults() or self.delay_given or "faults" in self._formulas:
            data["faults"] = plain(self.faults)
            if not self.delay_given:
                del data["faults"]["delay"]
        if self.energy:
            data["energy"] = plain(self.energy)
        with_formulas(data, self._formulas)
        if self.messages:
            data["message"] = [plain(message.written) for message in self.messages]
        return data | {"loop": [table_in_scenario(loop) for loop in self.loops]}

    def to_toml(self) -> str:
        """The text of a file that loads as exactly this scenario."""
        return write_toml(self.to_dict())

    def with_values(self, values: Mapping[str, Any]) -> "Scenario":
        """A copy with some keys changed, as in {"slot": "5 ms", "loop.pump.trigger.beta": 0.5}.

        A key may drop the names of its tables. A loop key changes every loop, unless it starts
        with "loop.<name or number from 1>.". The value None removes a key. A new value replaces
        its rivals, as `lqr.Q` does a given K. A parameter is "parameters.m", and its value in
        the simulated plant alone is "simulation.parameters.m".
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


def _table_of(loop: Any, parameters: object) -> Any:
    """The table of a `Loop`, less the parameters that the scenario sets."""
    if not isinstance(loop, Loop):
        return loop
    table = loop.to_dict()
    if isinstance(parameters, Mapping) and "parameters" in table:
        own = {name: v for name, v in table["parameters"].items() if name not in parameters}
        table["parameters"] = own or None
    return table
