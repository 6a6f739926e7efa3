"""What an export returns."""

from typing import NamedTuple


class ExportFile(NamedTuple):
    """The text of one file: about the loop with the name `loop`, or with None about all."""

    loop: str | None
    suffix: str
    text: str
