"""One loop of a scenario."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from abstraction.arrays import Floats
from abstraction.loop import ControlLoop
from abstraction.partition.kinds import Adaptive, Partition
from abstraction.triggers import Trigger
from sims.disturbances import DISTURBANCES
from workbench.errors import InputError, Mistake
from workbench.scenario.keys import DEFAULT_KINDS
from workbench.scenario.loop_tables import LoopEntry, read_loops
from workbench.scenario.matrices.files import MatrixFiles
from workbench.scenario.specs import plain
from workbench.scenario.tables import Mistakes

_DEFAULT_DISTURBANCE = DISTURBANCES[DEFAULT_KINDS["disturbance"]]()


class Loop:
    """dξ/dt = Aξ + Bu + Ew with u = −Kx and |w|² ≤ W|x|², where x is the last sample.

    The arguments are the keys of a [[loop]] table, in every form that a file accepts. They are
    checked and the loop is designed at once; mistakes raise `InputError`. A loop never changes.
    """

    def __init__(
        self,
        name: str,
        A: ArrayLike,
        B: ArrayLike,
        x0: ArrayLike,
        *,
        E: ArrayLike | None = None,
        W: float | None = None,
        K: ArrayLike | None = None,
        trigger: Trigger | Mapping[str, Any] | None = None,
        heartbeat: float | str | None = None,
        check_period: float | str | None = None,
        partition: Partition | Mapping[str, Any] | None = None,
        start: float | str | None = None,
        disturbance: object = None,
        priority: int | None = None,
    ) -> None:
        table = {key: value for key, value in locals().items() if key != "self"}
        mistakes = Mistakes()
        (self._entry,) = read_loops([table], {}, MatrixFiles(None), mistakes)
        mistakes.raise_any()

    @classmethod
    def from_statespace(cls, name: str, sys: Any, x0: ArrayLike, **settings: Any) -> "Loop":
        """A loop with the A and B of a continuous-time `StateSpace` of python-control or SciPy.

        The whole state is fed back, so C and D play no part. `settings` are those of `Loop`.
        """
        if not (hasattr(sys, "A") and hasattr(sys, "B")):
            message = (
                f"A {type(sys).__name__} has no A and B. Give a state-space model, such as "
                "control.ss(sys)."
            )
        elif getattr(sys, "dt", None):
            message = (
                f"The model is in discrete time (dt = {sys.dt}). Give the continuous-time plant; "
                "to test the trigger periodically, set check_period."
            )
        else:
            return cls(name, sys.A, sys.B, x0, **settings)
        raise InputError(Mistake(message, loop=name, key="sys"))

    @property
    def name(self) -> str:
        return str(self._entry.values["name"])

    @property
    def control(self) -> ControlLoop:
        """The designed loop: plant, gain, trigger form and heartbeat. Equal loops share one."""
        assert self._entry.control is not None
        return self._entry.control

    @property
    def K(self) -> Floats:
        """The gain, given or designed."""
        return self.control.K.copy()

    @property
    def x0(self) -> Floats:
        return np.array(self._entry.values["x0"])

    @property
    def trigger(self) -> Trigger:
        return self._entry.values["trigger"]

    @property
    def partition(self) -> Partition:
        return self._entry.values.get("partition", Adaptive())

    @property
    def start(self) -> float:
        return self._entry.values.get("start", 0.0)

    @property
    def disturbance(self) -> Any:
        return self._entry.values.get("disturbance", _DEFAULT_DISTURBANCE)

    @property
    def priority(self) -> int | None:
        return self._entry.values.get("priority")

    def to_dict(self) -> dict[str, Any]:
        """The [[loop]] table as JSON data. Keys that were left out stay out."""
        return plain(self._entry.values)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Loop) and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash(self.name)

    def __repr__(self) -> str:
        settings = ", ".join(f"{key}={value!r}" for key, value in self.to_dict().items())
        return f"Loop({settings})"


def checked_loop(entry: LoopEntry) -> Loop:
    """The `Loop` of an entry that was read without a mistake."""
    loop = Loop.__new__(Loop)
    loop._entry = entry
    return loop
