"""Guesses at the S-procedure's multipliers for `bounding_forms`. Any values are sound."""

import numpy as np

from abstraction.numerics.arrays import Floats, Ints, frobenius, transposed
from abstraction.timing.deadlines.forms import Quadratic, start_share
from abstraction.timing.proofs.tube import Tubes

_CANDIDATES = 16
_BISECTIONS = 20
_TINY = 1e-100


class Estimates:
    """The terms of the bounding forms for some samples, in plain floats and indexed [span, sample].

    `samples` holds unit columns, the same for all spans or a matrix for each. Each sample is judged
    at the worse end of the span.
    """

    def __init__(self, form: Quadratic, tubes: Tubes, samples: Floats) -> None:
        M, G = form.M.mid, tubes.reach
        self._curvatures, axes = _curvatures(M, G)
        self._pushed = frobenius(M @ G)[:, None]
        self._sizes = np.maximum(_values(form.U.mid, samples), _TINY)
        drifts = np.stack([tubes.first, tubes.last]) @ samples
        linear = form.C.mid @ samples
        slopes = M @ drifts + linear
        nominal = (drifts * (slopes + linear)).sum(axis=2) + _values(form.F0.mid, samples)
        couplings = (transposed(G @ axes) @ slopes) ** 2
        danger = nominal + 2 * np.sqrt(couplings.sum(axis=2) * self._sizes)
        later = danger[1] >= danger[0]
        self._nominal = np.where(later, nominal[1], nominal[0])
        self._couplings = np.where(later[:, None], couplings[1], couplings[0])
        self._steepness = np.linalg.norm(slopes, axis=2).max(axis=0) + _TINY
        self._steepness += self._pushed * np.sqrt(self._sizes)
        self._radii = np.sqrt(np.abs(_values(tubes.bend, samples))) + 16 * tubes.blur[:, None]
        self._radii = np.maximum(self._radii, 1e-12 * self._steepness / (frobenius(M) + _TINY))
        self._constant = frobenius(M) * self._radii**2
        self._constant += _values(form.concave.mid, drifts[1] - drifts[0]) / 4

        self._lam = self._best_multipliers()
        gaps = self._lam[:, None] - self._curvatures[:, :, None]
        self.at_ends: Floats = self._nominal + (self._couplings / gaps).sum(axis=1)
        """About the greatest value of the form at the ends, over all disturbances."""
        self.at_ends += self._lam * self._sizes
        self.between: Floats = 2 * self._radii * self._steepness + self._constant
        """What the bound adds for the times between the ends. It falls with the span squared."""
        if tubes.start.size:
            start, radii = tubes.start_radius[:, None], _with_start(tubes, self._radii.T).T
            self.at_ends += start * (2 * self._steepness + frobenius(M) * start)
            self._constant += frobenius(M) * (radii**2 - self._radii**2)
            self._radii = radii

    def choose(self, count: int, *, for_sign: bool) -> tuple[Floats, Floats]:
        """(λ, μ)[span, choice]: those of a few samples, picked one by one to serve all samples.

        A sample's loss is the share of its best bound that is given away, and more if the sign is.
        """
        step = max(1, self._lam.shape[1] // _CANDIDATES)
        lam, mu = self._lam[:, ::step], (self._steepness / self._radii)[:, ::step]
        gaps = lam[:, :, None] - self._curvatures[:, None, :]
        values = (1 / gaps) @ self._couplings + lam[:, :, None] * self._sizes[..., None, :]
        values += (self._nominal + self._constant)[:, None]
        values += self._steepness[:, None] ** 2 / mu[:, :, None]
        values += self._radii[:, None] ** 2 * mu[:, :, None]
        best = (self.at_ends + self.between)[:, None]
        losses = np.fmin((values - best) / np.abs(best), 1.0 if for_sign else 1e3)
        losses += for_sign * 3.0 * ((best < 0) & (values >= 0)) + 1e-3 * np.log1p(np.abs(losses))
        spans, left = np.arange(len(lam)), np.full_like(best, np.inf)
        picks: list[Ints] = []
        for _ in range(count):
            picks.append(np.minimum(losses, left).sum(axis=2).argmin(axis=1))
            left = np.minimum(left, losses[spans, picks[-1]][:, None])
        lam, mu = (np.take_along_axis(each, np.stack(picks, axis=1), 1) for each in (lam, mu))
        return lam + self._pushed**2 / mu, mu

    def _best_multipliers(self) -> Floats:
        """The λ with Σ bᵢ²/(λ − dᵢ)² = yᵀUy, by Newton's method from below."""
        d, squares, sizes = self._curvatures[:, :, None], self._couplings, self._sizes
        least = _least_multiplier(self._curvatures)[:, None]
        lam = np.maximum((d + np.sqrt(squares / sizes[..., None, :])).max(axis=1), least)
        for _ in range(2):
            gaps = lam[:, None] - d
            terms = squares / gaps**2
            length, rate = terms.sum(axis=1), (terms / gaps).sum(axis=1) + _TINY
            lam = lam + np.fmax((np.sqrt(length / sizes) - 1) * length / rate, 0.0)
        return lam


def for_all_states(form: Quadratic, tubes: Tubes) -> tuple[Floats, Floats]:
    """(λ, μ)[span, 1] that make the greatest eigenvalue at the later end about least."""
    M, G, D, U = form.M.mid, tubes.reach, tubes.last, form.U.mid
    slope = M @ D + form.C.mid
    radius = np.sqrt(frobenius(tubes.bend)) + 16 * tubes.blur + _TINY
    mu = (frobenius(slope) + frobenius(M @ G) + _TINY) / radius
    if tubes.start.size:  # Then r is not small, so μ must fit the slope in any units.
        steepest = np.linalg.norm(np.nan_to_num(slope), 2, axis=(1, 2)) + _TINY
        mu = (steepest + frobenius(M @ G) * np.sqrt(frobenius(U))) / _with_start(tubes, radius)
    lam = np.zeros_like(mu)
    if G.any():
        curvatures, axes = _curvatures(M, G)
        H = transposed(D) @ slope + form.C.mid.T @ D + form.F0.mid
        B, least = transposed(G @ axes) @ slope, _least_multiplier(curvatures)
        high = frobenius(B) / np.sqrt(max(np.linalg.eigvalsh(U)[0], 1e-30)) + _TINY
        low = 1e-9 * frobenius(B) + _TINY
        for _ in range(_BISECTIONS):
            middle = np.sqrt(low * high)
            lam = least + middle
            X = B / (lam[:, None] - curvatures)[:, :, None]
            bound = np.nan_to_num(H + lam[:, None, None] * U + transposed(B) @ X)
            worst = np.linalg.eigh(bound)[1][:, :, -1:]
            rising = _values(U, worst)[:, 0] > frobenius(X @ worst) ** 2
            low, high = np.where(rising, low, middle), np.where(rising, middle, high)
    return (lam + frobenius(M @ G) ** 2 / mu)[:, None], mu[:, None]


def _with_start(tubes: Tubes, radii: Floats) -> Floats:
    """The radii of r, with the spans on the last axis, once a sample's error is a part of it."""
    q = start_share(tubes)
    return np.sqrt((1 + 1 / q) * radii**2 + (1 + q) * tubes.start_radius**2)


def _curvatures(M: Floats, G: Floats) -> tuple[Floats, Floats]:
    return np.linalg.eigh(np.nan_to_num(transposed(G) @ M @ G))


def _least_multiplier(curvatures: Floats) -> Floats:
    return np.maximum(curvatures[:, -1], 0.0) + 1e-5 * np.abs(curvatures).max(axis=1) + 1e-30


def _values(forms: Floats, columns: Floats) -> Floats:
    return (columns * (forms @ columns)).sum(axis=-2)
