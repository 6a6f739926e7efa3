"""Look for a pattern of early updates under which the undisturbed loop diverges."""

import numpy as np

from abstraction.numerics.arrays import Floats
from abstraction.stability.cycles import confirm_cycle
from abstraction.stability.gaps import Gaps
from abstraction.stability.results import Witness

WIDTH, DEPTH, LONGEST_CYCLE = 96, 36, 14
SHARES = np.linspace(0, 1, 9)[1:]
"""When an update is tried, as shares of the time to the event."""


def early_cycle(gaps: Gaps) -> Witness | None:
    """A cycle cut from the run that grows most, if its growing direction may wait its gaps."""
    path, model, trials = _worst_path(gaps), gaps.model, 3
    pieces = (
        tuple(path[start : start + length])
        for length in range(1, LONGEST_CYCLE + 1)
        for start in range(len(path) - length + 1)
    )
    for cycle in dict.fromkeys(pieces):
        x = _growing_direction(gaps, cycle)
        if x is None:
            continue
        times = gaps.times[list(cycle)].tolist()
        if witness := confirm_cycle(model.loop, model.T, x, times, early=True):
            return witness
        trials -= 1
        if not trials:
            break
    return None


def _worst_path(gaps: Gaps) -> list[int]:
    """Indices of gaps, by a beam search that keeps the largest state in each direction."""
    n, random = gaps.model.n, np.random.default_rng(0)
    samples, logs = random.normal(size=(WIDTH, n)), np.zeros(WIDTH)
    paths = np.zeros((WIDTH, 0), dtype=int)
    for _ in range(DEPTH):
        latest = gaps.latest(samples)
        wanted = np.outer(gaps.times[latest], SHARES)
        chosen = np.minimum(np.searchsorted(gaps.times, wanted), latest[:, None]).ravel()
        parents = np.repeat(np.arange(len(samples)), len(SHARES))
        samples = np.einsum("kij,kj->ki", gaps.maps[chosen], samples[parents])
        sizes = np.maximum(np.linalg.norm(samples, axis=1), 1e-300)
        samples /= np.copysign(sizes, samples[:, 0])[:, None]
        logs = logs[parents] + np.log(sizes)
        order = np.argsort(-logs)
        cells = np.round(samples[order] * 40 / n) @ random.normal(size=n)
        kept = order[np.sort(np.unique(cells, return_index=True)[1])[:WIDTH]]
        samples, logs = samples[kept], logs[kept]
        paths = np.column_stack([paths[parents[kept]], chosen[kept]])
    return paths[0].tolist() if logs[0] > 0 else []


def _growing_direction(gaps: Gaps, cycle: tuple[int, ...]) -> Floats | None:
    product = np.eye(gaps.model.n)
    for index in cycle:
        product = gaps.maps[index] @ product
    if not np.isfinite(product).all():
        return None
    values, vectors = np.linalg.eig(product)
    top = np.abs(values).argmax()
    if values[top].imag or abs(values[top]) < 1 + 1e-6:
        return None
    x = vectors[:, top].real
    for index in cycle:
        if index > gaps.latest(x[None])[0]:
            return None
        x = gaps.maps[index] @ x
        x /= np.linalg.norm(x)
    return vectors[:, top].real
