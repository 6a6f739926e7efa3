"""State feedback with its observer and its trigger, from the keys that a loop gives."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from abstraction.model.parts import Observer, Plant, Rule, StateFeedback
from abstraction.model.synthesis.closed_loop import Operation, Point, UnstableError, stable_point
from abstraction.model.synthesis.digital import (
    continuous_observer,
    discrete_lqr,
    discrete_pole_gain,
)
from abstraction.model.synthesis.gain import lqr_gain, pole_gain, unstable_gain
from abstraction.model.synthesis.modes import is_stable
from abstraction.model.synthesis.observer import design_observer
from abstraction.model.synthesis.settings import Lqr, ObserverDesign
from abstraction.model.synthesis.weights import weight_matrix
from abstraction.model.triggers import Trigger
from abstraction.numerics.arrays import Floats, checked_matrix
from abstraction.numerics.errors import LoopError


@dataclass(frozen=True, eq=False)
class GainDesign:
    """The keys of a loop that set its gain and its observer."""

    K: ArrayLike | None
    lqr: Lqr | None
    poles: ArrayLike | None
    feedback: str
    dt: float | None
    design: str | None
    C: Floats | None
    observer: ObserverDesign | None
    operation: Operation

    @property
    def step(self) -> float | None:
        """The step of a design in discrete time. None if it is in continuous time."""
        if self.design in (None, "continuous"):
            return None
        if self.design != "discrete":
            raise LoopError("design", 'Give "continuous" or "discrete".')
        if (step := self.dt or self.operation.period) is None:
            raise LoopError(
                "design",
                "A design in discrete time needs a step. Give dt if the plant is a model in "
                "discrete time, and else the period for which the gain is meant.",
            )
        return step


def state_feedback(
    plant: Plant, trigger: Trigger, wish: GainDesign
) -> tuple[StateFeedback, Rule, Point]:
    """The gain, the designed trigger, and the design point of a gain that needs its delay.

    A given gain must be stable as it runs.
    """
    A, B, n = plant.A, plant.B, len(plant.A)
    gain = _gain(A, B, trigger, wish)
    on_input = None if gain is None or not gain[:, n:].any() else gain[:, n:].copy()
    design = trigger.design(A, B, plant.E, None if gain is None else gain[:, :n].copy())
    K, timed, step = design.K, not getattr(trigger, "in_slots", False), wish.step
    if timed and on_input is not None:
        raise LoopError(
            "K",
            f"With the {trigger.kind} trigger K must be {len(K)}×{n}. Columns for the input need "
            'trigger = "performance" or a delta trigger.',
        )
    if timed and step:
        raise LoopError(
            "design",
            f"The {trigger.kind} trigger fires at times of its own, and a digital gain is made for "
            'one step. Use trigger = "performance" or a delta trigger, which keep a period.',
        )
    delay = 0.0
    if wish.K is not None and (step or on_input is not None or not is_stable(A - B @ K)):
        step, delay = _checked_point(A, B, K, on_input, wish, timed) or (None, 0.0)
    observer = _observer(plant, wish, trigger.kind if timed else None)
    K = checked_matrix("K", K, None, None)
    return (
        StateFeedback(K, observer, on_input, step),
        design.trigger,
        (step, delay) if step and delay else None,
    )


def lqr_weights(lqr: Lqr, n: int, m: int) -> tuple[Floats, Floats]:
    """Q and R, checked and at their full size."""
    return weight_matrix("lqr.Q", lqr.Q, n), weight_matrix("lqr.R", lqr.R, m, definite=True)


def _gain(A: Floats, B: Floats, trigger: Trigger, wish: GainDesign) -> Floats | None:
    """The K of u = −Kx, or of u = −K[x; u], that the loop's own keys give."""
    (n, m), step = B.shape, wish.step
    if wish.feedback not in ("negative", "positive"):
        raise LoopError("feedback", 'Give "negative" for u = −Kx, or "positive" for u = +Kx.')
    given = [key for key in ("K", "lqr", "poles") if getattr(wish, key) is not None]
    if len(given) > 1:
        raise LoopError(given[1], f"{' and '.join(given)} each set the gain. Keep one of them.")
    if wish.K is not None:
        wide = checked_matrix("K", wish.K, None, None).shape == (m, n + m)
        K = checked_matrix("K", wish.K, m, n + m * wide)
        return 0.0 - K if wish.feedback == "positive" else K
    if given and getattr(trigger, "designs_gain", False):
        raise LoopError(
            given[0],
            f"The {trigger.kind} trigger designs K itself. Remove {given[0]}, or keep it with "
            'trigger = "performance".',
        )
    if wish.lqr is not None:
        Q, R = lqr_weights(wish.lqr, n, m)
        return discrete_lqr(A, B, Q, R, step) if step else lqr_gain(A, B, Q, R)
    if wish.poles is None:
        return None
    if step:
        return discrete_pole_gain(A, B, wish.poles, step)
    return pole_gain(A, B, wish.poles, wish.dt)


def _checked_point(
    A: Floats, B: Floats, K: Floats, on_input: Floats | None, wish: GainDesign, timed: bool
) -> Point:
    """The step, of the model or of the loop, and the delay at which a given gain is stable."""
    steps = [step for step in (wish.dt, wish.operation.period) if step]
    if on_input is not None and not steps:
        return None  # The proof finds the periods that it suits.
    gain, positive = (
        K if on_input is None else np.hstack([K, on_input]),
        wish.feedback != "negative",
    )
    found = next(filter(None, (stable_point(A, B, gain, h, wish.operation) for h in steps)), None)
    if found and not timed:
        return found
    if found:
        raise LoopError(
            "K",
            f"K is stable at the step of {found[0]:g} s but not in continuous time, which this "
            'trigger needs. Use trigger = "performance" or a delta trigger, which keep a period.',
        )
    if on_input is None and not is_stable(A - B @ K):
        error = unstable_gain(A, B, K, positive=positive, discrete=wish.dt is not None)
        also = f" Nor is the loop stable at its step of {steps[-1]:g} s." if steps else ""
        raise UnstableError("K", error.message.replace(" Give a stab", f"{also} Give a stab"))
    remedy = "Check its step and the delay for which it was designed."
    if stable_point(A, B, -gain, steps[-1], wish.operation):
        other = "negative" if positive else "positive"
        remedy = f'It does with the other sign: negate K, or use feedback = "{other}".'
    raise UnstableError(
        "K", f"K does not stabilise the plant at the step of {steps[-1]:g} s. {remedy}"
    )


def _observer(plant: Plant, wish: GainDesign, timed_kind: str | None) -> Observer | None:
    if wish.C is None and wish.observer is None:
        return None
    if timed_kind:
        raise LoopError(
            "observer" if wish.C is None else "C",
            f"With the {timed_kind} trigger the whole state is fed back. Remove C and observer, "
            'or use trigger = "performance", which can send an observer\'s estimate.',
        )
    if wish.C is None:
        raise LoopError("C", "The observer needs C. Add the q×n matrix of y = Cξ.")
    A, E, asked = plant.A, plant.disturbance_input, wish.observer or ObserverDesign()
    if step := wish.step:
        asked = continuous_observer(A, E, wish.C, asked, step)
    return design_observer(A, E, wish.C, asked, wish.dt)
