"""Read a table key by key, and gather every mistake on the way."""

import contextlib
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import replace
from typing import Any, Final

from abstraction.numerics.errors import LoopError
from sims.errors import SetupError
from workbench.errors import InputError, Mistake
from workbench.scenario.keys import ALIASES, home_of
from workbench.text import nearest, shown

Reader = Callable[[Any], Any]

FAILED: Final = object()
"""Stands for a value whose mistake is already noted, so that no second mistake follows from it."""

_MOST_UNKNOWN_KEYS = 20


class Mistakes(list[Mistake]):
    """The mistakes found so far."""

    def add(self, key: str | None, message: str) -> None:
        self.append(Mistake(message, key=key))

    @contextlib.contextmanager
    def under(self, key: str | None = None) -> Iterator[None]:
        """Note what the block raises, with its keys taken as relative to `key`, and go on."""
        try:
            yield
        except InputError as error:
            self.extend(replace(found, key=_joined(key, found.key)) for found in error.problems)
        except (LoopError, SetupError) as error:
            self.add(error.key, error.message)

    def raise_any(self) -> None:
        if self:
            raise InputError(self)


def read_table(table: object, readers: Mapping[str, Reader], mistakes: Mistakes) -> dict[str, Any]:
    """Each key's value as its reader returns it, or `FAILED`. A value of None counts as absent."""
    if not isinstance(table, Mapping):
        if table is not FAILED:
            mistakes.add(
                None, f"{shown(table)} is not a table. Its keys are: {', '.join(readers)}."
            )
        return dict.fromkeys(readers, FAILED)
    values = {}
    for key, reader in readers.items():
        if table.get(key) is not None:
            values[key] = FAILED
            with mistakes.under(key):
                values[key] = reader(table[key])
    for key in [key for key in table if key not in readers][:_MOST_UNKNOWN_KEYS]:
        meant, advice = _advice(key, readers)
        mistakes.add(key[:60] if isinstance(key, str) else shown(key), f"Unknown key. {advice}")
        if meant:
            values.setdefault(meant, FAILED)
    return values


def usable(values: Mapping[str, Any], *keys: str) -> bool:
    """Whether each of the keys was given, and was read without a mistake."""
    return all(values.get(key, FAILED) is not FAILED for key in keys)


def _advice(key: object, known: Collection[str]) -> tuple[str | None, str]:
    """The key that was probably meant, and what to do about it."""
    if key == "D" and "A" in known:
        return None, "The sensor knows u and can take Du out of y, so D plays no part. Remove it."
    word = ALIASES.get(key.lower(), key) if isinstance(key, str) else key
    if word not in known and home_of(key):
        word = key
    if isinstance(word, str) and word not in known and (home := home_of(word)):
        lookalike = next((name for name in known if name.lower() == str(word).lower()), None)
        if lookalike is None:
            return None, f"{word!r} belongs in {home}. Use it there, or remove it."
    if meant := nearest(word, known):
        return meant, f"Did you mean {meant!r}?"
    return None, f"Remove it, or use one of: {', '.join(known)}."


def _joined(outer: str | None, inner: str | None) -> str | None:
    return ".".join(filter(None, (outer, inner))) or None
