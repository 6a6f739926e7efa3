"""A second simulator for loops with a controller. It shares no code with the first.

It runs on one clock, keeps the plant's past for the dead time, and steps digital controllers by
their difference equations.
"""

from bisect import bisect_right
from itertools import pairwise

import numpy as np
from scipy.integrate import solve_ivp

WEIGHTS = {"tustin": 0.5, "backward": 1.0, "forward": 0.0}


def row_at(steps, time, width):
    if steps is None or time < steps.times[0]:
        return np.zeros(width)
    return steps.values[bisect_right(steps.times, time) - 1]


def integrate(node, slots, instants, *, delay=0.0, kicks=(), errors=None, method="DOP853"):
    """Rows of "x", "u", "y" and "r" at the instants, the cost, and the message of each slot.

    `slots` maps each reserved slot's time, from the loop's first sample on, to whether it delivers.
    `errors` maps it to the sensor's error there.
    """
    loop, law, horizon = node.loop, node.loop.controller, instants[-1]
    A, B, C, E, lag = loop.A, loop.B, loop.plant.C, loop.disturbance_input, loop.plant.dead_time
    (n, m), q, at_sensor, began = B.shape, len(C), law.side == "sensor", min(slots)
    Q, R = loop.weights or (np.eye(q), np.zeros((m, m)))
    pushes = node.disturbance if node.disturbance.kind == "steps" else None
    arrivals = {round(t + delay * (t > 0), 9): t for t in slots}
    gaps = dict(zip(slots, np.diff(list(slots), prepend=began - (node.period or 0)), strict=True))
    ticks = set()
    if law.dt:
        phase = node.cycle_start + delay * (not at_sensor)
        ticks = {round(phase + k * law.dt, 9) for k in range(-999, int(horizon / law.dt) + 1)}
    jumps = {kick.time: kick.state for kick in kicks}
    breaks = {*slots, *arrivals, *ticks, *jumps, horizon}
    breaks |= {t for steps in (pushes, node.setpoint) if steps for t in steps.times}
    breaks |= {round(t + lag, 9) for t in breaks if t >= began}
    if lag:
        breaks |= set(np.arange(began, horizon, lag).round(9))
    past, messages = [], {}
    state = np.concatenate([node.x0, np.zeros(len(law.A) + 1)])
    held, asked, last = np.zeros(m if at_sensor else q), np.zeros(m), np.zeros(2 * q)

    def seen(time, state, inside):
        """The state that the sensor sees, from within the stretch that began at `inside`."""
        if not lag:
            return state[:n]
        then = max(time - 1e-10, inside + 1e-10) - lag
        piece = bisect_right(past, then, key=lambda each: each[0]) - 1
        return past[piece][1](time - lag)[:n] if piece >= 0 else np.array(node.x0)

    def signals(time, state, inside):
        y = C @ seen(time, state, inside)
        v = np.append(r, y if at_sensor else held)
        wanted = asked if law.digital else law.C @ state[n:-1] + law.D @ v
        if law.derivative.any() and not law.digital and inside >= began + lag:
            wanted = wanted + law.derivative[:, q:] @ C @ A @ seen(time, state, inside)
        return y, v, wanted, held if at_sensor else wanted

    def slope(time, state):
        y, v, _, u = signals(time, state, start)
        own = (law.A @ state[n:-1] + law.B @ v) * (not law.digital)
        return [*A @ state[:n] + B @ u + E @ w, *own, (y - r) @ Q @ (y - r) + u @ R @ u]

    def step(h, error=0.0):
        c, v = state[n:-1].copy(), signals(start, state, start)[1]
        v[q:] += error
        if law.dt:
            asked[:], state[n:-1] = law.C @ c + law.D @ v, law.A @ c + law.B @ v
            return
        late = WEIGHTS[law.method] * h
        known = c + (h - late) * (law.A @ c + law.B @ last) + late * law.B @ v
        state[n:-1] = np.linalg.solve(np.eye(len(c)) - late * law.A, known)
        asked[:] = law.C @ state[n:-1] + law.D @ v + law.derivative @ (v - last) / h
        last[:] = v

    rows = {letter: [] for letter in "xuyr"}
    for start, end in pairwise(sorted(t for t in breaks if began <= t <= horizon)):
        r, w = row_at(node.setpoint, start, q), row_at(pushes, start, E.shape[1])
        state[:n] += jumps.get(start, 0.0)
        error = (errors or {}).get(start, 0.0)
        if at_sensor and (start in ticks or (law.method and start in slots)):
            step(gaps.get(start), error)
        if start in slots:
            y, _, wanted, _ = signals(start, state, start)
            messages[start] = wanted.copy() if at_sensor else y + error
        if start in arrivals and slots[arrivals[start]]:
            held = messages[arrivals[start]]
        if not at_sensor and (start in ticks or (law.method and start in arrivals)):
            step(gaps.get(arrivals.get(start)))
        options = {"rtol": 1e-11, "atol": 1e-13, "dense_output": True}
        solution = solve_ivp(slope, (start, end), state, method, **options)
        past.append((start, solution.sol))
        for time in instants[(instants >= start - 1e-10) & (instants < end - 1e-10)]:
            y, _, _, u = signals(time, solution.sol(time), start)
            for letter, row in zip("xuyr", (solution.sol(time)[:n], u.copy(), y, r), strict=True):
                rows[letter].append(row)
        state = solution.y[:, -1].copy()
    return {key: np.array(each) for key, each in rows.items()}, state[-1], messages
