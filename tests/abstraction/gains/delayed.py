"""A loop with a delay of its own for each packet, tick by tick. It uses no timeline."""

import numpy as np
from scipy.linalg import expm


class Ticked:
    """Times are in ticks."""

    def __init__(self, loop, tick, waits):
        self.loop, self.plant, self.tick, self.waits = loop, loop.sampled, tick, waits
        self.samples = np.cumsum([0, *waits]).tolist()
        size, q = self.plant.E.shape
        F = np.hstack([self.plant.F, 0 * self.plant.F[:, self.plant.held], self.plant.E])
        if loop.observer:  # It gets its own copy of the input.
            rows, held = slice(loop.states, 2 * loop.states), self.plant.held
            F[rows, size:-q], F[rows, held] = F[rows, held], 0
        self.half = expm(np.pad(F, ((0, F.shape[1] - size), (0, 0))) * tick / 2)[:size]

    def states(self, lags, believed=None, errors=False, lost=()):
        """s in the middle of each tick, from w or from an error in each message."""
        plant, tuning, held = self.plant, self.loop.tuning, self.plant.held
        (size, q), m, count = plant.E.shape, len(plant.message), self.samples[-1]
        width = len(lags) * m if errors else count * q
        s, copy, messages, rows = np.zeros((size, width)), np.zeros((m, width)), {}, []
        starts, ended = self.samples[:-1], [self.waits[-1], *self.waits]
        arrivals = np.add(starts, lags)
        seen = arrivals if believed is None else np.add(starts, believed)
        own = round(tuning.dt / self.tick) if tuning and tuning.dt else 0
        for now in range(count):
            for k in np.flatnonzero(arrivals == now):
                s[held] = messages.get(k, s[held])
                if tuning and tuning.method and tuning.side == "actuator":
                    s = plant.steps.jump(ended[k] * self.tick) @ s
            for k in np.flatnonzero(seen == now):
                copy = messages.get(k, copy)
            if own and now % own == 0:
                s = plant.steps.jump(tuning.dt) @ s
            if now in starts:
                k = starts.index(now)
                if tuning and tuning.method and tuning.side == "sensor":
                    s = plant.steps.jump(ended[k] * self.tick) @ s
                if k not in lost:
                    messages[k] = plant.message @ s + errors * np.eye(m, width, k * m)
            w = np.eye(q, width, now * q) / np.sqrt(self.tick) * (not errors)
            rows.append(self.half @ np.vstack([s, copy, w]))
            s = self.half @ np.vstack([rows[-1], copy, w])
        return np.array(rows)

    def gain(self, *arguments, **keys):
        values, axes = np.linalg.eigh(self.plant.weight)
        root = (axes * np.sqrt(values.clip(0))).T[values > 1e-12]
        Z = np.vstack(root @ self.states(*arguments, **keys)) * np.sqrt(self.tick)
        return float(np.sqrt(np.linalg.eigvalsh(Z.T @ Z)[-1]))

    def amplification(self, lags):
        return float(np.abs(self.plant.output @ self.states(lags, errors=True)).sum(axis=2).max())


def worst(measure, count, least, most, tries=6):
    """The greatest `measure` over patterns of `count` delays, and random changes to the best."""
    random, k = np.random.default_rng(0), np.arange(count)
    patterns = [np.where(early, least, most) for early in (k < 0, k >= 0, k % 2, k % 3, k % 4 < 2)]
    found = [(measure(lags), lags) for lags in patterns]
    for _ in range(tries):
        best = max(found, key=lambda each: each[0])[1]
        lags = np.where(random.random(count) < 0.3, random.integers(least, most + 1, count), best)
        found.append((measure(lags), lags))
    return max(each[0] for each in found)
