"""The runs that are done, on disk, so that a sweep can resume.

Each line is a checksum and a JSON record. A line that a kill cut short fails its checksum, and
its run is made again.
"""

import hashlib
import json
from pathlib import Path
from typing import Any

from workbench.version import check_format

FORMAT = 1
NAME = "sweep.journal"


def digest(value: Any) -> str:
    """A hash of JSON data."""
    return _checksum(json.dumps(value, sort_keys=True).encode()).decode()


class Journal:
    """Rows by the key of their run. With no folder, nothing is kept."""

    def __init__(self, folder: Path | None) -> None:
        self._path = None if folder is None else folder / NAME

    def read(self) -> dict[str, dict[str, Any]]:
        if self._path is None or not self._path.exists():
            return {}
        rows = {}
        for line in self._path.read_bytes().splitlines():
            checksum, _, content = line.partition(b" ")
            if checksum == _checksum(content):
                record = check_format(json.loads(content), self._path, "a sweep's runs", FORMAT)
                rows[record["run"]] = record["row"]
        return rows

    def add(self, rows: dict[str, dict[str, Any]]) -> None:
        """Append in one write. Each line begins with a line break, which ends one cut short."""
        if self._path is None:
            return
        records = ({"format": FORMAT, "run": key, "row": row} for key, row in rows.items())
        contents = (json.dumps(record).encode() for record in records)
        self._path.parent.mkdir(parents=True, exist_ok=True)
        with self._path.open("ab") as file:
            file.write(b"".join(b"\n%s %s" % (_checksum(each), each) for each in contents))


def _checksum(content: bytes) -> bytes:
    return hashlib.sha256(content).hexdigest()[:32].encode()
