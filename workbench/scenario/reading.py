"""The one way in: file-shaped data to the parts of a scenario, or to all of its mistakes."""

import contextlib
import os
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from abstraction.numerics.display import outward
from sims.energy import Energy
from sims.faults import Faults
from sims.motion.time_scale import typical_period
from workbench.errors import InputError, Mistake
from workbench.scenario.cautions import idle_ranges, issue, loop_cautions, shared_priorities
from workbench.scenario.commas import doubtful_commas
from workbench.scenario.compensation import with_compensation
from workbench.scenario.formulas.scope import using_parameters
from workbench.scenario.keys import DEFAULT_DURATION, DEFAULT_SEED, TABLES
from workbench.scenario.limits import MAX_SLOTS, MAX_TIME
from workbench.scenario.loop import checked_loop
from workbench.scenario.loop_tables import LoopEntry, read_loops
from workbench.scenario.matrices.files import MatrixFiles
from workbench.scenario.messages import read_messages
from workbench.scenario.network_tables import (
    TOO_LONG,
    GivenFaults,
    check_kicks,
    default_join_window,
    read_channel,
    read_faults,
    read_simulation,
    slot_of,
    with_flat_delay,
)
from workbench.scenario.numbers import read_integer
from workbench.scenario.parameters import Parameters
from workbench.scenario.readers import seconds_of
from workbench.scenario.saving import formulas_in, plain
from workbench.scenario.simulated import check_faults, with_simulated
from workbench.scenario.specs import read_spec
from workbench.scenario.tables import FAILED, Mistakes, Reader, read_table, usable
from workbench.scenario.traffic import check_channel, check_load, check_senders

FORMAT = 1


def read_scenario(
    data: object, file: str | None, folder: str | os.PathLike[str] | None
) -> dict[str, Any]:
    """The fields of a `Scenario`, but for its name. Errors and warnings name `file`."""
    cautions = Mistakes()
    try:
        fields = _read(data, MatrixFiles(folder), cautions)
    except InputError as error:
        raise in_file(error, file) from None
    return fields | {"warnings": issue(cautions, file)}


def in_file(error: InputError, file: str | None) -> InputError:
    """`error`, with each of its mistakes placed in `file`."""
    return InputError(replace(mistake, file=file) for mistake in error.problems)


def _read(data: object, files: MatrixFiles, cautions: Mistakes) -> dict[str, Any]:
    if not isinstance(data, Mapping):
        raise InputError("A scenario is a table with the keys channel, simulation and loop.")
    mistakes = Mistakes()
    if data.get("format") is not None:
        with mistakes.under("format"):
            _check_format(data["format"])
        mistakes.raise_any()  # The rest of a newer file would only give misleading errors.
    parameters = Parameters().updated(data.get("parameters"), mistakes)
    with using_parameters(parameters.values):
        tables = _read_tables(data, files, mistakes)
        given = tables.get("faults", GivenFaults(Faults()))
        if usable(tables, "channel"):
            channel, timing = tables["channel"]
            known = Faults() if given is FAILED else given.faults
            check_channel(channel, timing, known, mistakes, cautions)
            tables["message"] = ()
            with mistakes.under():
                written = data.get("message")
                tables["message"] = read_messages(written, channel, timing, files, cautions)
            timing.pop("dbc", None)  # Its messages are saved in its place.
    listed, defaults = tables.get("loop", []), tables.get("defaults", {})
    delay_of = partial(_known_delay, tables, given)
    entries = read_loops(listed, defaults, parameters, files, mistakes, delay_of)
    if given is not FAILED:
        check_kicks(given.faults.kicks, entries, mistakes)
    starts = [each.values["start"] if usable(each.values, "start") else 0.0 for each in entries]
    simulation, slot = tables.get("simulation", {}), None
    if usable(tables, "channel"):
        check_senders(channel, entries, tables["message"], mistakes)
        with mistakes.under("channel"):
            slot = slot_of(channel, timing, entries, cautions, tables["message"], known)
    if simulation is not FAILED and slot is not None:
        usual = min(max(starts, default=0) + _usual_duration(entries, slot), MAX_TIME)
        horizon = simulation.get("horizon", usual)
        mistakes.extend(_too_many_slots(horizon, slot))
    mistakes.extend(_too_long_delays(entries, slot) if slot else [])
    mistakes.raise_any()
    assert slot is not None
    cautions.extend(doubtful_commas(data))
    cautions.extend([*shared_priorities(channel, entries), *loop_cautions(entries)])
    check_load(channel, timing, slot, tables["message"], cautions)
    faults, flat = given.in_seconds(slot), with_flat_delay(data.get("faults"))
    with_formulas = [TABLES[name] for name in ("channel", "simulation", "faults", "energy")]
    formulas = formulas_in({**data, "faults": flat}, with_formulas)
    if isinstance(given.least_delay, str):
        formulas.setdefault("faults", {})["min_delay"] = flat["min_delay"]
    if given.delay_slots is not None:
        formulas.setdefault("faults", {})["delay"] = flat["delay"]
    simulated = simulation.get("parameters", {})
    cautions.extend(idle_ranges(entries))
    check_faults(formulas, parameters)
    entries = with_simulated(entries, simulated, cautions)
    return {
        "loops": tuple(map(checked_loop, with_compensation(entries, faults.delay, slot))),
        "slot": slot,
        "horizon": horizon,
        "seed": simulation.get("seed", DEFAULT_SEED),
        "channel": channel,
        "faults": faults,
        "join_window": timing.get("join_window") or default_join_window(starts, slot),
        "delay_given": given.delay_given,
        "delay_slots": given.delay_slots,
        "messages": tables["message"],
        "energy": tables.get("energy"),
        "_timing": timing,
        "_parameters": parameters,
        "_simulated": plain(simulated),
        "_formulas": formulas,
    }


def _read_tables(data: Mapping[str, Any], files: MatrixFiles, mistakes: Mistakes) -> dict[str, Any]:
    """The tables of the network. The loops and the parameters are read on their own."""
    readers: dict[str, Reader] = dict.fromkeys(["format", *TABLES, "defaults"], _as_it_is)
    readers["channel"] = partial(read_channel, files=files)
    readers["simulation"] = partial(read_simulation, files=files)
    readers["faults"] = partial(read_faults, files=files)
    readers["energy"] = partial(read_spec, spec=Energy, files=files)
    tables = read_table(data, readers, mistakes)
    if "channel" not in tables and "slot" not in data:
        with mistakes.under("channel"):
            read_channel({}, files)
    return tables


def _known_delay(tables: dict[str, Any], given: Any, own: float | str | None) -> float | None:
    """A loop's delay in seconds, as far as it is known before the loops are read."""
    if given is FAILED or not usable(tables, "channel"):
        return None
    if own is None:
        own = f"{given.delay_slots} slots" if given.delay_slots else given.faults.delay
    if not isinstance(own, str):
        return own
    channel, timing = tables["channel"]
    with contextlib.suppress(InputError):
        slot = slot_of(channel, timing, [], Mistakes(), tables["message"], given.faults)
        return seconds_of(own, slot)
    return None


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


def _too_long_delays(entries: list[LoopEntry], slot: float) -> list[Mistake]:
    return [
        Mistake(TOO_LONG, loop=entry.values["name"], key="delay", loop_index=index)
        for index, entry in enumerate(entries)
        if usable(entry.values, "name", "delay")
        and seconds_of(entry.values["delay"], slot) > MAX_TIME
    ]


def _usual_duration(entries: list[LoopEntry], slot: float) -> float:
    """Loops with a controller may be slow processes, so the fastest of them sets the length."""
    controls = [each.control for each in entries if each.control and each.control.tuning]
    if not controls or len(controls) < len(entries):
        return DEFAULT_DURATION
    steps = [
        each.values["setpoint"].times[-1]
        for each in entries
        if each.values.get("setpoint", FAILED) is not FAILED
    ]
    length = outward(max(steps, default=0) + 200 * min(map(typical_period, controls)), 2, up=True)
    return max(min(length, 0.5 * MAX_SLOTS * slot), DEFAULT_DURATION)


def _too_many_slots(horizon: float, slot: float) -> list[Mistake]:
    if horizon / slot <= MAX_SLOTS:
        return []
    message = (
        f"A horizon of {horizon:g} s holds {horizon / slot:.3g} slots of {slot:g} s; the limit is "
        f"{MAX_SLOTS:g}. Shorten the horizon to {MAX_SLOTS * slot:.3g} s, or lengthen the slot."
    )
    return [Mistake(message, key="simulation.horizon")]
