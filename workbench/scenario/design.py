"""Design each distinct loop once, and let only our own error out of the numerics."""

import contextlib
import warnings
from collections.abc import Mapping
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from abstraction.design import design_loop
from abstraction.model.loop import ControlLoop
from abstraction.model.synthesis.closed_loop import Operation, UnstableError
from abstraction.numerics.errors import LoopError
from workbench.scenario.loop_keys import LOOP
from workbench.scenario.saving import plain

DESIGN_KEYS = tuple(key.name for key in LOOP if key.design)
_MOST_FAILURES = 20
_BADLY_SCALED = (
    "The design breaks down in floating point: the numbers of this loop differ too much in size. "
    "Choose units for its states, inputs and time that bring them nearer to 1."
)

_in_use: WeakValueDictionary[str, ControlLoop] = WeakValueDictionary()
"""Shared by all scenarios, so that a changed copy designs only the loops that changed."""


class Designer:
    """Designs the loops of one scenario."""

    def __init__(self) -> None:
        self._failures: dict[str, LoopError] = {}

    def design(self, values: Mapping[str, Any], delay: float | None) -> ControlLoop | None:
        """The loop for these settings. None once so many have failed that more is no help.

        Loops that differ in their period or `delay` share a design, unless it depends on those.
        """
        settings = {key: values[key] for key in DESIGN_KEYS if key in values}
        period = values.get("period")
        if not (period and _needs_period(values)):
            with contextlib.suppress(UnstableError):
                return self._shared(settings | {"operation": Operation(None, 0.0)})
        return self._shared(settings | {"operation": Operation(period, delay)})

    def _shared(self, settings: dict[str, Any]) -> ControlLoop | None:
        content = repr(plain(settings))
        if (loop := _in_use.get(content)) is not None:
            return loop
        if content not in self._failures:
            if len(self._failures) >= _MOST_FAILURES:
                return None
            try:
                return _in_use.setdefault(content, _guarded_design(settings))
            except LoopError as error:
                self._failures[content] = error
        failure = self._failures[content]
        raise type(failure)(failure.key, failure.message)


def _needs_period(values: Mapping[str, Any]) -> bool:
    """Whether the design depends on the period even if the loop is stable in continuous time."""
    if tuning := values.get("controller"):
        return bool(tuning.dt == "period" and getattr(tuning, "n", None) == "inf")
    K, A = values.get("K"), values["plant"].A if "plant" in values else values["A"]
    on_input = K is not None and A is not None and K.shape[-1] > len(A)
    return on_input or values.get("design") == "discrete"


def _guarded_design(settings: dict[str, Any]) -> ControlLoop:
    blamed = "plant" if "plant" in settings else "A"
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            loop = design_loop(**settings)
    except LoopError as error:
        raise _with_hint(error, settings.get("trigger")) from None
    except (ArithmeticError, ValueError):  # LinAlgError is a ValueError.
        raise LoopError(blamed, _BADLY_SCALED) from None
    in_slots = "controller" in settings or getattr(settings.get("trigger"), "in_slots", False)
    timed = in_slots or 0 < loop.heartbeat < np.inf
    gain = loop.tuning.D if loop.tuning else loop.K
    if not (timed and all(np.isfinite(M).all() for M in (loop.A, loop.B, gain, loop.Q))):
        raise LoopError(blamed, _BADLY_SCALED)
    return loop


def _with_hint(error: LoopError, trigger: Any) -> LoopError:
    """A form that fires at once may have been written in [ξ; e]."""
    if not (hasattr(trigger, "variables") and error.key == "trigger"):
        return error
    from abstraction.stability.variables import hint_for_form  # Few scenarios need the package.

    Q = np.asarray(trigger.Q, dtype=float)
    hint = hint_for_form((Q + Q.T) / 2) if trigger.variables == "state-sample" else None
    return LoopError(error.key, f"{error.message} {hint}") if hint else error
