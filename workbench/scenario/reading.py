"""The one way in: file-shaped data to the parts of a scenario, or to all of its mistakes."""

import os
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from sims.faults import Faults
from workbench.errors import InputError, Mistake
from workbench.scenario.limits import MAX_SLOTS, MAX_TIME
from workbench.scenario.loop import checked_loop
from workbench.scenario.loop_tables import read_loops
from workbench.scenario.matrices.files import MatrixFiles
from workbench.scenario.network_tables import (
    check_kicks,
    read_channel,
    read_faults,
    read_simulation,
)
from workbench.scenario.numbers import read_integer
from workbench.scenario.tables import FAILED, Mistakes, Reader, read_table, usable

FORMAT = 1
DEFAULT_SEED = 1
DEFAULT_DURATION = 10.0
"""With no horizon given, a run ends this many seconds after its last loop starts."""


def read_scenario(
    data: object, file: str | None, folder: str | os.PathLike[str] | None
) -> dict[str, Any]:
    """The fields of a `Scenario`, but for its name. Errors name `file`."""
    try:
        return _read(data, MatrixFiles(folder))
    except InputError as error:
        raise in_file(error, file) from None


def in_file(error: InputError, file: str | None) -> InputError:
    """`error`, with each of its mistakes placed in `file`."""
    return InputError(replace(mistake, file=file) for mistake in error.problems)


def _read(data: object, files: MatrixFiles) -> dict[str, Any]:
    if not isinstance(data, Mapping):
        raise InputError("A scenario is a table with the keys channel, simulation and loop.")
    mistakes = Mistakes()
    if data.get("format") is not None:
        with mistakes.under("format"):
            _check_format(data["format"])
        mistakes.raise_any()  # The rest of a newer file would only give misleading errors.
    readers: dict[str, Reader] = {
        "format": _as_it_is,
        "channel": partial(read_channel, files=files),
        "simulation": read_simulation,
        "faults": partial(read_faults, files=files),
        "defaults": _as_it_is,
        "loop": _as_it_is,
    }
    tables = read_table(data, readers, mistakes)
    if "channel" not in tables and "slot" not in data:
        with mistakes.under("channel"):
            read_channel({}, files)
    entries = read_loops(tables.get("loop", []), tables.get("defaults", {}), files, mistakes)
    faults = tables.get("faults", Faults())
    if faults is not FAILED:
        check_kicks(faults.kicks, entries, mistakes)
    simulation = tables.get("simulation", {})
    if simulation is not FAILED and usable(tables, "channel"):
        starts = [entry.values["start"] for entry in entries if usable(entry.values, "start")]
        horizon = simulation.get(
            "horizon", min(max(starts, default=0) + DEFAULT_DURATION, MAX_TIME)
        )
        channel, timing, slot = tables["channel"]
        mistakes.extend(_too_many_slots(horizon, slot))
    mistakes.raise_any()
    return {
        "loops": tuple(map(checked_loop, entries)),
        "slot": slot,
        "horizon": horizon,
        "seed": simulation.get("seed", DEFAULT_SEED),
        "channel": channel,
        "faults": faults,
        "_timing": timing,
    }


def _as_it_is(value: object) -> object:
    return value


def _check_format(value: object) -> None:
    version = read_integer(value)
    if version > FORMAT:
        raise InputError(
            f"This scenario has format {version}, which is newer than the format {FORMAT} that "
            "this version reads. Upgrade etc-workbench."
        )
    if version < 1:
        raise InputError(f"There is no format {version}. Write format = {FORMAT}.")


def _too_many_slots(horizon: float, slot: float) -> list[Mistake]:
    if horizon / slot <= MAX_SLOTS:
        return []
    message = (
        f"A horizon of {horizon:g} s holds {horizon / slot:.3g} slots of {slot:g} s; the limit is "
        f"{MAX_SLOTS:g}. Shorten the horizon to {MAX_SLOTS * slot:.3g} s, or lengthen the slot."
    )
    return [Mistake(message, key="simulation.horizon")]
