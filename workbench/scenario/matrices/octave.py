"""Octave's text files, which its plain `save` writes. A header describes each value."""

import functools
import math
import re
from collections import deque
from dataclasses import dataclass

import numpy as np

from workbench.errors import InputError
from workbench.scenario.limits import MAX_DEPTH, Size
from workbench.scenario.matrices.variables import (
    SAVE_AGAIN,
    Loader,
    Struct,
    as_damage,
    flat_if_row,
    unreadable,
)

_START = re.compile(r"^[#%] name: (.*)\n[#%] type: (?:global )?(.*)\n?", re.M)
_FIELD = re.compile(r"^[#%] (\w+): *(.*)", re.M)
_COMMENT = re.compile(r"^[#%].*", re.M)
_STRING = re.compile(r"(?:[#%] elements: \d+\n|\n)?[#%] length: (\d+)\n")
_MOST_VALUES = 100_000


@dataclass(frozen=True)
class _Record:
    name: str
    kind: str
    body: str

    @functools.cached_property
    def header(self) -> dict[str, str]:
        return dict(_FIELD.findall(self.body[:1000]))

    def words(self, most: int) -> list[str]:
        """What follows the header, split at the first `most` spaces."""
        return _COMMENT.sub("", self.body).split(maxsplit=most)


def is_octave(text: str) -> bool:
    """Whether `text` has only comments before the header of a variable."""
    start = _START.search(text[:4000])
    return start is not None and not _COMMENT.sub("", text[: start.start()]).strip()


def open_octave(text: str) -> dict[str, Struct | Loader]:
    """The variables of the file."""
    variables = {}
    with as_damage():
        records = _records(text)
        while records:
            name, variables[name] = _variable(records, 0)
    return variables


def expand_range(base: float, limit: float, increment: float, size: Size) -> np.ndarray:
    """The row base:increment:limit. With no increment, `limit` is the number of entries."""
    count = math.floor((limit - base) / increment * (1 + 2**-50)) + 1 if increment else int(limit)
    size.check((count,))
    row = base + increment * np.arange(count)
    return np.clip(row, min(base, limit), max(base, limit)) if increment else row


def _records(text: str) -> deque[_Record]:
    records: deque[_Record] = deque()
    start = _START.search(text)
    while start:
        position = start.end()
        while "string" in start[2] and (line := _STRING.match(text, position)):
            # A string may hold what looks like a header. Its length is in bytes.
            content = text[line.end() : line.end() + int(line[1])].encode()[: int(line[1])]
            position = line.end() + len(content.decode(errors="ignore"))
        following = _START.search(text, position)
        body = text[start.end() : following.start() if following else None]
        records.append(_Record(start[1].strip(), start[2].strip(), body))
        if len(records) > _MOST_VALUES:
            raise InputError(f"The file has over {_MOST_VALUES} values. {SAVE_AGAIN}")
        start = following
    return records


def _variable(records: deque[_Record], depth: int) -> tuple[str, Struct | Loader]:
    """Take one variable off `records`, with all that it contains."""
    if depth > MAX_DEPTH:
        raise InputError(f"The structs nest too deeply. {SAVE_AGAIN}")
    record = records.popleft()
    if record.kind == "cell":
        count = math.prod(_shape(record))
    elif record.kind in ("scalar struct", "struct", "class", "function handle"):
        count = int(record.header.get("length", 0))
    elif re.search("(matrix|scalar|range|bool)$", record.kind):
        return record.name, functools.partial(_load, record)
    else:
        count = 0
    fields = dict(_variable(records, depth + 1) for _ in range(count))
    if record.kind == "scalar struct":
        return record.name, Struct(lambda: fields)
    return record.name, unreadable("struct array" if record.kind == "struct" else record.kind)


def _shape(record: _Record) -> tuple[int, ...]:
    header = record.header
    if "ndims" in header:
        return tuple(map(int, record.words(int(header["ndims"]))[: int(header["ndims"])]))
    if "size" in header:
        return (int(header["size"]),) * 2
    if "rows" in header or record.kind.endswith("matrix"):
        return int(header["rows"]), int(header["columns"])
    return 1, 1


def _load(record: _Record, size: Size) -> np.ndarray:
    with as_damage():
        shape, kind, header = _shape(record), record.kind, record.header
        size.check(shape)
        words = record.words(3 * math.prod(shape) + 2)[2 * ("ndims" in header) :]
        numbers = np.array([_number(word) for word in words])
        if kind.endswith("range"):
            base, limit, increment = numbers
            return expand_range(base, limit, increment, size)
        matrix = np.zeros(shape, numbers.dtype)
        if "diagonal" in kind:
            np.fill_diagonal(matrix, numbers.reshape(min(shape)))
        elif "permutation" in kind:
            if sorted(numbers) != list(range(1, shape[0] + 1)):
                raise ValueError("no permutation")
            matrix[numbers.astype(int) - 1, np.arange(shape[0])] = 1
            matrix = {"c": matrix, "r": matrix.T}[header["orient"].strip()]
        elif "sparse" in kind:
            triples = numbers.reshape(int(header["nnz"]), 3)
            places = triples[:, :2].real.astype(int).T - 1
            matrix.flat[np.ravel_multi_index(tuple(places), shape)] = triples[:, 2]
        else:
            matrix = numbers.reshape(shape, order="F" if "ndims" in header else "C")
        return flat_if_row(matrix)


def _number(word: str) -> float | complex:
    if word.startswith("("):
        real, imaginary = word.strip("()").split(",")
        return complex(float(real), float(imaginary))
    return math.nan if word == "NA" else float(word)
