"""A plant whose matrices are formulas in parameters that are known only within ranges."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from flint import arb_mat

from abstraction.model.enclosures import Box, enclose
from abstraction.model.expressions import Evaluator, Expression, parts_of
from abstraction.model.parts import Plant

MAX_UNCERTAIN = 8
"""Parameters with a range on which one plant may depend."""

Entries = tuple[tuple[Expression, ...], ...]


class Range(NamedTuple):
    """The value that designs use, and the least and greatest that the parameter may have."""

    value: float
    low: float
    high: float


class AffineMatrix(NamedTuple):
    """At each δ in [−1, 1]ᵏ, the matrix lies in the balls of `centre` + Σ δᵢ·`slopes`[i].

    The radii of `centre` are the remainder, and the slopes are exact.
    """

    centre: arb_mat
    slopes: tuple[arb_mat, ...]


@dataclass(frozen=True, eq=False)
class UncertainPlant:
    """The plants that a loop may have. Its controller, observer and trigger stay as designed."""

    nominal: Plant
    """The design's plant. Under an observer its C is the sensor's."""
    ranges: Mapping[str, Range]
    """The parameters on which the plant depends."""
    formulas: Mapping[str, Entries] = field(default_factory=dict)
    """A, B, E, and where there is a sensor C and the 1×1 dead_time. E is B if w is at the input."""
    obstacle: str = ""
    """Why the plant cannot be enclosed, as a sentence. Then it has no formulas."""

    @property
    def box(self) -> dict[str, tuple[float, float]]:
        return {name: (each.low, each.high) for name, each in self.ranges.items()}

    @property
    def entries(self) -> list[Expression]:
        return [entry for rows in self.formulas.values() for row in rows for entry in row]

    def at(self, point: Mapping[str, float]) -> Plant:
        """The plant in floats. Parameters that are left out have their design's values."""
        if self.obstacle:
            raise ValueError(self.obstacle)
        values = self._evaluator(float(point.get(k, each.value)) for k, each in self.ranges.items())
        found: dict[str, Any] = {
            key: np.array(rows, float) for key, rows in self._shaped(values).items()
        }
        if "dead_time" in found:
            found["dead_time"] = found["dead_time"].item()
        if not self.nominal.E.any():
            del found["E"]
        return replace(self.nominal, **found)

    def enclose(self, box: Box | None = None) -> dict[str, AffineMatrix]:
        """Each of the `formulas` over a part of the box, with slopes in the order of `ranges`.

        Parameter i is (low + high)/2 + δᵢ(high − low)/2. Raises `NotEnclosedError`.
        """
        if self.obstacle:
            raise ValueError(self.obstacle)
        forms = enclose(self.entries, {name: (box or self.box)[name] for name in self.ranges})
        centres = self._shaped([form.centre for form in forms])
        slopes = [self._shaped([form.slopes[i] for form in forms]) for i in range(len(self.ranges))]
        return {
            key: AffineMatrix(arb_mat(rows), tuple(arb_mat(each[key]) for each in slopes))
            for key, rows in centres.items()
        }

    def to_dict(self) -> dict[str, Any]:
        """The ranges and the formulas as JSON data. A formula is the number of one of the parts."""
        places = {part: number for number, part in enumerate(parts_of(self.entries))}
        return {
            "ranges": {name: list(each) for name, each in self.ranges.items()},
            "parts": [
                [part.operation, *map(places.get, part.arguments)]
                if part.arguments
                else [part.operation, str(part.value)]
                for part in places
            ],
            "formulas": self._shaped([places[entry] for entry in self.entries]),
            "obstacle": self.obstacle,
        }

    @cached_property
    def key(self) -> str:
        """A hash of the ranges and the formulas."""
        return hashlib.sha256(repr(self.to_dict()).encode()).hexdigest()

    @cached_property
    def _evaluator(self) -> Evaluator:
        return Evaluator(self.entries, list(self.ranges))

    def _shaped(self, values: list[Any]) -> dict[str, list[list[Any]]]:
        left = iter(values)
        return {k: [[next(left) for _ in row] for row in rows] for k, rows in self.formulas.items()}
