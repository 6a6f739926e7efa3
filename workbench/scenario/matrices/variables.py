"""What all files with named matrices share: a tree of variables, and the choice of one."""

import contextlib
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from workbench.errors import InputError
from workbench.scenario.limits import Size
from workbench.text import shown

MOST_VARIABLES = 2000
SAVE_AGAIN = "Save plain matrices with save('plant.mat', 'A', 'B', '-v7')."
_MATRIX_KEYS = {"A", "B", "E", "K", "Q", "x0"}

Loader = Callable[[Size], np.ndarray]
"""Reads one matrix, unless it is past the limits. Nothing is unpacked before the call."""


@dataclass(frozen=True)
class Struct:
    """A whole file, or a struct in it. The fields are listed only when they are needed."""

    fields: Callable[[], Mapping[str, "Struct | Loader"]]


def read_variable(root: Struct, path: str | None, key: str, size: Size) -> np.ndarray:
    """The matrix at `path`, such as "sys.A". Where the path ends at a struct, `key` goes on."""
    node: Struct | Loader = root
    for name in path.split(".") if path else []:
        if not isinstance(node, Struct):
            raise InputError(f"{shown(path)} asks for a field of what is no struct. Check it.")
        node = _field(node.fields(), name)
    for _ in range(8):
        if not isinstance(node, Struct):
            return node(size)
        fields = node.fields()
        node = _field(fields, default_name(list(fields), key))
    raise InputError(f"The structs nest too deeply. {SAVE_AGAIN}")


def default_name(names: list[str], key: str) -> str:
    """The only name, unless it is that of another matrix; otherwise `key`."""
    return names[0] if len(names) == 1 and names[0] not in _MATRIX_KEYS else key


def unreadable(kind: str) -> Loader:
    """Stands for a variable that is no matrix of numbers, and says so if it is asked for."""

    def refuse(size: Size) -> np.ndarray:
        raise InputError(f"The variable is of the class {kind[:40]}. {SAVE_AGAIN}")

    return refuse


def flat_if_row(matrix: np.ndarray) -> np.ndarray:
    """MATLAB and Octave have no flat list but the row."""
    return matrix[0] if matrix.ndim == 2 and len(matrix) == 1 else matrix


def from_columns(
    shape: tuple[int, int], starts: np.ndarray, rows: np.ndarray, entries: np.ndarray
) -> np.ndarray:
    """A sparse matrix in compressed columns, in full. NumPy checks every index."""
    columns = np.repeat(np.arange(shape[1]), _lengths(starts, len(entries)))
    if (rows[: len(columns)] < 0).any():
        raise ValueError("a negative row")
    matrix = np.zeros(shape, np.result_type(entries, float))
    np.add.at(matrix, (rows[: len(columns)].astype(int), columns), entries[: len(columns)])
    return matrix


def _lengths(starts: np.ndarray, count: int) -> np.ndarray:
    if starts[0] != 0 or starts.max() > count:
        raise ValueError("columns beyond the entries")
    return np.diff(starts.astype(int))


@contextlib.contextmanager
def as_damage(remedy: str = SAVE_AGAIN) -> Iterator[None]:
    """No reader has one error for a damaged file, so whatever the block raises counts as that."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (InputError, ImportError):
        raise
    except Exception:
        raise InputError(f"The file is damaged. {remedy}") from None


def _field(fields: Mapping[str, Struct | Loader], name: str) -> Struct | Loader:
    if name not in fields:
        raise InputError(
            f"There is no matrix {shown(name)} among {shown(list(fields))}. Name one after a "
            'colon, as in "plant.mat:A1" or "plant.mat:sys.A". Of an ss model, save the matrices '
            "themselves, from [A, B] = ssdata(sys)."
        )
    return fields[name]
