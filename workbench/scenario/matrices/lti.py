"""MATLAB's saved `ss`, `tf`, `zpk` and `pid` objects, as the keys of a plant or a controller."""

import json
import math
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np

from abstraction.model.synthesis.realisation import StateSpace
from workbench.errors import InputError
from workbench.scenario.document import read_bytes
from workbench.scenario.limits import MATRIX, MAX_MAT_FILE_BYTES, MAX_UNPACKED_BYTES, too_large
from workbench.scenario.matrices import hdf5, mat
from workbench.scenario.matrices.objects import from_roots, matrix_keys, transfer_keys
from workbench.scenario.matrices.variables import as_damage
from workbench.text import shown

_SAVE = "Save the model alone, as in G = tf(G); save('model.mat', 'G', '-v7')."
_PATIENCE = 60
"""Seconds that reading one file may take."""
_SECONDS = {"": 1, "seconds": 1, "minutes": 60, "hours": 3600, "days": 86400, "weeks": 604800}
_SECONDS_BELOW = {"milliseconds": 1e-3, "microseconds": 1e-6, "nanoseconds": 1e-9}
_FORMULAS = {"F": ("forward", 0.0), "B": ("backward", 1.0), "T": ("tustin", 0.5)}

Data = dict[str, Any]


def read_lti(path: Path, part: str | None, key: str) -> Data:
    """The keys of the object `part`. By default it is the file's only model, or else `key`."""
    content = read_bytes(path, MAX_MAT_FILE_BYTES)
    if not (mat.is_version_5(content) or hdf5.is_hdf5(content)):
        raise InputError(f"This is not a MAT-file that can hold a model. {_SAVE}")
    order = json.dumps([str(path), part or "", key, MAX_UNPACKED_BYTES, MATRIX.entries])
    with as_damage(_SAVE):
        worker = subprocess.run(
            [sys.executable, "-P", str(Path(__file__).with_name("lti_worker.py")), order],
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=_PATIENCE,
            check=True,
        )
        data = json.loads(worker.stdout)
        if "refused" in data:
            raise _refusal(*data["refused"])
        return keys_of_lti(data)


def _refusal(cause: str, detail: Any) -> InputError:
    if cause == "matrix":
        return too_large(f"has the shape {detail}")
    if cause == "name":
        return InputError(
            f"There is no model {shown(detail[0])} among {shown(detail[1])}. Name one after a "
            'colon, as in "models.mat:G".'
        )
    if cause == "package":
        return InputError("MATLAB's objects are read by the package mat-io. Install it.")
    causes = {
        "class": f"The variable is {shown(detail)}, and no ss, tf, zpk or pid.",
        "large": f"The file unpacks to over {MAX_UNPACKED_BYTES // 2**20} MB.",
        "link": "The file has a link, or keeps data elsewhere, and that is not followed.",
    }
    return InputError(f"{causes[cause]} {_SAVE}")


def keys_of_lti(data: Data) -> Data:
    """From the fields of an object to keys, with times in seconds."""
    if (unit := (_SECONDS | _SECONDS_BELOW).get(data["unit"])) is None:
        raise InputError(f"The time unit {shown(data['unit'])} is not read. Use chgTimeUnit.")
    step = _array(data["Ts"]).item()
    scale = 1.0 if step else unit
    if data["class"] == "ss":
        keys = _state_space(data, scale)
    elif data["class"] in ("tf", "zpk"):
        keys = transfer_keys([[_in_seconds(*pair, scale) for pair in row] for row in _pairs(data)])
    else:
        keys = _pid(data, unit, step)
    if delay := _delay(data):
        if step < 0:
            raise InputError("The model has a delay in steps, but no step. Set its Ts.")
        keys["dead_time"] = delay * (step or 1) * unit
    return keys | ({"dt": step * unit if step > 0 else True} if step else {})


def _array(parts: list[Any]) -> np.ndarray:
    real, imaginary = np.array(parts, dtype=float)
    return real + 1j * imaginary if imaginary.any() else real


def _state_space(data: Data, unit: float) -> Data:
    A, B, C, D, E = (_array(data[name]) for name in "abcde")
    if E.size:
        if np.linalg.cond(E) > 1e12:
            raise InputError("The model has a singular E. Save ss(sys, 'explicit') in its place.")
        A, B = np.linalg.solve(E, A), np.linalg.solve(E, B)
    return matrix_keys(StateSpace(A / unit, B / unit, C, D))


def _pairs(data: Data) -> list[list[tuple[np.ndarray, np.ndarray]]]:
    """For each output and each input, the numerator and the denominator."""
    above, below = (data[name]["cell"] for name in (("num", "den") if "num" in data else "zp"))
    pairs = [
        [
            (_array(first).ravel(), _array(second).ravel())
            for first, second in zip(*rows, strict=True)
        ]
        for rows in zip(above, below, strict=True)
    ]
    if "num" in data:
        return pairs
    gains = _array(data["k"])
    return [
        [from_roots(*pair, gains[i, j]) for j, pair in enumerate(row)]
        for i, row in enumerate(pairs)
    ]


def _in_seconds(num: np.ndarray, den: np.ndarray, unit: float) -> tuple[np.ndarray, np.ndarray]:
    return num * unit ** np.arange(len(num))[::-1], den * unit ** np.arange(len(den))[::-1]


def _delay(data: Data) -> float:
    """The one delay of all paths from an input to an output."""
    delays = {name: _array(value) for name, value in data["Delay"].items()}
    total = delays["Output"].reshape(-1, 1) + delays["Input"].reshape(1, -1) + delays.get("IO", 0)
    if data["class"] in ("tf", "zpk"):
        total = total[np.array([[num.any() for num, _ in row] for row in _pairs(data)])]
    longest = total.max(initial=0.0)
    if np.any(delays.get("Internal", 0)) or (total < longest * (1 - 1e-12)).any():
        raise InputError(
            "The model has an internal delay, or its paths differ in their delays. Only one dead "
            "time for all is covered. Keep what they share, and approximate the rest with pade."
        )
    return float(longest)


def _pid(data: Data, unit: float, step: float) -> Data:
    """The keys of our PID where that is the same controller, and else num and den."""
    names = data.keys() & {"Kp", "Ki", "Kd", "Tf", "Ti", "Td", "N", "b", "c"}
    given = {name: _array(data[name]).item() for name in names}
    kp, weights = given["Kp"], {name: given[name] for name in "bc" if given.get(name, 1) != 1}
    if "Ti" in given:
        given |= {"Ki": kp / given["Ti"], "Kd": kp * given["Td"], "Tf": given["Td"] / given["N"]}
    ki, kd, lag = given["Ki"] / unit, given["Kd"] * unit, given["Tf"] * unit * bool(given["Kd"])
    integral, slope = (_FORMULAS[data[name][0]] for name in ("IFormula", "DFormula"))
    methods = {name for (name, _), used in ((integral, ki), (slope, lag)) if used and step}
    unfiltered = kd and not lag
    if len(methods) < 2 and (not lag or kd * kp > 0) and not (step and unfiltered and slope[1] < 1):
        keys = {"kp": kp, "ki": ki or None, "kd": kd or None, "method": next(iter(methods), None)}
        keys["n"] = kd / kp / lag if lag else math.inf if kd else None
        return {name: value for name, value in keys.items() if value is not None} | weights
    if weights or step < 0:
        raise InputError('This PID has no like here. Give its gains with kind = "pid".')
    # 1/s is a/b for the integral and c/b for the derivative, which is then kd·b/(lag·b + c).
    b = np.array([1.0, -1.0 if step else 0.0])
    a, c = (
        step * unit * np.array([w, 1 - w]) if step else np.array([0.0, 1.0])
        for _, w in (integral, slope)
    )
    num, den = np.convolve([kp], lag * b + c) + kd * b, lag * b + c
    if ki:
        num, den = np.convolve(num, b) + ki * np.convolve(a, den), np.convolve(den, b)
    return {"num": num, "den": den}
