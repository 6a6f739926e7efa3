"""Whether a loop with any quadratic trigger is stable: a proof, a diverging run, or neither."""

from abstraction.stability.analysis import analyse
from abstraction.stability.checker import check_stability
from abstraction.stability.results import Stability, Witness
from abstraction.stability.variables import state_error_hint

__all__ = [
    "Stability",
    "Witness",
    "analyse",
    "check_stability",
    "state_error_hint",
]
