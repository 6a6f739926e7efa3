"""The state and the disturbance that drive the trigger up or down at chosen instants."""

import numpy as np

from abstraction.numerics.arrays import Floats, transposed
from abstraction.timing.verify.simplex import best_step, climb
from abstraction.timing.verify.timeline import Timeline
from abstraction.timing.verify.trials import Trials, unit

_SWEEPS = 3


def steer(timeline: Timeline, rays: Floats, trials: Trials, times: Floats, gains: Floats) -> Trials:
    """Raise Σₖ gains[i, k]·F(times[i, k]) for each trial i.

    The state and the disturbance take turns. For a fixed disturbance the sum is a quadratic form
    in the state, once |x| is replaced by its tangent. For a fixed state the disturbance moves
    toward the one at full strength along the costate, as far as that pays.
    """
    n, model = timeline.loop.states, timeline.model
    D, H = response(timeline, times)
    count, instants, _, segments, inputs = H.shape
    H = H.reshape(count, instants * n, segments * inputs)
    V, weights = rays[trials.location], trials.weights
    pushes = trials.pushes[:, :segments].reshape(count, -1, 1)
    gains = gains[:, :, None, None]
    M, C, N = timeline.Q[:n, :n], timeline.Q[:n, n:], timeline.Q[n:, n:]
    x = trials.states(model, rays)[:, None, :, None]
    for _ in range(_SWEEPS):
        drift = (H @ pushes).reshape(count, instants, n, 1)
        L = D + drift * transposed(model.T.T @ (model.T @ x))
        S = (gains * (transposed(L) @ (M @ L + 2 * C) + N)).sum(axis=1)
        weights = climb(V @ (S + transposed(S)) @ transposed(V), weights)
        x = model.of_unit_size(np.einsum("bk,bkn->bn", weights, V))[:, None, :, None]

        costate = gains * (M @ (D @ x + drift) + C @ x)
        gradient = transposed(H) @ costate.reshape(count, -1, 1)
        change = unit(gradient.reshape(count, segments, inputs)).reshape(pushes.shape) - pushes
        shift = (H @ change).reshape(drift.shape)
        slope = (costate * shift).sum(axis=(1, 2, 3))
        curvature = (gains * shift * (M @ shift)).sum(axis=(1, 2, 3))
        pushes = pushes + best_step(slope, curvature, np.ones(count))[:, None, None] * change
    pushes = _held(timeline, pushes.reshape(count, segments, inputs), times.max(axis=1))
    return Trials(trials.location, weights, pushes)


def push_along(timeline: Timeline, times: Floats, directions: Floats) -> Floats:
    """The pushes that move the state at each time as far as possible along its direction."""
    H = response(timeline, times[:, None])[1][:, 0]
    return _held(timeline, unit(np.einsum("bn,bnjp->bjp", directions, H)), times)


def response(timeline: Timeline, times: Floats) -> tuple[Floats, Floats]:
    """D and H with e(t) = Dx + |x|·Σⱼ Hⱼvⱼ at each time, where vⱼ is the push on segment j."""
    n = timeline.loop.states
    _, segments, flows = timeline.mark(times.ravel())
    costate, D = flows[:, :, :n].copy(), flows[:, :, n : 2 * n].copy()
    H = np.zeros((*D.shape[:2], segments.max() + 1, flows.shape[2] - 2 * n))
    H[np.arange(len(H)), :, segments] = flows[:, :, 2 * n :]
    for segment in reversed(range(segments.max())):
        later = np.flatnonzero(segments > segment)
        flow = timeline.flow(timeline.lengths[segment])
        pulled = (costate[later].reshape(-1, n) @ flow).reshape(len(later), n, -1)
        costate[later] = pulled[:, :, :n]
        D[later] += pulled[:, :, n : 2 * n]
        H[later, :, segment] = pulled[:, :, 2 * n :]
    return D.reshape(*times.shape, n, n), H.reshape(*times.shape, *H.shape[1:])


def _held(timeline: Timeline, pushes: Floats, times: Floats) -> Floats:
    """Keep each trial's push at its time on all later segments."""
    last = np.clip(np.searchsorted(timeline.starts, times) - 1, 0, pushes.shape[1] - 1)
    segments = np.minimum(np.arange(len(timeline)), last[:, None])
    return pushes[np.arange(len(pushes))[:, None], segments]
