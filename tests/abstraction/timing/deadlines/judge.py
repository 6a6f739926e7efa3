"""A judge of deadlines and the MIET on badly scaled plants, in 130-digit arithmetic."""

import math

import numpy as np

from abstraction.timing.deadlines import fires_within, prove_deadlines, proved_miet
from tests.abstraction.flat import changed
from tests.abstraction.scaled_plants import ExactLoop, mp, scaled_loop

AGES = [0, 1e-4, 1e-3, 0.01, 0.05, 0.2, 0.4, 0.6, 0.8, 1]
"""The disturbance is constant between these shares of the time, counted back from its end."""


def drawn(seed):
    """A badly scaled loop, a slot near its MIET, and settings for its deadlines."""
    rng, loop = np.random.default_rng([13, seed]), scaled_loop(seed).control
    slot = proved_miet(loop) / 10 ** rng.uniform(-0.3, 1.5)
    heartbeat = rng.choice([loop.heartbeat, slot * 10 ** rng.uniform(0, 4)])
    loop = changed(loop, heartbeat=float(heartbeat), deadband=float(rng.random() < 0.3))
    small = {"spans": int(rng.integers(1, 40)), "choices": 2, "dtype": np.float32}
    return loop, slot, small if rng.random() < 0.3 else {}


def fires(exact, state, time):
    """Whether the trigger is past firing at `time`, under a disturbance that is aimed at it."""
    loop, n, x, time = exact.loop, len(state), [mp.mpf(each) for each in state], mp.mpf(time)
    free = mp.matrix(exact.trajectory(x, [0] * loop.E.shape[1])(time))
    ends = [free]
    if loop.W:
        grown = [[mp.exp(p * time * age) / p for p in exact.poles] for age in AGES]
        gains = [
            (mp.matrix(exact.modes) * mp.diag([b - a for a, b in zip(*pair, strict=True)]))
            * exact.push
            * mp.norm(x)
            for pair in zip(grown, grown[1:], strict=False)  # noqa: RUF007
        ]
        gains, slope = [each.apply(mp.re) for each in gains], mp.matrix(exact.Q[:n])
        aims = [lambda end: slope * mp.matrix([*end, *x]), lambda end: end - mp.matrix(x)]
        for aim in aims[: 1 + bool(loop.deadband)]:
            end = free
            for _ in range(2):
                pushes = [each.T * aim(end) for each in gains]
                moves = (g * w / mp.norm(w) for g, w in zip(gains, pushes, strict=True) if any(w))
                ends.append(end := sum(moves, free))
    return any(
        exact.fires(list(end), x) and mp.norm(end - mp.matrix(x)) >= loop.deadband for end in ends
    )


def instants(loop, deadline, rng):
    """The last instant at which an event would come too early, and two earlier ones."""
    shares = [1, rng.uniform(0.7, 1), rng.random() ** 2]
    if not loop.check_period:
        return [deadline * share for share in shares if deadline]
    last = math.ceil(deadline / loop.check_period * (1 - 1e-11)) - 1
    return [k * loop.check_period for k in {math.ceil(last * share) for share in shares} if k > 0]


def border_states(loop, deadlines, rng, count):
    """States that keep their deadline by the last bit."""
    n, weights = loop.states, np.abs(np.diag(loop.Q)).reshape(2, -1).max(axis=0)
    pairs = rng.normal(size=(2, count, n)) * 10 ** rng.uniform(-2, 3, (count, 1))
    pairs[:, ::3] *= np.sqrt(weights.min() / weights)
    pairs[:, 1::3] = np.linalg.solve(deadlines.transform, pairs[:, 1::3, :, None])[..., 0]
    states = []
    for pair in pairs.swapaxes(0, 1):
        outside, inside = sorted(pair, key=deadlines.of)
        level = rng.integers(deadlines.of(outside), deadlines.of(inside) + 1) + 1
        for _ in range(56):
            middle = (inside + outside) / 2
            inside, outside = (
                (middle, outside) if deadlines.of(middle) >= level else (inside, middle)
            )
        states.append(inside)
    return states


def judge(seed, count):
    """The claims that were broken, and for how many states a deadline 10% longer would be."""
    rng, (loop, slot, settings) = np.random.default_rng(seed), drawn(seed)
    exact, miet = ExactLoop(loop), proved_miet(loop)
    deadlines = prove_deadlines(loop, slot, **settings)
    broken, tight = set(), 0
    for state in border_states(loop, deadlines, rng, count):
        deadline = deadlines.of(state) * slot
        if deadline > loop.heartbeat * (1 + 1e-12) or any(
            fires(exact, state, time) for time in instants(loop, deadline, rng)
        ):
            broken.add("deadline")
        longer = 1.1 * deadline + slot
        tight += longer > loop.heartbeat or any(
            fires(exact, state, time) for time in instants(loop, longer, rng)[:1]
        )
    if witness := fires_within(loop, 3 * miet):
        if witness.time < miet * (1 - 1e-12) or any(
            fires(exact, witness.state, time) for time in instants(loop, miet, rng)
        ):
            broken.add("MIET")
        if not loop.W and witness.time < loop.heartbeat:
            broken |= set() if fires(exact, witness.state, witness.time) else {"witness"}
    return broken, tight
