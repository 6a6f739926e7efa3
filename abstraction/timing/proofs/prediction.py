"""The error with which a predicted sample arrives, and where the flow takes it.

docs/theory/delay.md has the proof. Everything here is in the coordinates y = T⁻¹x of `Dynamics`.
"""

import math

import numpy as np
from flint import arb, arb_mat

from abstraction.numerics.arrays import Floats, frobenius
from abstraction.numerics.balls import exact, precision
from abstraction.numerics.errors import LoopError
from abstraction.timing.proofs.enclosed_flow import Flow, Flows
from abstraction.timing.proofs.enclosures import UNIT, greatest_eigenvalue, root_above, share
from abstraction.timing.proofs.precise_flow import System, rounded


class PredictionError:
    """At its arrival a sample y is off the state by Hz, with |z| ≤ |y|.

    That holds if no sample in force during its delay is longer than `ratio`·|y|, since the error
    is what w did in that time. `system` is the loop's flow, whose Gramian bounds that.
    """

    def __init__(self, system: System, delay: float, ratio: float) -> None:
        flow = Flows(system)(np.array([delay * (1 + 4 * UNIT)]))
        self._share = share(system.A.nrows())
        # The share pays for the rounding of H's entries.
        doubt = flow.gramian_error + self._share * frobenius(flow.gramian)
        self._H = ratio * root_above(flow.gramian, doubt)[0]
        if not (flow.valid[0] and frobenius(self._H) < 1e30):
            raise LoopError("compensate", "The plant overflows within the delay. Shorten that.")
        with precision():
            rate, nothing = system.A * system.inverse_L * exact(self._H), exact(self._H[:, :0])
            self._flows = Flows(System(system.A, rate, rate, nothing, system.L, system.inverse_L))

    def __call__(self, times: Floats, spread: Flow | None = None) -> tuple[Floats, Floats]:
        """Ψ and b with e^{At}Hz = Ψz + r and |r| ≤ b|z|, at each time or in the span from it.

        Ψ is e^{At}H = H + ∫₀ᵗ e^{As} ds·AH at the start of the span. Within it the error moves by
        ∫e^{As}Jz ds with J = AΨ, whose square is at most zᵀJᵀΓJz for the Gramian Γ of `spread`.
        """
        flow = self._flows(times)
        image, valid = self._H + flow.integral, flow.valid
        rest = flow.integral_error + self._share * frobenius(image)
        if spread is not None:
            J = flow.derivative
            size = frobenius(spread.gramian) + spread.gramian_error
            square = np.einsum("kij,kij->k", J, spread.gramian @ J)
            square += (spread.gramian_error + self._share * size) * frobenius(J) ** 2
            rest += np.sqrt(np.abs(square)) + np.sqrt(size) * flow.derivative_error
            valid = valid & spread.valid
        return image, np.where(valid, rest * (1 + self._share), np.inf)


def greatest_ratio(system: System, limit: arb_mat, delay: float, in_flight: int) -> float:
    """ρ with |x| ≤ ρ|y| for each sample x that is in force during the delay of the sample y.

    Each sample is at most |limit·y₊| ≤ ρ₁|y₊| long, for the next one y₊. With one message in
    flight that is all. Otherwise samples h ≤ delay apart have |y₊| ≥ (1 − (c + bρ)h)|y|, so any ρ
    with ρ(1 − (c + bρ)·delay) ≥ ρ₁ serves. With μ the logarithmic norm of A, or 0 if that is more,

        c = max(λmax(−sym(A − BK)), 0) + ½·delay·e^{μ·delay}‖A(A − BK)‖,  b = e^{2μ·delay}‖E‖√W.
    """
    with precision():
        single = _norm(limit)
        if in_flight == 1:
            return _above(single)
        L, d = system.L, arb(delay * (1 + 4 * UNIT))
        growth = (_greatest(L * system.A * system.inverse_L) * d).exp()
        c = _greatest(-L * system.B) + d / 2 * growth * _norm(L * system.P)
        b = growth**2 * _greatest(L * system.S * L.transpose()).sqrt()
        left = 1 - c * d
        ratio = float(2.002 * single / (left + (left**2 - 4 * b * d * single).sqrt()))
        if 0 < ratio < math.inf and ratio * (left - b * d * ratio) > single:
            return ratio
    raise LoopError(
        "compensate",
        f"The delay of {delay:.4g} s is too long to be compensated with {in_flight} messages in "
        "flight: the state may shrink too far within it, against the disturbance that its earlier "
        "samples allow. Shorten the delay, or lower W.",
    )


def _greatest(matrix: arb_mat) -> arb:
    """At least 0, and at least the greatest eigenvalue of the symmetric part."""
    return arb(_above(np.maximum(greatest_eigenvalue(rounded(matrix)), 0.0)))


def _norm(matrix: arb_mat) -> arb:
    return _greatest(matrix.transpose() * matrix).sqrt()


def _above(number: arb | Floats) -> float:
    """A float above a number that is known to a rounding."""
    return float(number) * (1 + 8 * UNIT)
