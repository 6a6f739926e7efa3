"""A trigger that the user wrote in Python. It is simulated, and nothing is proved of it."""

import copy
import functools
import re
from typing import Any, ClassVar

from abstraction.model.parts import Own
from abstraction.model.triggers import Design
from abstraction.numerics.arrays import Floats
from abstraction.numerics.errors import LoopError

_SAVED = re.compile(r"<Python trigger .+>")
METHOD = "sends(time, measurement, last_sent)"


class OwnTrigger(str):
    """The trigger as the text that is saved for it. Read from a file, its `source` is None."""

    kind: ClassVar[str] = "python"
    in_slots: ClassVar[bool] = True
    on_messages: ClassVar[bool] = True
    asks_performance: ClassVar[bool] = False
    source: Any = None
    """A class or a function that makes the object, or an object to copy."""

    @staticmethod
    def of(value: Any, number: int = 1) -> "OwnTrigger | None":
        """`value` as such a trigger, if it is meant as one. `number` tells equal names apart."""
        if type(value) is OwnTrigger:
            return value
        if isinstance(value, str):
            return OwnTrigger(value) if _SAVED.fullmatch(value) else None
        if hasattr(value, "design") and not hasattr(value, "sends"):
            return None
        if not (callable(value) or hasattr(value, "sends")):
            return None
        if isinstance(value, type) and not hasattr(value, "sends"):
            raise LoopError("trigger", f"{value.__name__} has no method {METHOD}. Add it.")
        found = OwnTrigger(f"<Python trigger {_label(value)}{f' #{number}' * (number > 1)}>")
        try:
            found.source = copy.deepcopy(value)
        except Exception as error:
            raise LoopError(
                "trigger",
                f"Each run needs a copy of your trigger, and none can be made: {error}. Give its "
                "class, or a function that makes one.",
            ) from error
        return found

    def fresh(self) -> Any:
        """An object that no other run or loop has."""
        source = copy.deepcopy(self.source)
        return source() if isinstance(source, type) or not hasattr(source, "sends") else source

    def rule(self) -> Own:
        return Own()

    def design(self, A: Floats, B: Floats, E: Floats, K: Floats | None) -> Design:
        if K is None:
            raise LoopError(
                "K",
                "Your trigger needs a gain: give K, with u = −Kx, or lqr or poles. To keep the "
                "gain that an l2 trigger designed, give that loop's K.",
            )
        return Design(K, self.rule())


def _label(value: Any) -> str:
    """A name with the plain settings, which is the same in every process."""
    given: tuple[Any, ...] = ()
    if isinstance(value, functools.partial):
        name, given, settings = _label(value.func), value.args, value.keywords
    elif hasattr(value, "__name__"):
        return str(value.__name__)
    else:
        name, settings = type(value).__name__, getattr(value, "__dict__", {})
    shown = [str(each) for each in given if isinstance(each, int | float)]
    shown += [f"{key}={each}" for key, each in settings.items() if isinstance(each, int | float)]
    return f"{name}({', '.join(shown)})"
