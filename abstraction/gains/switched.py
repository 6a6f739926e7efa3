"""Whether s ← M·s is stable, where M depends on the phase of a cycle and on the packet's fate.

The tests are in floating point, so they compute and do not prove.
"""

import math
from collections.abc import Sequence
from functools import cache, lru_cache, reduce
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_discrete_lyapunov

from abstraction.gains.losses import History, loss_graph, proved_window
from abstraction.gains.sampling import Sampling
from abstraction.numerics.arrays import Floats, Ints

_MOST_DIRECT = 28
"""Beyond this many states in all nodes, an iteration is tried before the moments are solved for."""
_AVERAGED_STEPS = 40
_MOST_PRODUCTS = 3000
"""For each phase, the search among the patterns of losses gives up after this many small ones."""


class Step(NamedTuple):
    """The matrices from one sample to the next, for each fate of its packet."""

    delivered: Floats
    lost: Floats


def is_stable(steps: Sequence[Step], sampling: Sampling) -> bool:
    """Whether the cycle of `steps` is stable under the losses of `sampling`.

    Under random loss that is stability in the mean square, for a shared chain at each extreme of
    its chances. Under `max_losses` it is stability for every pattern, and a doubt gives False.
    """
    with np.errstate(all="ignore"):
        try:
            if sampling.guarantee == "mean-square":
                graph = _graph(sampling)
                extremes = set(product(*(node.chances for node in graph)))
                return all(_moments_decay(steps, graph, chances) for chances in extremes)
            if sampling.max_losses is None or sampling.max_losses[0] == 0:
                return _radius(_product([step.delivered for step in steps])) < 1
            return _all_patterns_decay(steps, sampling)
        except np.linalg.LinAlgError:  # An overflow, or a matrix that is not positive definite.
            return False


@lru_cache(maxsize=8)
def _graph(sampling: Sampling) -> list[History]:
    return loss_graph(sampling, proved_window(sampling, 1))


def _product(matrices: Sequence[Floats]) -> Floats:
    """The effect of these matrices, one after the other."""
    return reduce(lambda before, M: M @ before, matrices)


def _radius(M: Floats) -> float:
    return float(np.abs(np.linalg.eigvals(M)).max())


def _moments_decay(
    steps: Sequence[Step], graph: Sequence[History], chances: Sequence[float]
) -> bool:
    """With S the map of the second moments round the cycle, X − S(X) ≻ 0 has a solution X ≻ 0."""
    X = None
    if len(graph) * len(steps[0].lost) > _MOST_DIRECT:
        X = _moments_by_iteration(steps, graph, chances)
    if X is None:
        X = _moments(steps, graph, chances)
    return bool(np.isfinite(np.linalg.cholesky(X)).all())


def _moments_by_iteration(
    steps: Sequence[Step], graph: Sequence[History], chances: Sequence[float]
) -> Floats | None:
    """An X with X − S(X) within 1/2 of I, or None if GMRES does not find one soon."""
    from scipy.sparse.linalg import LinearOperator, gmres

    unit = np.array([np.eye(len(steps[0].lost))] * len(graph))

    def decrease(entries: Floats) -> Floats:
        X = entries.reshape(unit.shape)
        for step in steps:
            X, before = np.zeros_like(unit), X
            for number, node in enumerate(graph):
                for chance, delivered, after in node.outcomes(chances[number]):
                    M = step.delivered if delivered else step.lost
                    X[after] += chance * (M @ before[number] @ M.T)
        return entries - X.ravel()

    operator = LinearOperator((unit.size, unit.size), decrease, dtype=float)
    X, failed = gmres(operator, unit.ravel(), atol=0.5, restart=300, maxiter=1)
    return None if failed else X.reshape(unit.shape)


def _moments(steps: Sequence[Step], graph: Sequence[History], chances: Sequence[float]) -> Floats:
    """The X, with a matrix for each node, for which X − S(X) = I."""
    size, nodes = len(steps[0].lost), len(graph)
    rows, columns = _triangle(size)
    maps = []
    for step in steps:
        S = np.zeros((nodes, len(rows), nodes, len(rows)))
        on_fate = {True: _on_moments(step.delivered), False: _on_moments(step.lost)}
        for number, node in enumerate(graph):
            for chance, delivered, after in node.outcomes(chances[number]):
                S[after, :, number] += chance * on_fate[delivered]
        maps.append(S.reshape(nodes * len(rows), -1))
    cycle = _product(maps)
    solution = np.linalg.solve(np.eye(len(cycle)) - cycle, np.tile(1.0 * (rows == columns), nodes))
    X = np.zeros((nodes, size, size))
    X[:, rows, columns] = X[:, columns, rows] = solution.reshape(nodes, -1)
    return X


@cache
def _triangle(size: int) -> tuple[Ints, Ints]:
    rows, columns = np.triu_indices(size)
    return rows, columns


def _on_moments(M: Floats) -> Floats:
    """X ↦ MXMᵀ, on the upper triangle of a symmetric X."""
    i, j = _triangle(len(M))
    first, second = M[i], M[j]
    return np.asarray(first[:, i] * second[:, j] + (i != j) * first[:, j] * second[:, i])


def _all_patterns_decay(steps: Sequence[Step], sampling: Sampling) -> bool:
    """Whether the state decays under every pattern that `max_losses` allows."""
    assert sampling.max_losses is not None
    C = _worst_cycle(steps, sampling.max_losses[0], proved_window(sampling, 1) or 0)
    if _radius(C) >= 1:
        return False
    matrices = np.array(steps)
    after = np.array([[n.delivered, -1 if n.lost is None else n.lost] for n in _graph(sampling)])
    P = solve_discrete_lyapunov(C.T, np.eye(len(C)), method="bilinear")
    alike = np.broadcast_to(P, (len(steps), len(after), *P.shape))
    # Node 0 allows all that any node does, so with one norm for all it is the only start.
    return _contracts(matrices, after, _averaged(matrices, after, P), len(after)) or _contracts(
        matrices, after, alike, 1
    )


def _worst_cycle(steps: Sequence[Step], at_most: int, in_any: int) -> Floats:
    """The product along the pattern that grows fastest, of a few allowed ones that repeat."""
    patterns = {(1,) * at_most + (0,) * (in_any - at_most + more) for more in (0, 1, 3)}
    patterns |= {(0,), (1,) + (0,) * (math.ceil(in_any / at_most) - 1)}
    found = []
    for pattern in sorted(patterns):
        length = math.lcm(len(pattern), len(steps))
        C = _product([steps[k % len(steps)][pattern[k % len(pattern)]] for k in range(length)])
        found.append((_radius(C) ** (1 / length), C))
    return max(found, key=lambda each: each[0])[1]


def _averaged(matrices: Floats, after: Ints, last: Floats) -> Floats:
    """For each phase and node, the mean Σ|s|² to come if half of the allowed losses happen."""
    chances = np.where(after[:, 1:] < 0, [1.0, 0.0], 0.5)[..., None, None]
    P, found = np.array([last] * len(after)), []
    for M in list(matrices[::-1]) * math.ceil(_AVERAGED_STEPS / len(matrices)):
        P = np.eye(len(last)) + (chances * (M.transpose(0, 2, 1) @ P[after] @ M)).sum(axis=1)
        found.append(P)
    return np.array(found[::-1][: len(matrices)])


def _contracts(matrices: Floats, after: Ints, P: Floats, starts: int) -> bool:
    """Whether sᵀ·P[phase, node]·s soon falls along every path from the first `starts` nodes."""
    roots = np.linalg.cholesky(P).swapaxes(2, 3)
    phases, nodes = np.indices((len(matrices), starts)).reshape(2, -1)
    products = np.linalg.inv(roots[phases, nodes])
    work = (_MOST_PRODUCTS * min(1, 12 / P.shape[-1]) + 30 * starts) * len(matrices)
    while len(products) and work > 0:
        paths, fates = np.nonzero(after[nodes] >= 0)
        products = matrices[phases[paths], fates] @ products[paths]
        phases, nodes = (phases[paths] + 1) % len(matrices), after[nodes[paths], fates]
        seen = roots[phases, nodes] @ products
        large = ~(np.linalg.eigvalsh(seen.transpose(0, 2, 1) @ seen)[:, -1] < 1)
        products, phases, nodes = products[large], phases[large], nodes[large]
        work -= len(large) + 10
    return not len(products)
