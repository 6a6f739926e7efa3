"""A scenario's values as the text that their fields show."""

from collections.abc import Mapping
from typing import Any

from workbench.scenario.keys import Key


def as_text(value: Any, key: Key) -> str:
    """A value as the reader takes it back, exactly. A matrix gets a line for each row."""
    if isinstance(value, Mapping):
        return "\n".join(f"{name} = {_inline(entry)}" for name, entry in value.items())
    if not isinstance(value, list):
        return _plain(value)
    if key.form == "names":
        return ", ".join(value)
    if not (value and isinstance(value[0], list)):
        return (", " if any(isinstance(each, str) for each in value) else " ").join(
            map(_plain, value)
        )
    rows = [[_entry(entry) for entry in row] for row in value]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.rjust, row, widths)) for row in rows)


def is_default(text: str, key: Key) -> bool:
    """Whether the text says no more than an empty field would."""
    return text in ("", key.default)


def _inline(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{{ {', '.join(f'{name} = {_inline(each)}' for name, each in value.items())} }}"
    if not isinstance(value, list):
        return _plain(value)
    rows = value if value and isinstance(value[0], list) else [value]
    return f"[{'; '.join(' '.join(map(_entry, row)) for row in rows)}]"


def _entry(value: Any) -> str:
    """Spaces part a row's entries, so a formula that has any is put in parentheses."""
    text = _plain(value)
    return f"({text})" if " " in text else text


def _plain(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return "" if value is None else str(value)
