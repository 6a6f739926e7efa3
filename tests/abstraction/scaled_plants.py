"""Seeded plants that are badly scaled, and a judge of their automata in 130-digit arithmetic.

Only public names are used, so that earlier releases can be judged too.
"""

from functools import cache

import mpmath
import numpy as np
from scipy.linalg import matrix_balance

import workbench
from workbench import L2Trigger, QuadraticTrigger, RelativeTrigger

mp = mpmath.mp.clone()
mp.dps = 130


def scaled_loop(seed, regions=64, disturbed=False):
    """Poles from 1 to 10⁴, in companion or dense form, with states scaled by up to 10⁶.

    Odd seeds have a check period. Every other one of them has fast poles that die out between
    checks, so the flow there is tiny beside the transient that came before.
    """
    rng = np.random.default_rng([10, seed])
    n = int(rng.choice([2, 3, 3, 4]))
    speeds = 10 ** rng.uniform(0, 4, n)
    if rng.random() < 0.5:  # Poles close together make a companion form furthest from normal.
        speeds = speeds.max() * rng.uniform(0.4, 1, n) + 0.6
    settles = seed % 4 == 3
    if settles:
        speeds = 10 ** rng.uniform(2.7, 4) * rng.uniform(0.4, 1, n)
    poles = -speeds.astype(complex)
    if rng.random() < 0.3:
        poles[:2] = -speeds[0] * np.exp(np.array([1j, -1j]) * rng.uniform(0.1, 0.8))
    coefficients = np.poly(poles).real[:0:-1]
    A, B, K = np.eye(n, k=1), coefficients[0] * np.eye(n)[:, -1:], np.eye(n)[:1] * rng.random()
    A[-1] = -coefficients
    S = np.eye(n)
    if rng.random() < 0.5:  # Dense, and as far from normal as floats can hold the poles.
        sizes = matrix_balance(A, permute=False)[1].diagonal()
        sizes = sizes ** max(1 - 4 / np.log10(max(sizes.max() / sizes.min(), 2)), 0)
        S = np.linalg.qr(rng.normal(size=(n, n)))[0] / sizes
    units = 10 ** rng.uniform(-3, 3, n) if rng.random() < 0.6 else np.ones(n)
    inverse = np.linalg.inv(S) / units
    S = units[:, None] * S
    A, B, K = S @ A @ inverse, S @ B, K @ inverse

    kind = rng.choice(["l2", "relative", "weighted", "weighted", "plain units"])
    sigma, root = rng.uniform(0.05, 0.9), rng.normal(size=(n, n))
    if kind == "l2":
        trigger, K = L2Trigger(100, 0.25), None
    elif kind == "relative":
        trigger = RelativeTrigger(sigma)
    else:
        norm = root @ root.T + np.eye(n) if kind == "weighted" else np.diag(units**-2.0)
        trigger = QuadraticTrigger(np.kron([[1 - sigma**2, -1], [-1, 1]], norm))
    settings = {}
    if rng.random() < 0.5 or disturbed:
        size = 1 if kind != "plain units" else units.min() / units.max()
        settings |= {"E": B, "W": 10 ** rng.uniform(-6, -2) * (size / np.abs(S[:, 0]).max()) ** 2}
    if seed % 2:
        period = 10 ** rng.uniform(1.3 if settles else -0.5, 2) / rng.choice(speeds)
        period = float(f"{period:.2g}")
        settings |= {"check_period": period, "heartbeat": float(f"{8 * period:.6g}")}
    settings |= {"K": K, "trigger": trigger, "partition": workbench.Adaptive(regions)}
    return workbench.Loop("plant", A, B, np.ones(n), **settings)


def automaton_of(loop):
    scenario = workbench.Scenario([loop], slot=1e-3, horizon=1.0)
    return workbench.abstract(scenario, cache=False)[loop.name]


class ExactLoop:
    """The loop's floats, taken as exact. It is solved mode by mode, with no series and no steps."""

    def __init__(self, loop):
        self.loop = loop
        A, B, E, K, Q = (mp.matrix(M.tolist()) for M in (loop.A, loop.B, loop.E, loop.K, loop.Q))
        nudge = np.random.default_rng(0).normal(size=loop.A.shape)  # It parts equal poles.
        self.poles, modes = mp.eig(A + mp.matrix(nudge.tolist()) * mp.mpf(10) ** -80)
        self.modes, self.Q = modes.tolist(), Q.tolist()
        self.closed, self.push = modes**-1 * (A - B * K), modes**-1 * E * mp.sqrt(loop.W)

    def trajectory(self, x, direction):
        """ξ(t) under the constant disturbance √W·|x|·direction.

        During a compensated delay it has pushed that way too, as hard as the limit allows.
        """
        rates = self.closed * mp.matrix(x) + self.push * mp.matrix(direction) * mp.norm(x)
        rates = [rate / pole for rate, pole in zip(rates, self.poles, strict=True)]
        errors = [0] * len(x)
        if delayed := getattr(self.loop, "compensation", None):
            size = mp.norm(mp.matrix(delayed.limit.tolist()) * mp.matrix(x))
            pushes = zip(self.push * mp.matrix(direction) * size, self.poles, strict=True)
            errors = [push * mp.expm1(pole * delayed.delay) / pole for push, pole in pushes]

        def state(time):
            modes = zip(rates, errors, self.poles, strict=True)
            moved = [(r + error) * mp.exp(p * time) - r for r, error, p in modes]
            return [a + mp.re(mp.fdot(row, moved)) for a, row in zip(x, self.modes, strict=True)]

        return state

    def fires(self, state, x):
        return mp.fdot([mp.fdot(row, state + x) for row in self.Q], state + x) > 0

    def event_time(self, state, x, lower, upper, points):
        """The first check that fires, or the first crossing seen at that many points."""
        period, heartbeat = self.loop.check_period, self.loop.heartbeat
        if period:
            checks = (k * mp.mpf(repr(period)) for k in range(1, round(heartbeat / period) + 1))
            return next((t for t in checks if self.fires(state(t), x)), mp.mpf(heartbeat))
        before = 0.0
        for time in [lower / 30, lower / 2, *np.geomspace(lower, max(upper, lower), points)]:
            if self.fires(state(time), x):
                while time - before > 1e-7 * time:
                    middle = (before + time) / 2
                    before, time = (
                        (before, middle) if self.fires(state(middle), x) else (middle, time)
                    )
                return time
            before = time
        return heartbeat


def judge(loop, automaton, trials, seed=0):
    """The kinds of claim that some trajectory breaks, and the event times that were seen."""
    rng, exact, faults, times = np.random.default_rng(seed), ExactLoop(loop), set(), []
    cones, edges = [mp.matrix(rays.T.tolist()) for rays in automaton.rays], automaton.edges
    facets = cache(lambda target: (cones[target] ** -1).tolist())
    slack = 1e-12 if loop.check_period else 2e-7

    def holds(target, state):
        first, *others = facets(target)
        side = mp.fdot(first, state)
        return all(side * mp.fdot(row, state) >= 0 for row in others)

    def has_edge(source, event, time, state):
        timely = (edges.earliest <= time * (1 + slack)) & (time * (1 - slack) <= edges.latest)
        targets = edges.target[(edges.source == source) & (edges.event == event) & timely]
        likely = np.linalg.solve(automaton.rays[targets].swapaxes(1, 2), np.array(state, float))
        order = np.argsort(-np.abs(likely.sum(axis=1)) / np.abs(likely).sum(axis=1))
        return any(holds(target, state) for target in targets[order].tolist())

    def broken(location, x, state, points, share):
        lower, upper = automaton.lower[location], automaton.upper[location]
        event = exact.event_time(state, x, lower, upper, points)
        time, poll = float(event), float(event) * share
        claims = {
            "lower": time >= lower * (1 - 1e-12),
            "upper": time <= upper * (1 + 1e-12),
            "event edge": has_edge(location, True, time, state(event)),
            "poll edge": has_edge(location, False, poll, state(poll)),
        }
        if delayed := getattr(loop, "compensation", None):
            sizes = (mp.matrix(delayed.limit.tolist()) * mp.matrix(state(t)) for t in (0, lower))
            claims["limit"] = min(map(mp.norm, sizes)) >= mp.norm(x)
        return {kind for kind, kept in claims.items() if not kept}, time

    boldest = [automaton.lower.argmax(), automaton.upper.argmin()]
    for location in np.resize([*boldest, *rng.permutation(len(cones))], trials):
        weights = 10 ** (-rng.choice([1, 4, 9]) * rng.random(loop.states))
        x = list(cones[location] * mp.matrix(weights.tolist()))
        direction = rng.normal(size=loop.E.shape[1])
        state = exact.trajectory(x, (direction / np.linalg.norm(direction) * (1 - 1e-15)).tolist())
        share = rng.random() ** rng.choice([1, 5])
        found, time = broken(location, x, state, 12, share)
        if found and not loop.check_period:  # A coarse scan may have stepped over the event.
            found, time = broken(location, x, state, 3000, share)
        faults |= found
        times.append(time)
    return faults, times
