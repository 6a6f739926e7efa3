"""The points and the seeds of a sweep."""

import itertools
import json
import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from workbench.errors import InputError, Mistake
from workbench.scenario import Scenario
from workbench.scenario.numbers import BIT_RATES, BYTES, SECONDS, read_integer, read_number
from workbench.scenario.overrides import apply_values
from workbench.scenario.specs import own_trigger, plain
from workbench.text import shown

MAX_RUNS = 1_000_000
_SEED_KEYS = ("seed", "simulation.seed")

Point = dict[str, Any]
"""A value, as JSON data, for each key of the grid."""


@dataclass(frozen=True)
class Grid:
    axes: dict[str, list[Any]]
    seeds: list[int]

    def points(self) -> list[Point]:
        """Every combination of values. The last key changes fastest."""
        combinations = itertools.product(*self.axes.values())
        return [dict(zip(self.axes, values, strict=True)) for values in combinations]

    def labels(self) -> list[tuple[Any, ...]]:
        """The points as a table shows them."""
        return list(itertools.product(*map(_column, self.axes.values())))


def read_grid(
    scenario: Scenario,
    grid: Mapping[str, Iterable[Any]],
    seeds: int | Iterable[int] | None,
    policies: int,
) -> Grid:
    """Refuse what would spoil the whole sweep. A bad value fails only its own point, later."""
    if not isinstance(grid, Mapping):
        raise InputError(f"The grid {shown(grid)} must be a dict, as in {{'loss': [0, 0.1]}}.")
    axes = {str(key): _axis(str(key), values) for key, values in grid.items()}
    if "policy" in axes:
        raise InputError("policy is not a key of a scenario. Give the policies on their own.")
    for key in _SEED_KEYS:
        if key in axes:
            if seeds is not None:
                raise InputError(f"The seeds are given twice. Remove {key!r} from the grid.")
            seeds = axes.pop(key)
    result = Grid(axes, _seeds(seeds, scenario.seed))
    runs = math.prod(map(len, axes.values())) * len(result.seeds) * policies
    if runs > MAX_RUNS:
        raise InputError(
            f"The sweep has {runs:,} runs; the limit is {MAX_RUNS:,}. Use fewer values or seeds."
        )
    _check_keys(scenario, result.points())
    return result


def _axis(key: str, values: Any) -> list[Any]:
    single = isinstance(values, str | Mapping) or not isinstance(values, Iterable)
    given = [values] if single else list(itertools.islice(values, MAX_RUNS + 1))
    if key.rpartition(".")[2] == "trigger":
        given = _with_own_triggers(given)
    try:
        texts = [json.dumps(plain(value), default=_from_numpy) for value in given]
    except (TypeError, ValueError):
        message = "Each value must be one that a scenario can hold: a number, text, list or table."
        raise InputError(Mistake(message, key=key)) from None
    if not texts:
        raise InputError(Mistake("There is no value to try. Give at least one.", key=key))
    # Text stays the object that it is, since it may carry the user's code.
    unlike = dict(zip(texts, given, strict=True))
    return [value if isinstance(value, str) else json.loads(text) for text, value in unlike.items()]


def _with_own_triggers(values: list[Any]) -> list[Any]:
    """Each trigger of the user's own becomes text that no other has."""
    named: list[Any] = []
    names: Counter[object] = Counter()
    for value in values:
        if own := own_trigger(value):
            names[own] += 1
            value = own_trigger(value, names[own])
        named.append(value)
    return named


def _from_numpy(value: object) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    raise TypeError


def _seeds(seeds: int | Iterable[int] | None, first: int) -> list[int]:
    if seeds is None:
        return [first]
    if isinstance(seeds, Integral) and 1 <= int(seeds) <= MAX_RUNS:
        return list(range(first, first + int(seeds)))
    if isinstance(seeds, Iterable) and not isinstance(seeds, str):
        given = [read_integer(seed) for seed in itertools.islice(seeds, MAX_RUNS + 1)]
        if given and min(given) >= 0 and max(given) < 2**63:
            return list(dict.fromkeys(given))  # A repeat would narrow the intervals falsely.
    raise InputError(
        f"seeds = {shown(seeds)} must be a number of runs from 1 to {MAX_RUNS:,}, or a list of "
        "seeds that are 0 or more."
    )


def _check_keys(scenario: Scenario, points: list[Point]) -> None:
    """A key that fits no point is a mistake in the grid."""
    errors = []
    for point in points[:: max(len(points) // 50, 1)]:
        try:
            apply_values(scenario.to_dict(), json.loads(json.dumps(point)))
        except InputError as error:
            errors.append(error)
        else:
            return
    raise errors[0]


def _column(values: list[Any]) -> list[Any]:
    """Numbers where all are, with "5 ms" as 0.005. Otherwise text."""
    if all(type(value) is int and abs(value) < 2**63 for value in values):
        return values
    try:
        units = {**SECONDS, **BIT_RATES, **BYTES}
        return [math.nan if value is None else read_number(value, units) for value in values]
    except InputError:
        return [
            str(value) if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
            for value in values
        ]
