"""A second simulator of one loop: `solve_ivp`, restarted wherever the right side jumps."""

import math
from itertools import pairwise

import numpy as np
from scipy.integrate import solve_ivp

from sims.motion.flow import Flow
from sims.streams import Streams


def replay(node, updates, instants, *, seed=0, delay=0.0, kicks=(), method="DOP853"):
    """ξ at the instants, the first event before each update (or NaN), and ∫|ξ|², ∫|u|², ∫|w|².

    It shares only the disturbance's directions, and their grid, with the simulator.
    """
    loop, flow, horizon = node.loop, Flow(node.loop), instants[-1]
    grid = np.arange(math.ceil(horizon / flow.step) if loop.W else 1) * flow.step
    forcing = node.disturbance.forcing(flow, Streams(seed, node.name))
    directions = forcing.directions(0, len(grid))
    inputs = {time + delay: number for number, time in enumerate(updates, 1)}
    jumps = {kick.time: kick.state for kick in kicks}
    breaks = sorted({*grid, *updates, *inputs, *jumps, horizon})
    state = np.array(node.x0)
    samples, u = [state], -loop.K @ state
    states, events, energies = [], [math.nan], np.zeros(3)

    def trigger(time, y):
        both = np.concatenate([y[:-1], samples[-1]])
        return both @ loop.Q @ both

    def slope(time, y):
        return np.append(loop.A @ y[:-1] + loop.B @ u + loop.E @ w, y[:-1] @ y[:-1])

    for start, end in pairwise(time for time in breaks if time <= horizon):
        state = state + jumps.get(start, 0.0)
        if start in updates:
            samples.append(state)
            events.append(math.nan)
        if start in inputs:
            u = -loop.K @ samples[inputs[start]]
        size = np.linalg.norm(samples[-1])
        w = math.sqrt(loop.W) * size * directions[np.searchsorted(grid, start, "right") - 1]
        y = np.append(state, 0.0)
        options = {"rtol": 1e-12, "atol": 1e-14 * size, "dense_output": True, "events": trigger}
        solution = solve_ivp(slope, (start, end), y, method, max_step=0.01, **options)
        fired = [start] if trigger(start, y) > 0 else solution.t_events[0]
        if len(fired) and math.isnan(events[-1]):
            events[-1] = fired[0]
        states += [solution.sol(time)[:-1] for time in instants if start <= time < end]
        state = solution.y[:-1, -1]
        energies += [solution.y[-1, -1], u @ u * (end - start), w @ w * (end - start)]
    return np.array([*states, state]), np.array(events[:-1]), energies
