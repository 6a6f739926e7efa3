"""NumPy's .npy and .npz files. The header is checked first, and nothing is ever unpickled."""

import functools
import io
import zipfile

import numpy as np

from workbench.errors import InputError
from workbench.scenario.limits import Size
from workbench.scenario.matrices.archives import unzip
from workbench.scenario.matrices.variables import Loader, Struct, as_damage, from_columns
from workbench.text import shown

_REMEDY = "Save arrays of floats with numpy.savez('plant.npz', A=A, B=B)."
_NOT_PLAIN = (
    "This is not a .npy file of plain numbers; pickled objects are never read. "
    "Save an array of floats with numpy.save."
)


def read_npy(data: bytes, size: Size, check: bool = True) -> np.ndarray:
    """The array in `data`. Without `check`, only the length of `data` limits its shape."""
    try:
        file = io.BytesIO(data)
        old = np.lib.format.read_magic(file) == (1, 0)
        read = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
        shape, by_columns, dtype = read(file)
        if check:
            size.check(shape)
        if dtype.kind not in "iufc" and not dtype.hasobject:
            raise InputError(f"The entries are {shown(dtype)}. Save an array of floats.")
        entries = np.frombuffer(data, dtype, int(np.prod(shape)), file.tell())
        return entries.reshape(shape, order="F" if by_columns else "C")
    except InputError:
        raise
    except Exception:  # A damaged header raises whatever Python's own parser raises.
        raise InputError(_NOT_PLAIN) from None


def open_npz(data: bytes) -> Struct:
    """The arrays of `numpy.savez`, or the one matrix of `scipy.sparse.save_npz`."""
    with as_damage(_REMEDY):
        archive = zipfile.ZipFile(io.BytesIO(data))
    arrays: dict[str, Loader] = {
        member.filename.removesuffix(".npy"): functools.partial(_load, archive, member)
        for member in archive.infolist()
    }
    if {"format", "shape", "data"} <= arrays.keys():
        arrays = {"sparse": functools.partial(_load_sparse, archive)}
    return Struct(lambda: arrays)


def _load(archive: zipfile.ZipFile, member: zipfile.ZipInfo, size: Size) -> np.ndarray:
    with as_damage(_REMEDY):
        return read_npy(unzip(archive, member, size.bytes), size)


def _load_sparse(archive: zipfile.ZipFile, size: Size) -> np.ndarray:
    def content(name: str) -> bytes:
        return unzip(archive, archive.getinfo(f"{name}.npy"), size.bytes)

    def part(name: str) -> np.ndarray:
        return read_npy(content(name), size, check=False)

    with as_damage(_REMEDY):
        rows, columns = map(int, part("shape"))
        size.check((rows, columns))
        layout = content("format")[-3:]
        if layout not in (b"csc", b"csr"):
            raise InputError(f"Of sparse matrices, only CSR and CSC are read. {_REMEDY}")
        shape = (rows, columns) if layout == b"csc" else (columns, rows)
        matrix = from_columns(shape, part("indptr"), part("indices"), part("data"))
        return matrix if layout == b"csc" else matrix.T
