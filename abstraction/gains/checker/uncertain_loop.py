"""A loop whose plant lies in a box of parameters, and its enclosure on a part of that box."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from flint import arb, arb_mat

from abstraction.gains.checker.channels import Channel
from abstraction.gains.checker.claims import Fault
from abstraction.gains.checker.ideal import Copy
from abstraction.gains.checker.model import Model, parts
from abstraction.model.enclosures import Affine, Box, NotEnclosedError, enclose
from abstraction.model.expressions import ONE, ZERO, Expression, names_in
from abstraction.model.loop import ControlLoop
from abstraction.model.parts import StateFeedback
from abstraction.model.uncertain import UncertainPlant
from abstraction.numerics.arrays import Floats
from abstraction.numerics.balls import blocks, exact, precision

Formulas = dict[str, np.ndarray]


class Slope(NamedTuple):
    """δ·`matrix` adds to [[A, B, E], [C, 0, 0]], for some constant |δ| ≤ 1."""

    matrix: Floats
    causes: frozenset[str]
    """The parameters whose widths it grows with."""

    @property
    def rows(self) -> np.ndarray:
        return np.flatnonzero(self.matrix.any(axis=1))


class Part(NamedTuple):
    """Every plant of a part is that of `centre`, with its `slopes` added. Both are exact."""

    centre: ControlLoop
    slopes: tuple[Slope, ...]


@dataclass(frozen=True, eq=False)
class UncertainLoop:
    """The design, with the plants that it may meet. An observer keeps the design's model."""

    nominal: ControlLoop
    plant: UncertainPlant

    @cached_property
    def key(self) -> tuple[object, ...]:
        loop = self.nominal
        return loop.key, loop.sampled.key, loop.requirement, loop.ideal[1:], self.plant.key

    def __hash__(self) -> int:
        return hash(self.key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, UncertainLoop) and self.key == other.key

    @cached_property
    def obstacle(self) -> str:
        """Why nothing is proved over the box, with the remedy. Mostly it is empty."""
        loop, tuning, formulas = self.nominal, self.nominal.tuning, self.plant.formulas
        if self.plant.obstacle:
            return self.plant.obstacle
        if names := sorted(names_in(formulas.get("dead_time", [[]])[0])):
            return (
                f"The dead time depends on {names[0]}, and a proof needs it as one number. Give it "
                "a value, and look at its delay margin, or prove each end of its range."
            )
        compared = loop.requirement.deviation is not None and loop.ideal.step is None
        unfiltered = tuning and tuning.derivative[:, -len(formulas["C"]) :].any()
        if tuning and unfiltered and (compared or not tuning.method):
            return (
                "An unfiltered derivative in continuous time is not covered with ranges. "
                "Give the controller's derivative a filter."
            )
        try:
            _ = self._with_fixed_sensor
        except Fault as fault:
            return str(fault)
        return ""

    def at(self, point: Mapping[str, float]) -> ControlLoop:
        """The loop with the plant of this point, rounded to floats."""
        plant = self.plant.at(point)
        found = {"A": plant.A, "B": plant.B, "E": plant.disturbance_input}
        return self._with(found if plant.C is None else found | {"C": plant.C})

    def enclosed(self, box: Box) -> ControlLoop:
        """The loop whose plant has radii that hold all plants of `box`."""
        forms, middles, radii = self._forms(self._formulas, box), {}, []
        with precision(128):
            for key, matrix in self._formulas.items():
                ends = [(forms[entry].low, forms[entry].high) for entry in matrix.flat]
                middle = [float((low + high) / 2) for low, high in ends]
                reach = [
                    _up((high - x).max(x - low))
                    for x, (low, high) in zip(middle, ends, strict=True)
                ]
                middles[key] = np.reshape(middle, matrix.shape)
                radii.append(np.reshape(reach, matrix.shape))
        return self._with(middles, tuple(radii))

    def part(self, box: Box) -> Part:
        """One slope for each parameter, and one for the remainder of each distinct formula."""
        formulas, divisors = self._with_fixed_sensor
        forms = self._forms(formulas | {"divisors": divisors}, box)
        whole = np.hstack([formulas[key] for key in "ABE"])
        if "C" in formulas:
            beside = np.full((len(formulas["C"]), whole.shape[1] - len(whole)), ZERO)
            whole = np.vstack([whole, np.hstack([formulas["C"], beside])])
        forms[ZERO] = Affine(arb(0), (arb(0),) * len(box), arb(0), arb(0))
        linear, remainders = np.zeros((len(box), *whole.shape)), []
        with precision(128):
            for entry in dict.fromkeys(whole.flat):
                if entry.operation == "number":
                    continue
                form, places = forms[entry], whole == entry
                linear[:, places] = np.array([[float(slope)] for slope in form.slopes])
                rest = sum((abs(x - float(x)) for x in (form.centre, *form.slopes)), arb(0))
                remainders.append(Slope(places * _up(rest), frozenset(names_in([entry]))))
        slopes = [Slope(M, frozenset([k])) for M, k in zip(linear, self.plant.ranges, strict=True)]
        centre = {
            key: np.array([[float(forms[entry].centre) for entry in row] for row in matrix])
            for key, matrix in formulas.items()
        }
        return Part(self._with(centre), tuple(s for s in slopes + remainders if s.matrix.any()))

    def _forms(self, formulas: Formulas, box: Box) -> dict[Expression, Affine]:
        """A plain number stands for its nearest float, as in a plant without ranges."""
        entries = list(dict.fromkeys(entry for each in formulas.values() for entry in each.flat))
        try:
            found = enclose(entries, {name: box[name] for name in self.plant.ranges})
        except NotEnclosedError:
            raise Fault("A formula of the plant is not shown to be defined.") from None
        forms = dict(zip(entries, found, strict=True))
        for entry in (each for each in entries if each.operation == "number"):
            value = arb(float(entry.value))
            forms[entry] = Affine(value, forms[entry].slopes, value, value)
        return forms

    def _with(self, matrices: Mapping[str, Floats], radii: tuple[Floats, ...] = ()) -> ControlLoop:
        loop, controller = self.nominal, self.nominal.controller
        if not all(np.isfinite(M).all() for M in (*matrices.values(), *radii)):
            raise Fault("A formula of the plant is too large for a float.")
        if not matrices["E"].any():  # A plant with E = 0 would have its w at the input.
            raise Fault("No disturbance reaches the plant.")
        if isinstance(controller, StateFeedback) and controller.observer is not None:
            observer = replace(controller.observer, model=(loop.A, loop.B))
            controller = replace(controller, observer=observer)
        A, B, E = (matrices[key] for key in "ABE")
        plant = replace(loop.plant, A=A, B=B, E=E, C=matrices.get("C"), radii=radii)
        return replace(loop, plant=plant, controller=controller)

    @cached_property
    def _formulas(self) -> Formulas:
        given = self.plant.formulas
        return {key: np.array(given[key], object) for key in "ABEC" if key in given}

    @cached_property
    def _with_fixed_sensor(self) -> tuple[Formulas, np.ndarray]:
        """Formulas in which a `Controller` reads a constant C, and what must be defined for them.

        Each output takes the place of a state. As the parameters are constant, that changes
        neither stability nor any response from rest.
        """
        found, divisors = dict(self._formulas), []
        if self.nominal.tuning is None or not names_in(found["C"].flat):
            return found, np.array([], object)
        unit = np.where(np.eye(len(found["A"])) > 0, np.array(ONE), np.array(ZERO))
        values, free = np.array(self.nominal.plant.C), np.ones(len(unit), bool)
        for i in range(len(values)):
            row, j = found["C"][i], int(np.argmax(np.abs(values[i]) * free))
            if not (free[j] and abs(values[i, j]) > 1e-12 * np.abs(values[i]).max()):
                raise Fault(
                    "C depends on a range, and one output follows from the others. Leave it out."
                )
            T, back = unit.copy(), unit.copy()
            T[j], back[j] = row, [-each / row[j] for each in row]
            back[j, j] = ONE / row[j]
            divisors.append(back[j, j])
            A, B, E, C = (found[key] for key in "ABEC")
            found = {"A": T @ A @ back, "B": T @ B, "E": T @ E, "C": C @ back}
            found["C"][i], free[j] = unit[j], False
            values = values - np.outer(values[:, j], values[i] - (unit[j] == ONE)) / values[i, j]
        return found, np.array(divisors, object)


class Place(NamedTuple):
    """A plant in the spans' state: ds/dt has `into`·[dξ/dt; y], and [ξ; u; w] is `reads`·[s; w]."""

    into: arb_mat
    reads: arb_mat


def places(loop: ControlLoop, copy: Copy | None) -> list[Place]:
    """That of the loop's plant, and that of its ideal copy if it has one."""
    model, n, observer = Model(loop), loop.states, loop.observer
    c, s, w = parts(copy.F.nrows() if copy else 0, model.size, model.E.ncols())
    state = parts(c.nrows() + s.nrows(), w.nrows())[0]
    disturbance = exact(np.eye(loop.disturbance_input.shape[1], w.nrows())) * w
    found = []
    for rows, u in [(s, model.input), *([(c, copy.input)] if copy else [])]:
        own = exact(np.eye(n, rows.nrows())) * rows
        into = state * own.transpose()
        if observer is not None:
            estimate = exact(np.eye(n, rows.nrows(), n)) * rows
            into = blocks([[into, state * estimate.transpose() * exact(observer.L)]])
        found.append(Place(into, blocks([[own], [u * rows], [disturbance]])))
    return found


def channel(slope: Slope, at: list[Place], multiplier: arb_mat) -> Channel:
    """p = δq, with one entry for each row of the slope in each place. They all have the same δ."""
    picked = exact(np.eye(at[0].into.ncols())[:, slope.rows])
    matrix = exact(slope.matrix[slope.rows])
    into, reads = [each.into * picked for each in at], [[matrix * each.reads] for each in at]
    return Channel(blocks([into]), blocks(reads), multiplier)


def _up(size: arb) -> float:
    """A float that is at least this, and 0 only for an exact 0."""
    return 0.0 if size == 0 else math.nextafter(float(size.abs_upper()), math.inf)
