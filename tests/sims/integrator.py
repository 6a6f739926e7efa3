"""A second simulator for disturbances of absolute size. It shares no code with the first."""

from itertools import pairwise

import numpy as np
from scipy.integrate import solve_ivp


def integrate(loop, x0, steps, updates, instants, *, delay=0.0, kicks=(), method="DOP853"):
    """[ξ; ξ̂] at the instants, ∫|z|², ∫|w|², and the first event after each update or NaN.

    `steps` is (times, rows of [w; v]). The loop starts at 0, and samples at `updates`.
    """
    n, m = loop.B.shape
    E, observer = loop.disturbance_input, loop.observer
    Q, R = loop.weights or (np.eye(n), np.eye(m))
    times, rows = np.asarray(steps[0]), np.asarray(steps[1], float).reshape(len(steps[0]), -1)
    inputs = {time + delay: number for number, time in enumerate(updates, 1)}
    jumps = {kick.time: kick.state for kick in kicks}
    sensed = slice(n, 2 * n) if observer else slice(n)
    y = np.concatenate([x0, np.zeros(n + 1)])
    samples, states, events, supplied = [y[sensed].copy()], [], [np.nan], 0.0
    u = -loop.K @ samples[0]

    def slope(time, y):
        state, estimate, drift = y[:n], y[n:-1], np.zeros(n)
        if observer:
            seen = observer.C @ state + (observer.D @ w[E.shape[1] :] if observer.D.any() else 0)
            drift = loop.A @ estimate + loop.B @ u + observer.L @ (seen - observer.C @ estimate)
        moving = loop.A @ state + loop.B @ u + E @ w[: E.shape[1]]
        return np.concatenate([moving, drift, [state @ Q @ state + u @ R @ u]])

    def trigger(time, y):
        both, error = np.concatenate([y[:n], samples[-1]]), y[:n] - samples[-1]
        return min(both @ loop.Q @ both, error @ error - loop.deadband**2 or -1e-300)

    breaks = sorted({0.0, *times, *updates, *inputs, *jumps, instants[-1]})
    for start, end in pairwise(time for time in breaks if time <= instants[-1]):
        y[:n] += jumps.get(start, 0.0)
        if start in updates:
            samples.append(y[sensed].copy())
            events.append(np.nan)
        if start in inputs:
            u = -loop.K @ samples[inputs[start]]
        w = rows[np.searchsorted(times, start, "right") - 1] * (start >= times[0])
        options = {"rtol": 1e-11, "atol": 1e-14, "dense_output": True}
        if loop.Q.any():
            options |= {"events": trigger, "max_step": 0.01}
        solution = solve_ivp(slope, (start, end), y, method, **options)
        if loop.Q.any() and np.isnan(events[-1]):
            fired = [start] if trigger(start, y) > 0 else solution.t_events[0]
            events[-1] = fired[0] if len(fired) else np.nan
        states += [solution.sol(time)[:-1] for time in instants if start <= time < end]
        y, supplied = solution.y[:, -1].copy(), supplied + w @ w * (end - start)
    return np.array([*states, y[:-1]]), y[-1], supplied, np.array(events)
