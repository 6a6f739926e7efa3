"""MATLAB's files of versions 4 to 7. `scipy.io` decodes them; this module guards the way there.

SciPy trusts the sizes and type codes in a file. One wrong byte in a variable that `whosmat` lists
as a 2×2 double can make `loadmat` ask for gigabytes, or end the process with a segmentation fault,
which nothing can catch. So SciPy gets one matrix at a time, cut to the size limit, and only after
its tags were checked.
"""

import functools
import io
import struct
import zlib
from collections.abc import Iterator

import numpy as np

from workbench.errors import InputError
from workbench.scenario.limits import MATRIX, MAX_UNPACKED_BYTES, Size
from workbench.scenario.matrices.variables import (
    MOST_VARIABLES,
    SAVE_AGAIN,
    Loader,
    Struct,
    as_damage,
    flat_if_row,
    read_variable,
    unreadable,
)

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED, _OPAQUE = 14, 15, 17
_NUMBER_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16}
_NUMBER_CLASSES = {"double", "single", "sparse"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}
_VERSION_4_BYTES = (8, 4, 4, 2, 2, 1)
_TOO_MANY = f"The file has over {MOST_VARIABLES} variables. {SAVE_AGAIN}"


def is_version_5(data: bytes) -> bool:
    """Whether the file has the format of MATLAB 5 to 7, which Octave and SciPy write too."""
    return data[124:128] in (b"\x00\x01IM", b"\x01\x00MI")


class MatFile:
    """The variables of a file of version 5 to 7."""

    def __init__(self, data: bytes) -> None:
        self._header = data[:_HEADER_BYTES]
        self._order = "<" if data[126:128] == b"IM" else ">"
        with as_damage():
            variables = {
                name: node
                for content in self._elements(memoryview(data), _HEADER_BYTES)
                for name, node in [self._variable(content)]
                if name and not name.startswith("__")  # The hidden workspace of objects.
            }
        self.root = Struct(lambda: variables)

    def read(self, name: str | None, key: str) -> np.ndarray:
        """The variable `name`; failing that `key`, or the only one unless it is another key."""
        return read_variable(self.root, name, key, MATRIX)

    def _elements(self, data: memoryview, position: int) -> Iterator[memoryview]:
        for _ in range(MOST_VARIABLES):
            if position >= len(data):
                return
            size = 8 + struct.unpack_from(self._order + "I", data, position + 4)[0]
            yield data[position : position + size]
            position += size
        if position < len(data):
            raise InputError(_TOO_MANY)

    def _variable(self, content: memoryview) -> tuple[str, Struct | Loader]:
        from scipy.io import whosmat

        if len(content) == 8:  # An empty field of a struct.
            return "", unreadable("empty")
        start = self._unpacked(content, 512)
        if start[16 if self._order == "<" else 19] == _OPAQUE:  # An object, such as ss.
            return "", unreadable("object")
        self._parts(start, 3)  # Flags, shape and name.
        name, shape, kind = whosmat(io.BytesIO(self._header + start))[0]
        if kind == "struct" and shape == (1, 1):
            return name, Struct(functools.partial(self._fields, content))
        if kind not in _NUMBER_CLASSES:
            return name, unreadable("struct array" if kind == "struct" else kind)
        return name, functools.partial(self._load, content, shape, kind == "sparse")

    def _fields(self, content: memoryview) -> dict[str, Struct | Loader]:
        with as_damage():
            element = self._unpacked(content, MAX_UNPACKED_BYTES)
            if len(element) == MAX_UNPACKED_BYTES:
                raise InputError(
                    f"The struct is too large: the limit is {MAX_UNPACKED_BYTES // 2**20} MB. "
                    + SAVE_AGAIN
                )
            *_, (length, _), (packed, end) = self._parts(element, 5)
            (width,) = struct.unpack(self._order + "I", length)
            names = [
                bytes(packed[at : at + width]).split(b"\0")[0].decode("latin-1")
                for at in range(0, len(packed), width)[: MOST_VARIABLES + 1]
            ]
            fields = zip(names, self._elements(element, end), strict=True)
            return {name: self._variable(field)[1] for name, field in fields}

    def _load(
        self, content: memoryview, shape: tuple[int, ...], sparse: bool, size: Size
    ) -> np.ndarray:
        from scipy.io import loadmat

        size.check(shape)
        with as_damage():
            element = self._unpacked(content, size.bytes)
            imaginary = struct.unpack_from(self._order + "I", element, 16)[0] >> 11 & 1
            ends = [end for _, end in self._parts(element, (6 if sparse else 4) + imaginary)]
            # A field has no name, and SciPy needs one.
            name = struct.pack(self._order + "I4s", 1 << 16 | 1, b"x")
            body = b"".join((element[8 : ends[1]], name, element[ends[2] :]))
            tag = struct.pack(self._order + "2I", _MATRIX, len(body))
            matrix = loadmat(io.BytesIO(self._header + tag + body))["x"]
            if sparse:
                if (np.diff(matrix.indptr) < 0).any():
                    raise ValueError("columns out of order")
                matrix.check_format(full_check=True)
                matrix = matrix.toarray()
        return flat_if_row(np.asarray(matrix))

    def _unpacked(self, content: memoryview, limit: int) -> memoryview:
        """A variable's bytes, up to `limit` however far they would expand."""
        if struct.unpack_from(self._order + "I", content)[0] == _COMPRESSED:
            content = memoryview(zlib.decompressobj().decompress(content[8:], limit))
        code, _, flags_code, flags_size = struct.unpack_from(self._order + "4I", content)
        if (code, flags_code, flags_size) != (_MATRIX, 6, 8):
            raise ValueError("not a variable")
        return content[:limit]

    def _parts(self, element: memoryview, count: int) -> list[tuple[memoryview, int]]:
        """The data and the end of the first parts, which must be numbers within the variable."""
        parts, position = [], 8
        for _ in range(count):
            code, size = struct.unpack_from(self._order + "2I", element, position)
            data = element[position + 8 : position + 8 + size]
            if code >> 16:  # Up to four bytes of data stand in the tag itself.
                data = element[position + 4 : position + 8][: code >> 16]
                code, size = code & 0xFFFF, 0
            if code not in _NUMBER_TYPES or position + 8 + size > len(element):
                raise ValueError("a bad tag")
            position += 8 + size + -size % 8
            parts.append((data, position))
        return parts


def version_4_order(data: bytes) -> str | None:
    """The byte order, if the file starts as one of version 4 does. That format has no mark."""
    for order, machine in (("<", 0), (">", 1)):
        if len(data) > 20:
            code, _, _, imaginary, length = struct.unpack_from(order + "5I", data)
            if code // 100 == 10 * machine and imaginary < 2 and 0 < length < 256:
                return order
    return None


def open_version_4(data: bytes) -> Struct:
    """The variables of a file of version 4."""
    variables: dict[str, Loader] = {}
    position, view = 0, memoryview(data)
    with as_damage():
        for _ in range(MOST_VARIABLES):
            order = version_4_order(data[position : position + 21]) or "no byte order"
            code, rows, columns, imaginary, length = struct.unpack_from(
                order + "5I", data, position
            )
            name = data[position + 20 : position + 20 + length].split(b"\0")[0].decode("latin-1")
            sparse = code % 10 == 2
            entries = rows * columns * (1 if sparse else 1 + imaginary)
            end = position + 20 + length + entries * _VERSION_4_BYTES[code // 10 % 10]
            if end > len(data):
                raise ValueError("cut short")
            load = functools.partial(
                _load_4, view[position:end], None if sparse else (rows, columns)
            )
            variables[name] = unreadable("char") if code % 10 == 1 else load
            if (position := end) == len(data):
                return Struct(lambda: variables)
    raise InputError(_TOO_MANY)


def _load_4(content: memoryview, shape: tuple[int, int] | None, size: Size) -> np.ndarray:
    from scipy.io import loadmat

    size.check(shape or ())
    with as_damage():
        (matrix,) = loadmat(io.BytesIO(content)).values()
        size.check(matrix.shape)
        return flat_if_row(np.asarray(matrix if shape else matrix.toarray()))
