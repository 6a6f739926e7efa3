"""Plants and controllers as a user gives them. Their fields are keys of a scenario."""

from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Literal

from numpy.typing import ArrayLike

DEFAULT_FILTER = 10.0
_COEFFICIENTS, _MATRICES = ("num", "den"), ("A", "B", "C", "D")


def _key(label: str, text: str, value: Any = None, **more: Any) -> Any:
    return field(default=value, metadata={"label": label, "help": text, **more})


def _coefficients(label: str) -> Any:
    text = f"The coefficients of the {label.lower()}, with the highest power first."
    return _key(label, text, excludes=("system", *_MATRICES))


def _original(gain: str, unit: str) -> Any:
    text = f"The {gain} of the tuning from which the deviation counts. redesign writes it."
    return _key(f"Original {gain}", text, unit=unit, default=gain)


def _matrix(name: str, text: str, **more: Any) -> dict[str, Any]:
    label = f"{name} of the system"
    return {"label": label, "help": text, "excludes": ("system", *_COEFFICIENTS), **more}


@dataclass(frozen=True, eq=False)
class System:
    """A linear system: num/den, or dx/dt = Ax + Bv with the output Cx + Dv."""

    system: str | None = _key(
        "Transfer function",
        'A formula in s, as in "2/(60*s + 1)", or an object in a MAT-file, as in '
        '"models.mat:G". It is read into the other keys.',
        excludes=(*_COEFFICIENTS, *_MATRICES),
    )
    num: tuple[float, ...] | None = _coefficients("Numerator")
    den: tuple[float, ...] | None = _coefficients("Denominator")
    A: ArrayLike | None = field(
        default=None,
        metadata=_matrix("A", "In place of num and den: dx/dt = Ax + Bv, for an input v."),
    )
    B: ArrayLike | None = field(
        default=None, metadata=_matrix("B", "It has a column for each input.")
    )
    C: ArrayLike | None = field(default=None, metadata=_matrix("C", "The output is Cx + Dv."))
    D: ArrayLike | None = field(
        default=None,
        metadata=_matrix("D", "The direct feedthrough. A plant has none.", default="0"),
    )


@dataclass(frozen=True, eq=False)
class PlantModel(System):
    """A plant from u to y."""

    dead_time: float = _key(
        "Dead time", "The sensor sees every output this late. It needs a controller.", 0.0, unit="s"
    )
    dt: float | None = _key(
        "Step of a discrete plant",
        "The coefficients or matrices are a zero-order-hold model with this step.",
        unit="s",
        default="continuous time",
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class Execution:
    """Where a controller runs, and when."""

    side: Literal["actuator", "sensor"] = _key(
        "Runs at the",
        "At the actuator it runs on the last y that arrived. At the sensor, messages carry u.",
        "actuator",
    )
    dt: float | Literal["period"] | None = _key(
        "Step of the controller",
        'A time is its own step. With "period" it steps once in each reserved slot.',
        unit="s",
        default="continuous time",
    )
    method: Literal["tustin", "backward", "forward"] | None = _key(
        "Discretised by",
        "How it is made digital for dt. Coefficients or matrices with a time as dt and no method "
        "are in discrete time already.",
        default="tustin",
    )


@dataclass(frozen=True, eq=False)
class LinearController(Execution, System):
    """Any linear controller from the errors r − y to u."""

    kind: ClassVar[str] = "linear"
    label: ClassVar[str] = "Transfer function or state space"


@dataclass(frozen=True, eq=False)
class Pid(Execution):
    """u = kp·(b·r − y) + ki/s·(r − y) + kd·s/(1 + s·td/n)·(c·r − y).

    The two forms are related by ki = kp/ti and kd = kp·td.
    """

    kind: ClassVar[str] = "pid"
    label: ClassVar[str] = "PID"
    kp: float = field(
        metadata={
            "label": "Gain kp",
            "help": "The proportional gain, in u = kp·(1 + 1/(ti·s) + td·s)·(r − y).",
            "unit": "units of u per unit of y",
            "example": 1,
        }
    )
    ti: float | Literal["inf"] | None = _key(
        "Integral time ti", "It gives ki = kp/ti.", unit="s", excludes=("ki",)
    )
    td: float | None = _key(
        "Derivative time td", "It gives kd = kp·td.", unit="s", excludes=("kd",)
    )
    ki: float | None = _key(
        "Integral gain ki", "In place of ti.", unit="units of kp per s", excludes=("ti",)
    )
    kd: float | None = _key(
        "Derivative gain kd", "In place of td.", unit="units of kp times s", excludes=("td",)
    )
    n: float | Literal["inf"] = _key(
        "Filter n",
        "The derivative's filter has the time td/n. With inf there is no filter.",
        DEFAULT_FILTER,
        above=0,
        unit="no unit",
    )
    b: float = _key("Set-point weight b", "kp acts on b·r − y.", 1.0, unit="no unit")
    c: float = _key("Set-point weight c", "The derivative acts on c·r − y.", 1.0, unit="no unit")
    original_kp: float | None = _original("kp", "units of u per unit of y")
    original_ki: float | None = _original("ki", "units of kp per s")
    original_kd: float | None = _original("kd", "units of kp times s")

    @property
    def gains(self) -> tuple[float, float, float]:
        """kp, ki and kd, in whichever form they were given."""
        ki = self.kp / float(self.ti) if self.ti else self.ki or 0.0
        return self.kp, ki, self.kp * self.td if self.td else self.kd or 0.0

    @property
    def original(self) -> "Pid | None":
        """The tuning to which a deviation refers, if that is another."""
        given = self.original_kp, self.original_ki, self.original_kd
        if given == (None, None, None):
            return None
        kp, ki, kd = (own if x is None else x for x, own in zip(given, self.gains, strict=True))
        unset: dict[str, Any] = dict.fromkeys(["original_kp", "original_ki", "original_kd"])
        return replace(self, kp=kp, ki=ki, kd=kd, ti=None, td=None, **unset)


CONTROLLERS: dict[str, type] = {spec.kind: spec for spec in (LinearController, Pid)}
