"""Matrices in .mat, .npy and CSV files, in or below the scenario's folder."""

import functools
import os
import re
from pathlib import Path, PureWindowsPath

import numpy as np

from workbench.errors import InputError
from workbench.scenario.document import decode, read_bytes
from workbench.scenario.limits import MAX_MAT_FILE_BYTES, MAX_MATRIX_BYTES, check_shape
from workbench.scenario.matrices.cells import Cells
from workbench.scenario.matrices.csv import split_csv
from workbench.scenario.matrices.mat import MatFile
from workbench.text import nearest, shown

_REFERENCE = re.compile(r"(.{1,1000}\.(mat|npy|csv|tsv|txt|xlsx?|ods|npz|m))(?::(\w+))?", re.I)
_NOT_READ = ("xls", "xlsx", "ods", "npz", "m")


def names_file(text: str) -> bool:
    """Whether `text` is the name of a matrix file, such as "A.csv" or "plant.mat:A"."""
    return _REFERENCE.fullmatch(text.strip()) is not None


class MatrixFiles:
    """The files that one scenario may read. With no folder it may read none."""

    def __init__(self, folder: str | os.PathLike[str] | None) -> None:
        self._folder = None if folder is None else Path(os.path.realpath(folder))
        self._mat_file = functools.lru_cache(maxsize=4)(_open_mat)

    def read(self, reference: str, key: str) -> np.ndarray | Cells:
        """The matrix that `reference` names. In a .mat file the variable is `key` by default."""
        match = _REFERENCE.fullmatch(reference.strip())
        assert match is not None
        name, suffix, variable = match[1], match[2].lower(), match[3]
        if suffix in _NOT_READ:
            raise InputError(
                f"{shown(name)} is a .{suffix} file, and those are not read. Save the matrix as a "
                ".mat, .npy or .csv file."
            )
        path = self._path(name)
        try:
            if suffix == "mat":
                return self._mat_file(path).read(variable, key)
            if variable:
                raise InputError(f"Only a .mat file has variables. Remove ':{variable}'.")
            if suffix == "npy":
                return _read_npy(path)
            return split_csv(decode(read_bytes(path, MAX_MATRIX_BYTES)))
        except InputError as error:
            raise InputError(f"In {shown(name)}: {error}") from None

    def _path(self, name: str) -> Path:
        if self._folder is None:
            raise InputError(
                f"{shown(name)} names a file, but only a scenario file on disk may refer to "
                "matrix files. Give the numbers themselves."
            )
        try:
            path = Path(os.path.realpath(self._folder / name.replace("\\", "/")))
            if PureWindowsPath(name).anchor or not path.is_relative_to(self._folder):
                raise InputError(
                    f"{shown(name)} is not a relative path within the scenario's folder. "
                    "Put the file in or below that folder, and name it from there."
                )
            if path.is_file():
                return path
            guess = nearest(path.name, os.listdir(path.parent))
        except InputError:
            raise
        except (OSError, ValueError):
            guess = None
        remedy = f"Did you mean {guess!r}?" if guess else "Put it there, or correct the name."
        raise InputError(f"There is no file {shown(name)} in the scenario's folder. {remedy}")


def _open_mat(path: Path) -> MatFile:
    return MatFile(read_bytes(path, MAX_MAT_FILE_BYTES))


def _read_npy(path: Path) -> np.ndarray:
    """Mapping the file reads only its header, and never unpickles."""
    try:
        mapped = np.lib.format.open_memmap(path, mode="r")
    except Exception:  # A damaged header raises whatever Python's own parser raises.
        raise InputError(
            "This is not a .npy file of plain numbers; pickled objects are never read. "
            "Save an array of floats with numpy.save."
        ) from None
    check_shape(mapped.shape)
    if mapped.dtype.kind not in "iufc":
        raise InputError(f"The entries are {shown(mapped.dtype)}. Save an array of floats.")
    return np.array(mapped)
