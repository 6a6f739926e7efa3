"""Quadratic forms in the sample that bound a trigger over a span of time, for all disturbances."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from abstraction.numerics.arrays import Flags, Floats, frobenius
from abstraction.timing.proofs.dynamics import Dynamics, Form
from abstraction.timing.proofs.enclosures import TINY, UNIT, Ball, greatest_eigenvalue
from abstraction.timing.proofs.tube import Tubes

_BLUR_SHARE = 2.0**-8
_USUAL_BEND = 0.005


@dataclass(frozen=True, eq=False)
class Quadratic:
    """F = dᵀMd + 2dᵀCy + yᵀF₀y, for the sample x = Ty and the drift ξ − x = Td. U is TᵀT."""

    M: Ball
    C: Ball
    F0: Ball
    U: Ball

    @classmethod
    def trigger(cls, dynamics: Dynamics, form: Form | None = None) -> "Quadratic":
        """A positive multiple of the loop's trigger, or of another of its `forms`."""
        form, T = form or dynamics.form, Ball.exact(dynamics.T)
        M, C, F0 = (Ball(x, 4 * UNIT * np.abs(x) + 2 * TINY) for x in (form.M, form.C, form.F0))
        return cls(M, C, F0, T.T @ T)

    @classmethod
    def squared_error(cls, dynamics: Dynamics) -> "Quadratic":
        """|ξ − x|², in the user's coordinates."""
        T, zero = Ball.exact(dynamics.T), Ball.exact(np.zeros_like(dynamics.T))
        return cls(T.T @ T, zero, zero, T.T @ T)

    @cached_property
    def concave(self) -> Ball:
        """M⁻ with M⁻ ⪰ 0 and M⁻ ⪰ −M."""
        values, vectors = np.linalg.eigh(self.M.mid)
        root = Ball.exact(vectors * np.sqrt(np.maximum(-values, 0.0)))
        square = root @ root.T
        rest = greatest_eigenvalue(Ball(-self.M.mid, self.M.rad) - square)
        return square + Ball.exact(np.maximum(rest, 0.0) * np.eye(len(values)))


def start_share(tubes: Tubes) -> Floats:
    """q > 0 for (a + b)² ≤ (1 + 1/q)a² + (1 + q)b², where b is the radius of a sample's error."""
    rest = np.minimum(np.sqrt(frobenius(tubes.bend)) + 16 * tubes.blur, _USUAL_BEND)
    return np.clip(rest / (tubes.start_radius + TINY), 1e-6, 1e6)


def bounding_forms(form: Quadratic, tubes: Tubes, lam: Floats, mu: Floats) -> Ball:
    """Θ[span, end, choice] such that throughout a span, whatever choice is made at each end,

    F ≤ the greater of yᵀΘy at its two ends.

    The multipliers `lam` and `mu` are indexed [span, choice]. Any values are sound: where they do
    not fit, the radius of Θ is not finite. In the tube, d = dₛ + Gz + r with dₛ on the chord from
    D₀y to D₁y, |z|² ≤ yᵀUy and |r|² ≤ yᵀRy. The error of a predicted sample is a part of r.
    Three steps remove s, r and z in turn:

    1. Along the chord, F is at most its greater end plus ¼|(D₁ − D₀)y|² in the measure M⁻.
    2. With g = M(Dy + Gz) + Cy, r adds at most |g|²/μ + (μ + λmax(M))|r|².
    3. What is left is yᵀHy + 2zᵀBy + zᵀNz, which is at most yᵀ(H + λU)y + 2zᵀBy − zᵀZz for
       Z = λI − N. If Z ⪰ νI with ν > 0, then for any X and its residual P = B − ZX, the last two
       terms are at most yᵀ(Xᵀ(B + P) + PᵀP/ν)y.
    """
    M, identity = form.M, np.eye(len(form.M.mid))
    usable = (lam >= 0) & (mu > 0) & np.isfinite(lam + mu)
    lam, mu = (np.where(usable, each, 1.0)[:, None, :, None, None] for each in (lam, mu))
    with np.errstate(all="ignore"):
        D = Ball.exact(np.stack([tubes.first, tubes.last], axis=1)[:, :, None])
        slope, chord = M @ D + form.C, D[:, 1:] - D[:, :1]
        H = D.T @ slope + form.C.T @ D + form.F0 + (chord.T @ form.concave @ chord).scaled(0.25)

        blur = Ball.exact(identity).scaled(tubes.blur[:, None, None] ** 2)
        R = Ball.exact(tubes.bend).scaled(1 + _BLUR_SHARE) + blur.scaled(1 + 1 / _BLUR_SHARE)
        if tubes.start.size:
            q, radius = start_share(tubes)[:, None, None], tubes.start_radius[:, None, None]
            R = R.scaled(1 + 1 / q) + Ball.exact(identity).scaled(radius**2).scaled(1 + q)
        weight = mu + np.maximum(greatest_eigenvalue(M), 0.0)
        H = H + (slope.T @ slope).scaled(1 / mu) + R[:, None, None].scaled(weight)
        fits = usable[:, None, :]
        if tubes.reach.any():
            G = Ball.exact(tubes.reach[:, None, None])
            pushed = M @ G
            left = (G + pushed.scaled(1 / mu)).T
            greatest, definite = _over_disturbances(left @ slope, left @ pushed, lam)
            H, fits = H + form.U.scaled(lam) + greatest, fits & definite
    return Ball(H.mid, np.where(fits[..., None, None], H.rad, np.inf))


def _over_disturbances(B: Ball, N: Ball, lam: Floats) -> tuple[Ball, Flags]:
    """A form that bounds 2zᵀBy − zᵀ(λI − N)z for all z, and where λI − N is proved definite."""
    identity = np.eye(N.mid.shape[-1])
    Z = Ball.exact(lam * identity) - N
    least = lam - greatest_eigenvalue(N)[..., None, None]
    definite = least > 0
    X = Ball.exact(np.linalg.inv(np.where(definite, Z.mid, identity)) @ B.mid)
    P = B - Z @ X
    spare = (P.T @ P).scaled(1 / np.where(definite, least, 1.0))
    return X.T @ (B + P) + spare, definite[..., 0, 0]
