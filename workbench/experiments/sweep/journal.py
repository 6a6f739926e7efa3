"""The runs that are done, on disk, so that a sweep can resume.

Each line is a checksum and a JSON record. A line that a kill cut short fails its checksum, and
its run is made again.
"""

import json
from pathlib import Path
from typing import Any

from workbench.storage.folders import checksum
from workbench.version import check_format

FORMAT = 1
NAME = "sweep.journal"


class Journal:
    """Rows by the key of their run. With no folder, nothing is kept."""

    def __init__(self, folder: Path | None) -> None:
        self._path = None if folder is None else folder / NAME

    def read(self) -> dict[str, dict[str, Any]]:
        if self._path is None or not self._path.exists():
            return {}
        rows = {}
        for line in self._path.read_bytes().splitlines():
            expected, _, content = line.partition(b" ")
            if expected == checksum(content).encode():
                record = check_format(json.loads(content), self._path, "a sweep's runs", FORMAT)
                rows[record["run"]] = record["row"]
        return rows

    def add(self, rows: dict[str, dict[str, Any]]) -> None:
        """Append in one write. Each line begins with a line break, which ends one cut short."""
        if self._path is None:
            return
        records = ({"format": FORMAT, "run": key, "row": row} for key, row in rows.items())
        lines = (f"\n{checksum(each)} {each}" for each in map(json.dumps, records))
        self._path.parent.mkdir(parents=True, exist_ok=True)
        with self._path.open("ab") as file:
            file.write("".join(lines).encode())
