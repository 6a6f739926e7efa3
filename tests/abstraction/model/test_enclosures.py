"""Expressions and their enclosures, against floats and differences."""

import itertools
import json

import numpy as np
import pytest

from abstraction.model.enclosures import NotEnclosedError, enclose, undefined_point
from abstraction.model.expressions import (
    ONE,
    OPERATIONS,
    ZERO,
    Evaluator,
    apply,
    derivatives,
    name,
    number,
)
from abstraction.model.parts import Plant
from abstraction.model.uncertain import Range, UncertainPlant
from abstraction.numerics.balls import floats

a, b = name("a"), name("b")
SMOOTH = sorted(OPERATIONS.keys() - {"sign", "floor", "ceil", "abs"})


def applied(operation, first, second):
    return apply(operation, first, second) if operation in "+-*/^" else apply(operation, first)


def drawn(random, depth):
    if not depth:
        return [a, b, number(round(random.uniform(-2, 2), 2))][random.integers(3)]
    if random.random() < 0.15:
        return drawn(random, depth - 1) ** int(random.integers(-3, 4))
    operation = str(random.choice([*OPERATIONS, *"+-*/" * 4]))
    return applied(operation, drawn(random, depth - 1), drawn(random, depth - 1))


def test_no_point_of_a_box_leaves_the_enclosure():
    random, checked = np.random.default_rng(0), 0
    for _ in range(500):
        formula, middle = drawn(random, 3), random.uniform(-2, 2, 2)
        half = 10 ** random.uniform(-3, 0.3, 2)
        box = dict(zip("ab", zip(middle - half, middle + half, strict=True), strict=True))
        try:
            [form] = enclose([formula], box)
        except NotEnclosedError:
            continue
        checked, value_at = checked + 1, Evaluator([formula], "ab")
        for delta in itertools.product(np.linspace(-1, 1, 7), repeat=2):
            [value] = value_at((middle + half * delta).tolist())
            line = float(form.centre.mid()) + np.dot([float(s) for s in form.slopes], delta)
            rounding = 1e-9 * (1 + abs(value) + abs(line))
            assert abs(value - line) <= float(form.centre.rad()) + rounding
            assert float(form.low) - rounding <= value <= float(form.high) + rounding
    assert checked > 200


def test_the_remainder_of_a_reciprocal_is_near_the_least_possible():
    [form] = enclose([1 / a], {"a": (0.8, 1.2)})
    least = (0.8**-0.5 - 1.2**-0.5) ** 2 / 2
    assert least <= float(form.centre.rad()) <= 1.15 * least


@pytest.mark.parametrize("operation", SMOOTH)
def test_derivatives_agree_with_differences(operation):
    formula = applied(operation, a * a / b, a + b)
    value, slope = (Evaluator(each, "ab") for each in ([formula], derivatives([formula], "a")))
    difference = (value([0.7 + 1e-6, 1.3])[0] - value([0.7 - 1e-6, 1.3])[0]) / 2e-6
    assert slope([0.7, 1.3])[0] == pytest.approx(difference, rel=1e-7)


@pytest.mark.parametrize("formula", [1 / (a - 1.3), (a - 1.3) ** -2, b / (a * a - 1.69)])
def test_a_division_by_zero_is_located(formula):
    _, point = undefined_point([formula], {"a": (1, 2), "b": (1, 2)})
    assert point == {"a": pytest.approx(1.3)}


@pytest.mark.parametrize("formula", [1 / (a * b), 1 / (a * a - a + 0.3), apply("sqrt", a - 0.001)])
def test_wide_ranges_are_no_division_by_zero(formula):
    assert undefined_point([formula], {"a": (0.002, 2), "b": (1e-6, 2)}) is None


def test_a_plant_is_evaluated_enclosed_and_stored():
    nominal = Plant(np.array([[0.0, 1], [-2, 0]]), np.array([[0], [0.5]]), np.zeros((2, 1)))
    B = ((ZERO,), (1 / a,))
    formulas = {"A": ((ZERO, ONE), (-b / a, ZERO)), "B": B, "E": B}
    plant = UncertainPlant(nominal, {"a": Range(2, 1, 3), "b": Range(4, 3, 5)}, formulas)
    assert plant.at({"a": 1}).A.tolist() == [[0, 1], [-4, 0]]
    assert plant.at({"a": 1}).disturbance_input.tolist() == [[0], [1]]
    A = plant.enclose({"b": (3.99, 4.01), "a": (1.99, 2.01)})["A"]
    assert [floats(each)[1, 0] for each in A.slopes] == pytest.approx([0.01, -0.005], rel=1e-3)
    assert float(A.centre[1, 0].rad()) < 1e-4
    assert json.loads(json.dumps(plant.to_dict())) == plant.to_dict()
    assert plant.key != UncertainPlant(nominal, plant.ranges, formulas | {"E": B[::-1]}).key
