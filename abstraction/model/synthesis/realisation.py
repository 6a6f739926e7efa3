"""From transfer functions to matrices whose states are of like size."""

import itertools
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from abstraction.model.loop import MAX_STATES
from abstraction.model.synthesis.modes import pole_text
from abstraction.model.synthesis.systems import PlantModel, System
from abstraction.numerics.arrays import Floats, checked_matrix
from abstraction.numerics.errors import LoopError

_CANCELLED = 1e-10
_IMPROPER = {
    "plant": "The output would follow the input at once, which no sampled loop can have. Add the "
    "lag of the sensor or the actuator, as in a factor 1/(0.01*s + 1) for each degree.",
    "controller": "It would need the future of its input. Add a filter, as in a factor "
    '1/(0.01*s + 1) for each degree, or give a PID as { kind = "pid", kp = ..., td = ... }.',
}


class StateSpace(NamedTuple):
    """dx/dt = Ax + Bv with the output Cx + Dv, or the same in discrete time."""

    A: Floats
    B: Floats
    C: Floats
    D: Floats


def observer_form(numerators: Floats, den: Floats) -> StateSpace:
    """One output, which is the first state, and an input for each row of `numerators`.

    The rows are as long as `den`. States are scaled by powers of two, which round nothing.
    """
    n, monic, rows = len(den) - 1, den / den[0], numerators / den[0]
    A, B = np.eye(n, k=1), (rows[:, 1:] - rows[:, :1] * monic[1:]).T
    A[:, :1] -= monic[1:, None]
    scales = _state_scales(monic)[:n]
    return StateSpace(
        A * scales / scales[:, None], B / scales[:, None], np.eye(1, n), rows[:, :1].T
    )


def _state_scales(monic: Floats) -> Floats:
    """The k-th is about the product of the k largest poles, by the Newton polygon."""
    points = [(k, int(np.frexp(a)[1]) - 1) for k, a in enumerate(monic) if a]
    heights, slope = [0.0], 0.0
    for k in range(len(monic) - 1):
        slope = max(((e - heights[k]) / (j - k) for j, e in points if j > k), default=slope)
        heights.append(heights[k] + slope)
    return np.exp2(np.round(heights))


def state_space(key: str, system: System) -> StateSpace:
    """The checked matrices of the `system` under this key."""
    if system.num is None and system.den is None:
        return _given_matrices(key, system)
    if any(matrix is not None for matrix in (system.A, system.B, system.C, system.D)):
        raise LoopError(key, "Give num and den, or the matrices A, B and C, but not both.")
    num, den = _polynomial(f"{key}.num", system.num), _polynomial(f"{key}.den", system.den)
    while not (num[-1] or den[-1]) and key == "controller":  # As in (kp·s + ki)/s with ki = 0.
        num, den = num[:-1], den[:-1]
    if len(num) > len(den):
        raise LoopError(
            key,
            f"The {key} is improper: its numerator has the degree {len(num) - 1}, and its "
            f"denominator {len(den) - 1}. {_IMPROPER[key]}",
        )
    _check_order(key, len(den) - 1)
    return observer_form(np.pad(num, (len(den) - len(num), 0))[None], den)


def plant_matrices(plant: PlantModel) -> tuple[StateSpace, float]:
    """The matrices, in discrete time if the plant has a `dt`, and the dead time."""
    dead_time = plant.dead_time
    if plant.dt is not None and plant.num is not None and plant.den is not None:
        num, den = _polynomial("plant.num", plant.num), _polynomial("plant.den", plant.den)
        while not (num[-1] or den[-1]):
            num, den = num[:-1], den[:-1]
        steps = max(0, min(len(den) - len(np.trim_zeros(den)), len(den) - len(num) - 1))
        dead_time += steps * plant.dt  # Poles at z = 0 are a delay.
        plant = replace(plant, num=tuple(num), den=tuple(den[: len(den) - steps]))
    model = state_space("plant", plant)
    if model.D.any() or not len(model.A):
        cause = (
            "it needs A, B and C, and a D of 0"
            if plant.num is None
            else "num and den have the same degree"
        )
        raise LoopError("plant", f"The plant has direct feedthrough: {cause}. {_IMPROPER['plant']}")
    if plant.num is not None and plant.den is not None:
        _refuse_cancellation(np.array(plant.num), np.array(plant.den), plant.dt is not None)
    return model, dead_time


def _polynomial(key: str, coefficients: ArrayLike | None) -> Floats:
    name = key.rpartition(".")[2]
    if coefficients is None:
        raise LoopError(key, f"{name} is missing. Add its coefficients, the highest power first.")
    row = np.trim_zeros(checked_matrix(key, np.atleast_2d(coefficients), 1, None)[0], "f")
    if not len(row):
        raise LoopError(key, f"{name} is zero. Give a coefficient that is not 0.")
    return row


def _check_order(key: str, order: int) -> None:
    if order > MAX_STATES:
        raise LoopError(key, f"The {key} has {order} states; the limit is {MAX_STATES}. Reduce it.")


def _given_matrices(key: str, system: System) -> StateSpace:
    given = {name: M for name in "ABCD" if (M := getattr(system, name)) is not None}
    given = {name: np.atleast_2d(M) for name, M in given.items()}
    if given.keys() == {"D"}:
        D = checked_matrix(f"{key}.D", given["D"], None, None)
        return StateSpace(np.zeros((0, 0)), np.zeros((0, D.shape[1])), np.zeros((len(D), 0)), D)
    if missing := [name for name in "ABC" if name not in given]:
        raise LoopError(
            f"{key}.{missing[0]}" if given else key,
            f'The {key} is incomplete. Give a formula such as "1/(s + 1)", or num and den, or '
            "all of A, B and C.",
        )
    n = len(given["A"])
    _check_order(key, n)
    A = checked_matrix(f"{key}.A", given["A"], n, n)
    B = checked_matrix(
        f"{key}.B", given["B"].T if len(given["B"]) == 1 < n else given["B"], n, None
    )
    C = checked_matrix(f"{key}.C", given["C"], None, n)
    D = given.get("D", np.zeros((1, 1)))
    D = D if D.any() else np.zeros((len(C), B.shape[1]))
    return StateSpace(A, B, C, checked_matrix(f"{key}.D", D, len(C), B.shape[1]))


def _refuse_cancellation(num: Floats, den: Floats, discrete: bool) -> None:
    """A repeated root is found to few digits, so the roots of each are tried in the other."""
    for one, other in itertools.permutations((num, den)):
        for root in np.roots(one).astype(complex):
            lasting = abs(root) >= 1 - 1e-12 if discrete else root.real >= -1e-12 * abs(root)
            size = np.polyval(np.abs(other), abs(root)) * (1e-4 if discrete else 1)
            if lasting and abs(np.polyval(other, root)) <= _CANCELLED * size:
                raise LoopError(
                    "plant",
                    f"A zero of the plant cancels its pole at {pole_text(root)}, which does not "
                    "decay. No feedback can reach such a hidden mode. If the real plant lacks it, "
                    "remove the common factor. If not, move the sensor or the actuator.",
                )
