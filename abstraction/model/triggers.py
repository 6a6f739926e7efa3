"""Triggers: the rules by which a loop decides to send.

Those that fire at times of their own are a quadratic form F = [ξ; x]ᵀQ[ξ; x] in the state ξ and the
last sample x. `performance` and `delta` decide in reserved slots.
"""

import math
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal, Protocol, cast

import numpy as np
from flint import arb_mat
from numpy.typing import ArrayLike

from abstraction.model.parts import DEFAULT_CREDIT, Always, Credit, Deferral, Delta, Form, Rule
from abstraction.model.synthesis.h_infinity_riccati import riccati_solution, with_many_digits
from abstraction.model.synthesis.l2_gain import proved_gain, storage_above
from abstraction.model.synthesis.weights import weight_matrix
from abstraction.numerics.arrays import Floats, checked_matrix
from abstraction.numerics.balls import DESIGN_BITS, exact, floats, precision
from abstraction.numerics.errors import LoopError


@dataclass(frozen=True, eq=False)
class Design:
    """The gain K, which a trigger may design itself, and the designed trigger."""

    K: Floats
    trigger: Rule

    @property
    def l2_gain(self) -> float | None:
        return getattr(self.trigger, "l2_gain", None)


class Trigger(Protocol):
    """A rule for when to update. Its dataclass fields are its keys in a scenario."""

    kind: ClassVar[str]

    def design(self, A: Floats, B: Floats, E: Floats, K: Floats | None) -> Design: ...


def _deadband() -> Any:
    text = "No event comes while |x − ξ| is below this. The heartbeat still does."
    metadata = {"label": "Deadband", "help": text, "unit": "units of ξ"}
    return field(default=0.0, kw_only=True, metadata=metadata)


@dataclass(frozen=True)
class L2Trigger:
    """The paper's trigger, which designs K and keeps the L2 gain from w to ξ at most γ/β.

    It fires at (x − ξ)ᵀM(x − ξ) ≥ xᵀNx, with M = (1 − β²)I + KᵀK and N = ½(1 − β²)I + KᵀK.
    K = BᵀP, where P solves PA + AᵀP − PBBᵀP + PEEᵀP/γ² + I = 0.

    Parameters
    ----------
    gamma : float
        The L2 gain of the continuous loop is at most this.
    beta : float
        Between 0 and 1. Nearer to 1 gives a better guarantee and more transmissions.
    deadband : float, optional
        No event comes while |x − ξ| is below this. The gain γ/β is then not proved.

    Raises
    ------
    InputError
        From the `Loop` that takes it, if no feedback attains `gamma`.

    Examples
    --------
    >>> import workbench
    >>> trigger = workbench.L2Trigger(gamma=100, beta=0.25)
    >>> workbench.Loop("tank", 1, 1, [1], E=1, trigger=trigger).control.l2_gain
    400.0
    """

    kind: ClassVar[str] = "l2"
    label: ClassVar[str] = "L2 (designs the gain K)"
    designs_gain: ClassVar[bool] = True
    gamma: float = field(
        metadata={
            "label": "γ (attenuation)",
            "help": "K is designed so that the continuous loop's L2 gain from w to ξ is at most "
            "γ. A smaller γ gives a stronger K.",
            "unit": "units of ξ per unit of w",
            "above": 0,
            "example": 100,
        }
    )
    beta: float = field(
        metadata={
            "label": "β (0 to 1)",
            "help": "The trigger keeps the L2 gain γ/β. A β nearer to 1 gives a better guarantee, "
            "and needs more transmissions.",
            "unit": "no unit",
            "above": 0,
            "below": 1,
            "example": 0.25,
        }
    )
    deadband: float = _deadband()

    def design(self, A: Floats, B: Floats, E: Floats, K: Floats | None) -> Design:
        if not 0 < self.gamma < math.inf:
            raise LoopError("trigger.gamma", f"gamma = {self.gamma:g} must be finite and above 0.")
        if not 0 < self.beta < 1:
            raise LoopError("trigger.beta", f"beta = {self.beta:g} must lie between 0 and 1.")
        if K is not None:
            raise LoopError(
                "K",
                "The l2 trigger designs K itself. Remove K, or keep it with a performance, "
                "relative or quadratic trigger.",
            )
        P = riccati_solution(A, B, E, self.gamma)
        design = self._design(A, B, E, P, B.T @ floats(P))
        tight = (design.l2_gain or math.inf) <= (1 + 1e-6) * self.gamma / self.beta
        if tight or (precise := with_many_digits(A, B, E / self.gamma)) is None:
            return design
        with precision(DESIGN_BITS):
            return self._design(A, B, E, precise, floats(exact(B.T) * precise))

    def _design(self, A: Floats, B: Floats, E: Floats, P: arb_mat, K: Floats) -> Design:
        spare = (1 - self.beta**2) * np.eye(len(A))
        M, N = spare + K.T @ K, spare / 2 + K.T @ K
        Q = np.block([[M, -M], [-M, M - N]])
        gain = proved_gain(A, B, E, K, Q, P, self.gamma, self.beta)
        return Design(K, Form(Q, gain, None if gain is None else storage_above(P, self.gamma)))


@dataclass(frozen=True)
class RelativeTrigger:
    """Fires when the error e = x − ξ outgrows a share of the state: eᵀΩe > σ²ξᵀΩξ.

    Parameters
    ----------
    sigma : float
        The share. It may be 0 only with a deadband and a `check_period`.
    weight : matrix, optional
        Ω. A list stands for a diagonal. The default is I, which gives |e| > σ|ξ|.
    deadband : float, optional
        No event comes while |e| is below this.

    Raises
    ------
    InputError
        From the `Loop` that takes it, if that has no stabilising gain.

    Examples
    --------
    >>> import workbench
    >>> trigger = workbench.RelativeTrigger(sigma=0.5)
    >>> workbench.Loop("tank", 1, 1, [1], K=2, trigger=trigger).control.Q.tolist()
    [[0.75, -1.0], [-1.0, 1.0]]
    """

    kind: ClassVar[str] = "relative"
    label: ClassVar[str] = "Relative: |x − ξ| > σ|ξ|"
    sigma: float = field(
        metadata={
            "label": "σ (threshold)",
            "help": "The loop sends when the error x − ξ exceeds this share of the state. A "
            "smaller σ stays nearer to the continuous loop, and sends more.",
            "unit": "no unit",
            "example": 0.2,
        }
    )
    weight: ArrayLike | None = field(
        default=None,
        hash=False,
        metadata={
            "label": "Weight Ω",
            "help": "It fires at eᵀΩe > σ²ξᵀΩξ, with e = x − ξ. Ω is n×n, or a diagonal as a list.",
            "default": "I",
            "form": "matrix",
        },
    )
    deadband: float = _deadband()

    def __post_init__(self) -> None:
        if isinstance(self.weight, np.ndarray):  # Arrays cannot be compared with ==.
            object.__setattr__(self, "weight", self.weight.tolist())

    def design(self, A: Floats, B: Floats, E: Floats, K: Floats | None) -> Design:
        if not (0 < self.sigma < 1e6 or self.sigma == 0 < self.deadband):
            raise LoopError("trigger.sigma", f"sigma = {self.sigma:g} must lie between 0 and 1e6.")
        weight = weight_matrix("trigger.weight", self.weight, len(A))
        if not weight.any():
            raise LoopError("trigger.weight", "trigger.weight is all zeros; weigh some state.")
        Q = np.kron([[1 - self.sigma**2, -1.0], [-1.0, 1.0]], weight).astype(float)
        return Design(_given(K, self.kind), Form(Q))


@dataclass(frozen=True, eq=False)
class QuadraticTrigger:
    """Fires when a quadratic form of your own turns positive: [ξ; x]ᵀQ[ξ; x] > 0.

    Parameters
    ----------
    Q : matrix
        2n×2n. Only its symmetric part counts.
    variables : {"state-sample", "state-error"}, optional
        Whether Q is written in [ξ; x], or in [ξ; e] with e = x − ξ.
    deadband : float, optional
        No event comes while |e| is below this.

    Raises
    ------
    InputError
        From the `Loop` that takes it, if the form is not negative right after a sample.

    Examples
    --------
    >>> import workbench
    >>> trigger = workbench.QuadraticTrigger([[-0.25, 0], [0, 1]], variables="state-error")
    >>> workbench.Loop("tank", 1, 1, [1], K=2, trigger=trigger).control.Q.tolist()
    [[0.75, -1.0], [-1.0, 1.0]]
    """

    kind: ClassVar[str] = "quadratic"
    label: ClassVar[str] = "Quadratic form Q"
    Q: ArrayLike = field(
        metadata={"label": "Form Q (2n×2n)", "help": "It fires at [ξ; x]ᵀQ[ξ; x] > 0."}
    )
    variables: Literal["state-sample", "state-error"] = field(
        default="state-sample",
        metadata={
            "label": "Q is written in",
            "help": "Whether Q is written in [ξ; x], or in [ξ; e] with e = x − ξ.",
            "choices": {"state-sample": "[ξ; x]", "state-error": "[ξ; e], e = x − ξ"},
        },
    )
    deadband: float = _deadband()

    def design(self, A: Floats, B: Floats, E: Floats, K: Floats | None) -> Design:
        Q = checked_matrix("trigger.Q", self.Q, 2 * len(A), 2 * len(A))
        if not Q.any():
            raise LoopError("trigger.Q", "trigger.Q is all zeros; give a form that can fire.")
        if self.variables == "state-error":
            change = np.kron([[1.0, 0.0], [-1.0, 1.0]], np.eye(len(A)))
            Q = change.T @ Q @ change
        elif self.variables != "state-sample":
            raise LoopError("trigger.variables", 'Give "state-sample" or "state-error".')
        return Design(_given(K, self.kind), Form((Q + Q.T) / 2))


@dataclass(frozen=True)
class PerformanceTrigger:
    """Sends in a reserved slot only when the loop's `requirement` needs it.

    Slots that go better than the proof assumes earn a credit, which pays for later silence.

    Parameters
    ----------
    share : float, optional
        The part of a slot's surplus that becomes credit, from 0 to 1.
    leak : float, optional
        The part of the credit that is left after a slot, from 0 to 1.
    deadband : float, optional
        No event comes while |x − ξ| is below this.

    Raises
    ------
    InputError
        From the `Loop` that takes it, if that has none of `K`, `lqr` and `poles`.

    Examples
    --------
    >>> import workbench
    >>> loop = workbench.Loop("tank", 1, 1, K=2, trigger={"kind": "performance", "share": 0.1})
    >>> loop.trigger.share
    0.1
    """

    kind: ClassVar[str] = "performance"
    label: ClassVar[str] = "Performance (keeps the requirement)"
    in_slots: ClassVar[bool] = True
    share: float = field(
        default=DEFAULT_CREDIT.share,
        metadata={
            "label": "Share kept as credit",
            "help": "The part of a slot's surplus that is saved for later silence, from 0 to 1. "
            "More saves messages and raises the typical cost; the proved gain stays.",
        },
    )
    leak: float = field(
        default=DEFAULT_CREDIT.leak,
        metadata={
            "label": "Credit left per slot",
            "help": "The part of the credit that is left after a reserved slot, from 0 to 1.",
        },
    )
    deadband: float = _deadband()

    def design(self, A: Floats, B: Floats, E: Floats, K: Floats | None) -> Design:
        for key, factor in (("share", self.share), ("leak", self.leak)):
            if not 0 <= factor <= 1:
                raise LoopError(f"trigger.{key}", f"{key} = {factor:g} must lie from 0 to 1.")
        return Design(_given(K, self.kind), Credit(self.share, self.leak))


@dataclass(frozen=True)
class DeltaTrigger:
    """Send-on-delta: sends in a reserved slot if the message has moved by more than a threshold.

    The message is y or u under a `controller`, and −Kξ under state feedback. Each of its entries
    is compared with that of the last message that was delivered.

    Parameters
    ----------
    threshold : float, optional
        In the units of the message.
    error : float, optional
        In place of `threshold`, which then follows from it: how far any output may stray from the
        run that sends in every reserved slot.

    Raises
    ------
    InputError
        From the `Loop` that takes it, unless exactly one of the two is given.

    Examples
    --------
    >>> import workbench
    >>> trigger = workbench.DeltaTrigger(error=0.05)
    >>> loop = workbench.Loop("tank", plant="1/(s + 1)", controller="2 + 1/s", trigger=trigger)
    >>> loop.trigger.error
    0.05
    """

    kind: ClassVar[str] = "delta"
    label: ClassVar[str] = "Send-on-delta"
    in_slots: ClassVar[bool] = True
    on_messages: ClassVar[bool] = True
    """It needs no state, and so may stand beside a controller."""
    threshold: float | None = field(
        default=None,
        metadata={
            "label": "Threshold",
            "help": "The loop sends in a reserved slot if an entry of its message differs by more "
            "than this from the last one delivered.",
            "unit": "units of the message",
            "default": "from error",
            "example": 0.01,
            "excludes": ("error",),
        },
    )
    error: float | None = field(
        default=None,
        metadata={
            "label": "Allowed error",
            "help": "How far an output may stray from the run that always sends. The threshold "
            "follows from it.",
            "unit": "units of the output",
            "above": 0,
            "excludes": ("threshold",),
        },
    )

    def rule(self) -> Delta:
        """The trigger, which needs nothing of the loop."""
        if (self.threshold is None) == (self.error is None):
            raise LoopError(
                "trigger",
                "The delta trigger needs one of threshold and error, and not both. Give the error "
                'that the output may have, as in { kind = "delta", error = 0.05 }.',
            )
        for key, value in (("threshold", self.threshold), ("error", self.error)):
            if value is not None and not 0 <= value < math.inf:
                raise LoopError(f"trigger.{key}", f"{key} = {value:g} must be at least 0.")
        return Delta(self.threshold, self.error)

    def design(self, A: Floats, B: Floats, E: Floats, K: Floats | None) -> Design:
        return Design(_given(K, self.kind), self.rule())


@dataclass(frozen=True)
class DynamicTrigger:
    """Girard's trigger: it saves up what a static rule F ≤ 0 has to spare, and so fires later.

    It fires at θF > η, where dη/dt = −decay·η − F. F is that of `relative`, or of `quadratic`.
    """

    kind: ClassVar[str] = "dynamic"
    label: ClassVar[str] = "Dynamic (Girard)"
    decay: float = field(
        metadata={
            "label": "Decay λ",
            "help": "The rate at which the saved margin η fades: dη/dt = −λη − F, where F > 0 is "
            "the static rule.",
            "unit": "1/s",
            "example": 1.0,
        }
    )
    theta: float = field(
        metadata={
            "label": "θ",
            "help": "The loop sends at θF > η. The larger θ, the nearer to the static rule.",
            "unit": "s",
            "example": 1.0,
        }
    )
    sigma: float | None = field(
        default=None,
        metadata={
            "label": "σ (threshold)",
            "help": "The static rule is that of relative.",
            "unit": "no unit",
            "example": 0.2,
            "excludes": ("Q",),
        },
    )
    weight: ArrayLike | None = field(default=None, hash=False, metadata={"form": "matrix"})
    Q: ArrayLike | None = field(
        default=None, hash=False, metadata={"help": "The static rule in [ξ; x], in place of sigma."}
    )

    def design(self, A: Floats, B: Floats, E: Floats, K: Floats | None) -> Design:
        for key, value in (("decay", self.decay), ("theta", self.theta)):
            if not 0 <= value <= 1e9:
                raise LoopError(f"trigger.{key}", f"{key} = {value:g} must lie from 0 to 1e9.")
        static: Trigger
        if self.sigma is not None and self.Q is None:
            static = RelativeTrigger(self.sigma, self.weight)
        elif self.Q is not None and self.sigma is None and self.weight is None:
            static = QuadraticTrigger(self.Q)
        else:
            raise LoopError(
                "trigger",
                "The dynamic trigger needs one static rule. Give sigma, with a weight if you "
                "like, or else Q.",
            )
        found = static.design(A, B, E, _given(K, self.kind))
        form = cast(Form, found.trigger)
        return Design(found.K, Form(form.Q, deferral=Deferral(self.decay, self.theta)))


@dataclass(frozen=True)
class NoTrigger:
    """Stands for the trigger of a loop that has none, and so sends in each reserved slot."""

    kind: ClassVar[str] = "none"
    in_slots: ClassVar[bool] = True

    def design(self, A: Floats, B: Floats, E: Floats, K: Floats | None) -> Design:
        return Design(_given(K, self.kind), Always())


TRIGGERS: dict[str, type[Trigger]] = {
    trigger.kind: trigger
    for trigger in (
        *(L2Trigger, RelativeTrigger, QuadraticTrigger),
        *(PerformanceTrigger, DeltaTrigger, DynamicTrigger),
    )
}


def _given(K: Floats | None, kind: str) -> Floats:
    if K is None:
        raise LoopError(
            "K", f"The {kind} trigger needs a gain: give K, with u = −Kx, or lqr or poles."
        )
    return K
