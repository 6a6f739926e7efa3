"""`plant` and `controller`: from a formula, a file or a library's object to the keys of a table."""

import dataclasses
import math
import os
from collections.abc import Mapping
from numbers import Real
from typing import Any

from workbench.errors import InputError, Mistake
from workbench.scenario.formulas.rational import evaluate_rational
from workbench.scenario.matrices.files import MatrixFiles, names_file
from workbench.scenario.matrices.objects import keys_of_object
from workbench.scenario.numbers import plain_signs, read_time

SYSTEM_KEYS = ("plant", "controller")
MODEL_KEYS = ("num", "den", "A", "B", "C", "D")
_OF_A_PID = {"kp", "ti", "td", "ki", "kd", "n", "b", "c", "Kp", "Ti", "Td", "Ki", "Kd"}
_OF_A_PID |= {"original_kp", "original_ki", "original_kd"}


def system_table(value: object) -> dict[Any, Any]:
    """The table that `value` is, or stands for. Keys without a value are left out."""
    if dataclasses.is_dataclass(value) and type(value).__module__.startswith("abstraction."):
        value = vars(value) | ({"kind": value.kind} if hasattr(value, "kind") else {})
    if isinstance(value, str) and value.strip().lower() == "pid":
        return {"kind": "pid"}
    table = value if isinstance(value, Mapping) else {"system": value}
    return {key: entry for key, entry in table.items() if entry is not None}


def is_formula_in_s(system: object) -> bool:
    """Whether the value of `system` is text that a saved scenario keeps."""
    return isinstance(system, str) and not names_file(system)


def written_out(value: object, name: str, files: MatrixFiles) -> dict[Any, Any]:
    """The table of a plant or a controller, with its `system` read into the other keys."""
    table = system_table(value)
    if (system := table.pop("system", None)) is not None:
        table = _with_system(table, _keys_of(system, name, files), name)
    if name == "controller" and table.keys() & _OF_A_PID and not table.keys() & MODEL_KEYS:
        table.setdefault("kind", "pid")
    return table


def _keys_of(system: object, name: str, files: MatrixFiles) -> dict[str, Any]:
    """The keys of a system. Its `dt` is True if it is in discrete time and has no step."""
    if isinstance(system, os.PathLike):
        system = os.fspath(system)
    if isinstance(system, Real) and not isinstance(system, bool):
        return {"num": [system], "den": [1]}
    if not isinstance(system, str):
        return keys_of_object(system)
    if names_file(system):
        return files.read_system(system, name)
    rational, variable = evaluate_rational(plain_signs(system))
    if rational.delay < 0:
        raise InputError("This looks into the future. Write a dead time with a minus: exp(-20*s).")
    num, den = (rational.reduced() if name == "controller" else rational).coefficients()
    keys = {"num": num, "den": den, "dead_time": rational.delay, "dt": variable == "z"}
    return {key: value for key, value in keys.items() if value}


def _with_system(table: dict[Any, Any], own: dict[str, Any], name: str) -> dict[Any, Any]:
    def refuse(key: str, message: str) -> InputError:
        return InputError(Mistake(message, key=key))

    if name == "controller" and "dead_time" in own:
        raise InputError(
            "A controller cannot have a dead time. Add it to the plant's, or to the loop's delay."
        )
    if name == "plant" and "kp" in own:
        raise InputError("This is a PID. Give it as the controller.")
    for key in table:
        if key in MODEL_KEYS or (key == "dead_time" and key in own):
            raise refuse(
                key,
                f"The system sets {key} already. Give it once, or make it a parameter.",
            )
    step, given = own.pop("dt", None), table.get("dt")
    if step is True and given is None:
        message = "The system is in discrete time, but has no step. Give it, as in "
        raise refuse("dt", message + "{ system = ..., dt = 0.1 }.")
    if "kp" in own:
        return own | ({"dt": step} if step else {}) | table | {"kind": "pid"}
    if not step:
        if given is not None and name == "plant":
            raise refuse("dt", "This plant is in continuous time. Remove dt.")
        return own | ({} if given is None else {"method": "tustin"}) | table
    if "method" in table or str(given).strip().lower() == "period":
        raise refuse(
            "method" if "method" in table else "dt",
            "This system is in discrete time already, for one step. Give it in continuous time "
            'to have it discretised, or remove method and dt = "period".',
        )
    if step is not True and given is not None and not math.isclose(read_time(given), step):
        raise refuse("dt", f"This system is in discrete time for a step of {step:g} s. Remove dt.")
    return own | {"dt": step} | table
