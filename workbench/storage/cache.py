"""Automata on disk, keyed by what they were computed from.

An entry is a checksum followed by NumPy arrays, and appears by an atomic rename. So processes
share the folder without locks, and a race or a damaged entry costs at worst a recomputation.
"""

import hashlib
import io
import json
import os
from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np
from platformdirs import user_cache_path

from abstraction.timing.automaton import Automaton, Edges
from workbench.storage.files import write_atomic
from workbench.storage.memo import Memo

MAX_BYTES = 500_000_000
_LAYOUT = b"etc-workbench automaton 1"
_SUFFIX = ".automaton"
_ARRAYS = ("rays", "lower", "upper")


def default_folder() -> Path:
    return Path(os.environ.get("ETC_WORKBENCH_CACHE") or user_cache_path("etc-workbench"))


class AutomatonCache:
    """Automata by key: the last few in memory, and all in `folder` if there is one."""

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder
        self._automata = Memo(32)

    def load(self, key: str) -> Automaton | None:
        if (known := self._automata.get(key)) is not None or self._folder is None:
            return known
        path = self._folder / f"{key}{_SUFFIX}"
        try:
            data = path.read_bytes()
        except OSError:
            return None
        if data[:32] != _checksum(key, data[32:]):
            return None
        with suppress(OSError):
            os.utime(path)
        return self._automata.put(key, _decoded(data[32:]))

    def save(self, key: str, automaton: Automaton) -> None:
        self._automata.put(key, automaton)
        if self._folder is None:
            return
        payload = _encoded(automaton)
        with suppress(OSError):  # A cache that cannot be written only costs time.
            self._folder.mkdir(parents=True, exist_ok=True)
            write_atomic(self._folder / f"{key}{_SUFFIX}", _checksum(key, payload) + payload)
            _trim(self._folder)


def _checksum(key: str, payload: bytes) -> bytes:
    return hashlib.sha256(_LAYOUT + key.encode() + payload).digest()


def _encoded(automaton: Automaton) -> bytes:
    values = {field.name: getattr(automaton, field.name) for field in fields(Automaton)}
    edges = values.pop("edges")
    arrays: dict[str, Any] = {name: values.pop(name) for name in _ARRAYS}
    arrays |= {field.name: getattr(edges, field.name) for field in fields(Edges)}
    buffer = io.BytesIO()
    np.savez(buffer, settings=json.dumps(values), **arrays)
    return buffer.getvalue()


def _decoded(payload: bytes) -> Automaton:
    with np.load(io.BytesIO(payload), allow_pickle=False) as stored:
        return Automaton(
            edges=Edges(**{field.name: stored[field.name] for field in fields(Edges)}),
            **{name: stored[name] for name in _ARRAYS},
            **json.loads(str(stored["settings"])),
        )


def _trim(folder: Path) -> None:
    """Drop the entries that were used longest ago, down to `MAX_BYTES`."""
    entries = []
    for path in folder.glob(f"{'[0-9a-f]' * 64}{_SUFFIX}"):
        with suppress(FileNotFoundError):  # Another process may be trimming too.
            status = path.stat()
            entries.append((status.st_mtime, status.st_size, path))
    total = 0
    for _, size, path in sorted(entries, reverse=True):
        total += size
        if total > MAX_BYTES:
            path.unlink(missing_ok=True)
