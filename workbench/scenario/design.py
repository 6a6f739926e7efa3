"""Design each distinct loop once, and let only our own error out of the numerics."""

import warnings
from collections.abc import Mapping
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from abstraction.design import design_loop
from abstraction.model.loop import ControlLoop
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

    def design(self, values: Mapping[str, Any]) -> ControlLoop | None:
        """The loop for these settings. None once so many have failed that more is no help."""
        settings = {key: values[key] for key in DESIGN_KEYS if key in values}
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
        raise LoopError(self._failures[content].key, self._failures[content].message)


def _guarded_design(settings: dict[str, Any]) -> ControlLoop:
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            loop = design_loop(**settings)
    except LoopError as error:
        raise _with_hint(error, settings["trigger"]) from None
    except (ArithmeticError, ValueError):  # LinAlgError is a ValueError.
        raise LoopError("A", _BADLY_SCALED) from None
    timed = getattr(settings["trigger"], "in_slots", False) or 0 < loop.heartbeat < np.inf
    if not (timed and all(np.isfinite(M).all() for M in (loop.A, loop.B, loop.K, loop.Q))):
        raise LoopError("A", _BADLY_SCALED)
    return loop


def _with_hint(error: LoopError, trigger: Any) -> LoopError:
    """A form that fires at once may have been written in [ξ; e]."""
    if not (hasattr(trigger, "variables") and error.key == "trigger"):
        return error
    from abstraction.stability.variables import hint_for_form  # Few scenarios need the package.

    Q = np.asarray(trigger.Q, dtype=float)
    hint = hint_for_form((Q + Q.T) / 2) if trigger.variables == "state-sample" else None
    return LoopError(error.key, f"{error.message} {hint}") if hint else error
