"""Text such as "0,5" under a key that takes one number as well as two, so that no shape decides."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace

from workbench.errors import Mistake
from workbench.text import shown

_OF_ANY_LENGTH = ("Q", "R", "weight", "num", "den", "times", "values")
_ONE_NUMBER = re.compile(r"[-+−]?\d+,\d+(?:[eE][-+]?\d+)?")


def doubtful_commas(data: Mapping[str, object]) -> list[Mistake]:
    """For the data of a scenario, each value whose commas may as well be decimal ones."""
    found, loops = list(_in(data.get("defaults"), "defaults.")), data.get("loop")
    for index, loop in enumerate(loops if isinstance(loops, list | tuple) else [loops]):
        name = loop.get("name") if isinstance(loop, Mapping) else None
        name = name if isinstance(name, str) else None
        found += [replace(each, loop=name, loop_index=index) for each in _in(loop, "")]
    return found


def _in(loop: object, prefix: str) -> Iterator[Mistake]:
    for name, table in loop.items() if isinstance(loop, Mapping) else ():
        for key in _OF_ANY_LENGTH if isinstance(table, Mapping) and name != "parameters" else ():
            text = table.get(key)
            rows = re.split(r"\s*[;\n]\s*", text.strip(" ;\n")) if isinstance(text, str) else [""]
            if all(map(_ONE_NUMBER.fullmatch, rows)):
                one, two = (rows[0].replace(",", mark) for mark in (".", " "))
                message = (
                    f"Is {shown(rows[0])} one number or two? A file takes it for two. "
                    f"Write {one} for one, or [{two}] for two."
                )
                yield Mistake(message, key=f"{prefix}{name}.{key}")
