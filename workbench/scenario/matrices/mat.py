"""One matrix from a MATLAB file. `scipy.io` decodes it; this module only guards the way there.

SciPy trusts the sizes and type codes in a file. One wrong byte in a variable that `whosmat` lists
as a 2×2 double can make `loadmat` ask for gigabytes, or end the process with a segmentation fault,
which nothing can catch. So SciPy gets one variable at a time, cut to the size limit, and only after
its tags were checked.
"""

import contextlib
import io
import struct
import warnings
import zlib
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from workbench.errors import InputError
from workbench.scenario.limits import MAX_MATRIX_BYTES, check_shape
from workbench.text import shown

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_NUMBER_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16}
_NUMBER_CLASSES = {"double", "single", "sparse"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}
_MATRIX_KEYS = {"A", "B", "E", "K", "Q", "x0"}
_MOST_VARIABLES = 2000
_REMEDY = "Save plain matrices with save('plant.mat', 'A', 'B', '-v7')."


@dataclass(frozen=True)
class _Variable:
    shape: tuple[int, ...]
    kind: str
    content: bytes
    """The variable's part of the file, compressed as it was there."""


class MatFile:
    """The variables of a file in the formats of MATLAB 5 to 7, which Octave and SciPy write too."""

    def __init__(self, data: bytes) -> None:
        self._header = data[:_HEADER_BYTES]
        if data[124:128] not in (b"\x00\x01IM", b"\x01\x00MI"):
            raise InputError(
                f"This is not a MAT-file of version 5 to 7; 4 and 7.3 are not read. {_REMEDY}"
            )
        self._order = "<" if data[126:128] == b"IM" else ">"
        with _as_damage():
            self._variables = dict(self._scan(data))

    def read(self, name: str | None, key: str) -> np.ndarray:
        """The variable `name`; failing that `key`, or the only one unless it is another key."""
        if name is None:
            alone = len(self._variables) == 1 and not self._variables.keys() & _MATRIX_KEYS
            name = next(iter(self._variables)) if alone else key
        if name not in self._variables:
            raise InputError(
                f"There is no matrix {shown(name)} among {shown(list(self._variables))}. "
                'Name one after a colon, as in "plant.mat:A1". Of a model or a struct, save the '
                "matrices themselves."
            )
        variable = self._variables[name]
        if variable.kind not in _NUMBER_CLASSES:
            raise InputError(f"{shown(name)} is of the class {variable.kind}. {_REMEDY}")
        check_shape(variable.shape)
        with _as_damage():
            matrix = self._load(name, variable)
        return matrix[0] if len(matrix) == 1 else matrix  # MATLAB has no flat list but the row.

    def _scan(self, data: bytes) -> Iterator[tuple[str, _Variable]]:
        from scipy.io import whosmat

        position = _HEADER_BYTES
        for _ in range(_MOST_VARIABLES):
            if position >= len(data):
                return
            size = 8 + struct.unpack_from(self._order + "I", data, position + 4)[0]
            content = data[position : position + min(size, MAX_MATRIX_BYTES)]
            position += size
            element = self._unpacked(content)
            if element[16 if self._order == "<" else 19] == 17:  # An object, such as ss: no shape.
                continue
            self._check_tags(element, 3)  # Flags, shape and name.
            name, shape, kind = whosmat(io.BytesIO(self._header + element[:512]))[0]
            if not name.startswith("__"):  # The hidden workspace of objects.
                yield name, _Variable(shape, kind, content)
        if position < len(data):
            raise InputError(f"The file has over {_MOST_VARIABLES} variables. {_REMEDY}")

    def _load(self, name: str, variable: _Variable) -> np.ndarray:
        from scipy.io import loadmat

        element = self._unpacked(variable.content)
        imaginary = struct.unpack_from(self._order + "I", element, 16)[0] >> 11 & 1
        self._check_tags(element, (6 if variable.kind == "sparse" else 4) + imaginary)
        matrix = loadmat(io.BytesIO(self._header + element))[name]
        if variable.kind != "sparse":
            return np.asarray(matrix)
        if (np.diff(matrix.indptr) < 0).any():
            raise ValueError("columns out of order")
        matrix.check_format(full_check=True)
        return np.asarray(matrix.toarray())

    def _unpacked(self, content: bytes) -> bytes:
        """A variable's bytes, up to the limit however far they would expand."""
        if struct.unpack_from(self._order + "I", content)[0] == _COMPRESSED:
            content = zlib.decompressobj().decompress(content[8:], MAX_MATRIX_BYTES)
        code, _, flags_code, flags_size = struct.unpack_from(self._order + "4I", content)
        if (code, flags_code, flags_size) != (_MATRIX, 6, 8):
            raise ValueError("not a variable")
        return content

    def _check_tags(self, element: bytes, count: int) -> None:
        """The first `count` parts must hold numbers, and lie within the variable."""
        position = 8
        for _ in range(count):
            code, size = struct.unpack_from(self._order + "2I", element, position)
            if code >> 16:  # Up to four bytes of data stand in the tag itself.
                code, size = code & 0xFFFF, 0
            if code not in _NUMBER_TYPES or position + 8 + size > len(element):
                raise ValueError("a bad tag")
            position += 8 + size + -size % 8


@contextlib.contextmanager
def _as_damage() -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except Exception:  # SciPy has no one error for a damaged file.
        raise InputError(f"The file is damaged. {_REMEDY}") from None
