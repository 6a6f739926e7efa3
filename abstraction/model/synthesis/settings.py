"""The tables with which a user asks for a design. Their fields are keys of a scenario."""

from dataclasses import dataclass, field

from numpy.typing import ArrayLike

_FORMS = "A number stands for that multiple of I, and a list for a diagonal."
_KALMAN = ("Q", "R")


@dataclass(frozen=True, eq=False)
class Lqr:
    """K minimises ∫(ξᵀQξ + uᵀRu)dt for the continuous loop."""

    Q: ArrayLike | None = field(
        default=None,
        metadata={
            "label": "LQR weight Q",
            "help": f"The cost of the state, n×n and positive semidefinite. {_FORMS}",
            "default": "I",
        },
    )
    R: ArrayLike | None = field(
        default=None,
        metadata={
            "label": "LQR weight R",
            "help": "The cost of the input, m×m and positive definite.",
            "default": "I",
        },
    )


@dataclass(frozen=True, eq=False)
class Weights:
    """The performance output z, with |z|² = ξᵀQξ + uᵀRu."""

    Q: ArrayLike | None = field(
        default=None,
        metadata={
            "label": "Output weight Q",
            "help": "The weight of the state in z, n×n and positive semidefinite.",
            "default": "that of lqr, or I",
        },
    )
    R: ArrayLike | None = field(
        default=None,
        metadata={
            "label": "Output weight R",
            "help": "The weight of the input in z, m×m and positive semidefinite.",
            "default": "that of lqr, or I",
        },
    )


@dataclass(frozen=True, eq=False)
class ObserverDesign:
    """How the observer's gain L is found: from `poles`, from Kalman weights, or as given."""

    poles: tuple[complex, ...] | None = field(
        default=None,
        metadata={
            "label": "Observer poles",
            "help": "The n eigenvalues of A − LC.",
            "unit": "1/s",
            "default": "a Kalman filter",
            "excludes": (*_KALMAN, "L"),
        },
    )
    Q: ArrayLike | None = field(
        default=None,
        metadata={
            "label": "Kalman weight Q",
            "help": "The intensity of process noise. A number, or p×p with p ≠ n, is that of w. "
            "For n > 1, n×n is that of noise on each state.",
            "default": "1",
            "excludes": ("poles", "L"),
        },
    )
    R: ArrayLike | None = field(
        default=None,
        metadata={
            "label": "Kalman weight R",
            "help": "The intensity of the noise on y, q×q and positive definite.",
            "default": "noise²·I, or I without noise",
            "excludes": ("poles", "L"),
        },
    )
    L: ArrayLike | None = field(
        default=None,
        metadata={
            "label": "Observer gain L",
            "help": "An n×q gain of your own. A − LC must be stable.",
            "default": "designed",
            "excludes": ("poles", *_KALMAN),
        },
    )
    noise: float = field(
        default=0.0,
        metadata={
            "label": "Noise on y",
            "help": "The sensor sees y = Cξ + noise·v. The proved gain is then from w and v to z.",
        },
    )
