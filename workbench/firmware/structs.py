"""The members of a node's structs, from which their C, their sizes and their checksum follow."""

import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray


@dataclass(frozen=True, eq=False)
class Member:
    """A number or an array in a struct. Only a constant's `value` matters beyond its type."""

    name: str
    value: NDArray[Any]
    note: str

    @property
    def is_real(self) -> bool:
        return self.value.dtype.kind == "f"

    @property
    def type(self) -> str:
        kind = self.value.dtype
        return "etc_real" if self.is_real else "bool" if kind.kind == "b" else f"{kind.name}_t"

    @property
    def declaration(self) -> str:
        return f"{self.type} {self.name}{''.join(f'[{size}]' for size in self.value.shape)};"


def member(name: str, kind: DTypeLike, note: str, *shape: int) -> Member:
    """A variable of this type and shape."""
    return Member(name, np.zeros(shape, dtype=kind), note)


def whole(numbers: ArrayLike) -> NDArray[Any]:
    """Integers in the smallest type that holds them."""
    array = np.asarray(numbers, dtype=np.int64)
    signed = array.min() < 0
    return array.astype(np.min_scalar_type(-np.abs(array).max() - 1 if signed else array.max()))


def packed(members: Iterable[Member]) -> list[Member]:
    """The widest types first, so that no padding lies between them."""
    return sorted(members, key=lambda member: -member.value.itemsize)


def size_of(members: list[Member]) -> int:
    """The bytes of a packed struct, where each type is aligned to its own size."""
    alignment = max(member.value.itemsize for member in members)
    return -(-sum(member.value.nbytes for member in members) // alignment) * alignment


def checksum(members: Iterable[Member]) -> int:
    """The CRC-32 of all values, each with its lowest byte first."""
    values = (member.value.astype(member.value.dtype.newbyteorder("<")) for member in members)
    return zlib.crc32(b"".join(value.tobytes() for value in values))
