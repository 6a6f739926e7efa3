"""The manual's tables of keys, made from their declarations.

`python -m workbench.scenario.reference docs/reference/scenario.md` brings that page up to date.
"""

import re
import sys
from pathlib import Path

from workbench.scenario.key import Key
from workbench.scenario.keys import MESSAGE, all_keys

_MARKED = re.compile(r"^(<!-- keys: ([\w. ]+) -->\n).*?^(<!-- end -->)", re.MULTILINE | re.DOTALL)


def key_table(tables: list[str]) -> str:
    """A Markdown table of the keys that stand directly in these tables, such as "loop.trigger"."""
    levels = zip(*(table.split(".") for table in tables), strict=False)
    depth = sum(len(set(names)) == 1 for names in levels)  # The tables that all share.
    keys = {
        ".".join(path.split(".")[depth:]): key
        for path, key in (all_keys() | {f"message.{key.name}": key for key in MESSAGE}).items()
        if path.rpartition(".")[0] in tables
    }
    with_kinds = any(key.kinds for key in keys.values())
    rows = [["Key", *["Kind"] * with_kinds, "Default", "Unit", "Meaning"]]
    for name, key in keys.items():
        kinds = ", ".join(f"`{kind}`" for kind in key.kinds)
        default = "required" if key.required else key.default
        rows.append([f"`{name}`", *[kinds] * with_kinds, default, key.unit, _meaning(key)])
    lines = ["| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |" for row in rows]
    return "\n".join([lines[0], "|" + "---|" * len(rows[0]), *lines[1:], ""])


def with_key_tables(page: str) -> str:
    """`page`, with a fresh table between each `<!-- keys: TABLES -->` and `<!-- end -->`."""
    return _MARKED.sub(lambda mark: mark[1] + key_table(mark[2].split()) + mark[3], page)


def _meaning(key: Key) -> str:
    words = ", ".join(f"`{word}`" for word in key.choices) if key.form == "choice" else ""
    if key.name == "kind":
        return f"One of {words}."
    return f"{key.help} One of {words}." if words else key.help


if __name__ == "__main__":
    for file in map(Path, sys.argv[1:]):
        file.write_text(with_key_tables(file.read_text("utf-8")), "utf-8")
