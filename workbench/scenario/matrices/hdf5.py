"""MATLAB's files of version 7.3, and Octave's -hdf5. h5py reads them, and nothing beyond them.

Both programs store a matrix column by column, so what h5py returns is its transpose.
"""

import functools
import io
import math
import zlib
from typing import Any

import numpy as np

from workbench.errors import InputError
from workbench.scenario.limits import LONG_TABLE, MAX_UNPACKED_BYTES, Size
from workbench.scenario.matrices.octave import expand_range
from workbench.scenario.matrices.variables import (
    MOST_VARIABLES,
    SAVE_AGAIN,
    Loader,
    Struct,
    as_damage,
    flat_if_row,
    from_columns,
    unreadable,
)

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_DEFLATE, _SHUFFLE, _CHECKSUM = 1, 2, 3
_MOST_CHUNKS = 20_000
_OUTSIDE = f"The variable is a link, or keeps its data elsewhere, and is not followed. {SAVE_AGAIN}"


def is_hdf5(data: bytes) -> bool:
    """Whether this is HDF5, or says that it is. MATLAB puts a header of 512 bytes before it."""
    return _SIGNATURE in (data[:8], data[512:520]) or data.startswith(b"MATLAB 7.3")


def open_hdf5(data: bytes) -> Struct:
    """The variables of the file."""
    import h5py

    with as_damage():
        file = h5py.File(io.BytesIO(data), "r")
    return Struct(functools.partial(_fields, file, data.startswith(b"MATLAB")))


def _fields(group: Any, matlab: bool) -> dict[str, Struct | Loader]:
    with as_damage():
        if len(group) > MOST_VARIABLES:
            raise InputError(f"The file has over {MOST_VARIABLES} variables. {SAVE_AGAIN}")
        return {name: _variable(group, name, matlab) for name in group if name[0] != "#"}


def _variable(group: Any, name: str, matlab: bool) -> Struct | Loader:
    if not _is_within(group, name):
        return _refuse_link
    node = group[name]
    if "OCTAVE_NEW_FORMAT" in node.attrs:
        kind = _text(_read(_member(node, "type"), LONG_TABLE, "S").item())
        if kind == "scalar struct":
            return Struct(functools.partial(_fields, _member(node, "value"), matlab))
        if not kind.endswith(("matrix", "scalar", "range")):
            return unreadable(kind)
        return functools.partial(_load_octave, node, kind)
    if "MATLAB_class" not in node.attrs and not matlab:
        raise InputError(
            "This HDF5 file is not from MATLAB or Octave, so rows cannot be told from columns. "
            "Save the matrix as a .npy or .csv file."
        )
    is_group = not hasattr(node, "dtype") and "MATLAB_sparse" not in node.attrs
    kind = _text(node.attrs.get("MATLAB_class", "struct" if is_group else "double"))
    if kind == "struct" and is_group:
        return Struct(functools.partial(_fields, node, True))
    if kind not in ("double", "single") and not kind.removeprefix("u").startswith("int"):
        return unreadable(kind)
    return functools.partial(_load_matlab, node)


def _load_matlab(node: Any, size: Size) -> np.ndarray:
    with as_damage():
        if node.attrs.get("MATLAB_empty", 0):  # Its data are its shape.
            size.check((0,))
        if "MATLAB_sparse" not in node.attrs:
            return _dense(node, size)
        rows = int(np.asarray(node.attrs["MATLAB_sparse"]).item())
        return _sparse(node, rows, ("jc", "ir", "data"), size)


def _load_octave(variable: Any, kind: str, size: Size) -> np.ndarray:
    with as_damage():
        node = _member(variable, "value")
        if "OCTAVE_EMPTY_MATRIX" in node.attrs or "OCTAVE_EMPTY_MATRIX" in variable.attrs:
            size.check((0,))
        if kind.endswith("range"):
            base, limit, increment = _read(node, size, "V").item()
            return expand_range(base, limit, increment, size)
        if kind.startswith("sparse"):
            rows = int(_read(_member(node, "nr"), size).item())
            return _sparse(node, rows, ("cidx", "ridx", "data"), size)
        return _dense(node, size)


def _dense(dataset: Any, size: Size) -> np.ndarray:
    size.check(dataset.shape[::-1])
    return flat_if_row(_numbers(dataset, size).T)


def _sparse(group: Any, rows: int, names: tuple[str, ...], size: Size) -> np.ndarray:
    shape = (rows, _member(group, names[0]).size - 1)
    size.check(shape)
    starts, places, entries = (
        _numbers(_member(group, name), size).ravel() if name in list(group) else np.zeros(0)
        for name in names  # MATLAB leaves the last two out if all entries are 0.
    )
    return flat_if_row(from_columns(shape, starts, places, entries))


def _numbers(dataset: Any, size: Size) -> np.ndarray:
    if dataset.dtype.names == ("real", "imag"):
        pairs = _read(dataset, size, "V")
        return np.asarray(pairs["real"] + 1j * pairs["imag"])
    return _read(dataset, size)


def _is_within(group: Any, name: str) -> bool:
    import h5py

    return group.id.links.get_info(name.encode()).type == h5py.h5l.TYPE_HARD


def _member(group: Any, name: str) -> Any:
    if not _is_within(group, name):
        raise InputError(_OUTSIDE)
    return group[name]


def _refuse_link(size: Size) -> np.ndarray:
    raise InputError(_OUTSIDE)


def _read(dataset: Any, size: Size, kinds: str = "iufc") -> np.ndarray:
    layout = dataset.id.get_create_plist()
    if dataset.is_virtual or layout.get_external_count():
        raise InputError(_OUTSIDE)
    if dataset.dtype.kind not in kinds or dataset.dtype.hasobject:
        raise InputError(f"The variable is not a matrix of numbers. {SAVE_AGAIN}")
    if dataset.nbytes > size.bytes:
        raise InputError(f"The variable is too large. {SAVE_AGAIN}")
    if dataset.chunks:
        _check_chunks(dataset, [layout.get_filter(i)[0] for i in range(layout.get_nfilters())])
    return np.asarray(dataset[()])


def _check_chunks(dataset: Any, filters: list[int]) -> None:
    """HDF5 would load a plug-in for an unknown filter, and inflate a chunk to any length."""
    steps = [code for code in filters if code != _CHECKSUM]
    if steps not in ([], [_SHUFFLE], [_DEFLATE], [_SHUFFLE, _DEFLATE]):
        raise InputError(f"The variable has a compression that MATLAB does not use. {SAVE_AGAIN}")
    length = math.prod(dataset.chunks) * dataset.dtype.itemsize
    sides = zip(dataset.shape, dataset.chunks, strict=True)
    count = math.prod(-(-side // chunk) for side, chunk in sides)
    if count > _MOST_CHUNKS or count * length > 2 * MAX_UNPACKED_BYTES:
        raise InputError(f"The variable's chunks are too large or too many. {SAVE_AGAIN}")
    places: list[Any] = []

    def note(place: Any) -> bool | None:
        places.append(place)
        return len(places) > count or None  # Anything but None ends the walk.

    dataset.id.chunk_iter(note)
    if len(places) > count or any(place.size > 2 * length + 1024 for place in places):
        raise ValueError("chunks beyond the shape")
    for place in places:
        skipped, content = dataset.id.read_direct_chunk(place.chunk_offset)
        if _DEFLATE in filters and not skipped >> filters.index(_DEFLATE) & 1:
            content = zlib.decompressobj().decompress(content, length + 64)
        if not length <= len(content) < length + 64:
            raise ValueError("a chunk of another length")


def _text(value: Any) -> str:
    return value.decode("latin-1") if isinstance(value, bytes) else str(value)
