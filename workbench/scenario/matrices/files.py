"""Matrix files in or below the scenario's folder, each read by what it holds."""

import functools
import os
import re
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from workbench.errors import InputError
from workbench.scenario.document import check_size, decode, read_bytes
from workbench.scenario.limits import MATRIX, MAX_MAT_FILE_BYTES, MAX_UNPACKED_BYTES, Size
from workbench.scenario.matrices import hdf5, mat, npy, octave
from workbench.scenario.matrices.archives import gunzip
from workbench.scenario.matrices.cells import Cells, named_columns
from workbench.scenario.matrices.csv import split_csv
from workbench.scenario.matrices.lti import read_lti
from workbench.scenario.matrices.variables import SAVE_AGAIN, Struct, as_damage, read_variable
from workbench.scenario.matrices.xlsx import read_xlsx
from workbench.text import nearest, shown

_REFERENCE = re.compile(
    r"(?!.{0,1000}\][;' ]*[%#])"  # Not a pasted matrix with a comment.
    r"(.{1,1000}?\.(mat|np[yz]|[ct]sv|txt|dat|xls[xm]?|ods|m))(?::(.{1,200}))?",
    re.I,
)
_NOT_READ = ("xls", "ods", "m")


def names_file(text: str) -> bool:
    """Whether `text` is the name of a matrix file, such as "A.csv" or "plant.mat:A"."""
    return _REFERENCE.fullmatch(text.strip()) is not None


class MatrixFiles:
    """The files that one scenario may read. With no folder it may read none."""

    def __init__(self, folder: str | os.PathLike[str] | None) -> None:
        self._folder = None if folder is None else Path(os.path.realpath(folder))
        self._open = functools.lru_cache(maxsize=4)(_open)
        self._content = functools.lru_cache(maxsize=32)(self._read)
        self._system = functools.lru_cache(maxsize=32)(read_lti)

    def read(self, reference: str, key: str, size: Size = MATRIX) -> np.ndarray | Cells:
        """The matrix that `reference` names. The variable or the sheet is `key` by default."""
        match = _REFERENCE.fullmatch(reference.strip())
        assert match is not None
        name, suffix, part = match[1], match[2].lower(), match[3] and match[3].strip()
        if suffix in _NOT_READ:
            raise InputError(
                f"{shown(name)} is a .{suffix} file, and those are not read. Save the matrix as an "
                ".xlsx, .mat, .npy or .csv file."
            )
        path = self._path(name)
        try:
            return self._content(path, suffix, part, key, size)
        except InputError as error:
            raise InputError(f"In {shown(name)}: {error}") from None

    def read_system(self, reference: str, key: str) -> dict[str, Any]:
        """The keys of the `ss`, `tf`, `zpk` or `pid` object that `reference` names."""
        match = _REFERENCE.fullmatch(reference.strip())
        assert match is not None
        path = self._path(match[1])
        try:
            return dict(self._system(path, match[3] and match[3].strip(), key))
        except InputError as error:
            raise InputError(f"In {shown(match[1])}: {error}") from None

    def read_other(self, name: str, limit: int) -> bytes:
        """The content of a file that is no matrix, of at most `limit` bytes."""
        if self._folder is None:
            raise InputError(
                f"{shown(name)} names a file, but only a scenario file on disk may do that. "
                "Write this key in the scenario's file, and open it from its folder."
            )
        return read_bytes(self._path(name), limit)

    def _read(
        self, path: Path, suffix: str, part: str | None, key: str, size: Size
    ) -> np.ndarray | Cells:
        if suffix in ("xlsx", "xlsm"):
            return read_xlsx(read_bytes(path, MAX_MAT_FILE_BYTES), part, key, size)
        content = self._open(path, suffix, size)
        if isinstance(content, Cells):
            return named_columns(content, part) if part else content
        if isinstance(content, np.ndarray):
            if part:
                raise InputError(f"A .npy file has no variables. Remove {shown(':' + part)}.")
            return content
        if suffix not in ("mat", "npz") and not part and len(names := list(content.fields())) == 1:
            part = names[0]  # E = "B.txt" means that file's matrix, whatever Octave called it.
        return read_variable(content, part, key, size)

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


def _open(path: Path, suffix: str, size: Size) -> Struct | Cells | np.ndarray:
    """Octave saves its text format as .mat, and MATLAB its own as .dat, so the content decides."""
    data = read_bytes(path, max(MAX_MAT_FILE_BYTES, size.bytes))
    if data.startswith(b"\x1f\x8b"):
        with as_damage():
            data = gunzip(data, MAX_UNPACKED_BYTES)
    if data.startswith(b"\x93NUMPY") or suffix == "npy":
        return npy.read_npy(data, size)
    if suffix == "npz":
        return npy.open_npz(data)
    if mat.is_version_5(data):
        return mat.MatFile(data).root
    if hdf5.is_hdf5(data):
        return hdf5.open_hdf5(data)
    if mat.version_4_order(data):
        return mat.open_version_4(data)
    if data.startswith(b"Octave-1-"):
        raise InputError(f"This is Octave's own binary format, which is not read. {SAVE_AGAIN}")
    if suffix == "mat" and (b"\0" in data[:4000] or data.startswith(b"MATLAB")):
        raise InputError(f"This is not a MAT-file, or it is damaged. {SAVE_AGAIN}")
    text = decode(data)
    if octave.is_octave(text):
        variables = octave.open_octave(text)
        return Struct(lambda: variables)
    check_size(data, size.bytes)
    return split_csv(text, script=suffix != "csv")
