"""Lyapunov functions that vary with the time since the sample, by semidefinite programming."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise

import numpy as np
from scipy import sparse

from abstraction.numerics.arrays import Floats
from abstraction.stability.model import Model, Storage, Supply, padded

MAX_WORK = 8e4
"""The most nodes × (entries of a node's inequality)² in all the programs for one claim."""
GAIN_MARGIN = 1e-4

Term = tuple[slice, Floats]
"""Some variables, and the matrix that each of them multiplies."""


@dataclass(frozen=True)
class Grid:
    """The nodes of a storage; see `Storage`."""

    times: list[float]
    repeat: int | None = None


def grids(model: Model) -> Iterator[Grid]:
    """The grids that are worth a trial and small enough, cheapest first."""
    size = 2 * model.n + model.loop.E.shape[1] * bool(model.loop.E.any())
    left = MAX_WORK / (size * (size + 1) / 2) ** 2
    seen = []
    for grid in _continuous(model) if model.loop.check_period is None else _periodic(model):
        if len(grid.times) <= left and grid not in seen:
            left -= len(grid.times)
            seen.append(grid)
            yield grid


def _continuous(model: Model) -> Iterator[Grid]:
    heartbeat = model.loop.heartbeat
    span = min(heartbeat, 2 / np.abs(np.linalg.eigvals(model.A)).max())
    for cells in (2, 8, 32):
        steps = np.linspace(0, 1, cells + 1)
        yield Grid((span * steps).tolist())
        if span < heartbeat < math.inf:
            power = min(max(1.0, math.log(heartbeat / span, cells)), 8.0)
            yield Grid((heartbeat * steps**power).tolist())


def _periodic(model: Model) -> Iterator[Grid]:
    loop = model.loop
    checks = math.ceil(Fraction(min(loop.heartbeat, 1e300)) / Fraction(loop.check_period or 1))
    last = math.nextafter(min(loop.heartbeat, 1e300) / (loop.check_period or 1), math.inf)
    for periods, cells, stride in (
        (2, 1, 1),
        (2, 4, 1),
        (8, 1, -(-checks // 8)),
        (4, 8, 1),
        (48, 1, -(-checks // 48)),
        (2, 32, 1),
    ):
        times: list[float] = []
        for start in range(0, min(periods * stride, checks), stride):
            times += np.linspace(start, min(start + stride, last), cells + 1).tolist()
        if periods * stride >= checks:
            yield Grid([*times[:-1], last])
        else:
            yield Grid([*times, times[-1]], len(times) - cells - 1)


class _Program:
    """Linear matrix inequalities in Clarabel's form.

    They go to Clarabel directly. A program of 9 nodes for 2 states takes 22 ms so, and 130 ms
    through CVXPY, after 0.2 s for its import. One loop may need several programs.
    """

    def __init__(self) -> None:
        self.count = 0
        self.rows: list[tuple[int, list[Term], Floats]] = []

    def variables(self, basis: Floats) -> Term:
        self.count += len(basis)
        return slice(self.count - len(basis), self.count), basis

    def positive(self, terms: list[Term], scale: Floats, constant: Floats | float = 0.0) -> None:
        """constant + Σ terms ⪰ 0, with rows and columns multiplied by `scale`."""
        i, j = np.tril_indices(len(scale))
        factor = scale[i] * scale[j] * np.where(i == j, 1, math.sqrt(2))
        packed = [(where, stack[:, i, j] * factor) for where, stack in terms]
        offset = np.broadcast_to(constant, (len(scale), len(scale)))[i, j] * factor
        self.rows.append((len(scale), packed, offset))

    def minimise(self, variable: slice, sign: float) -> Floats:
        import clarabel

        entries, top = [], 0
        for _, terms, offset in self.rows:
            for where, packed in terms:
                columns, rows = np.nonzero(packed)
                entries.append((-packed[columns, rows], rows + top, columns + where.start))
            top += len(offset)
        values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
        cost = np.zeros(self.count)
        cost[variable] = sign
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.max_iter, settings.max_threads = False, 40, 1
        settings.tol_gap_abs = settings.tol_gap_rel = 1e-6
        settings.chordal_decomposition_enable = False
        solver = clarabel.DefaultSolver(
            sparse.csc_matrix((self.count, self.count)),
            cost,
            sparse.csc_matrix((values, (rows, columns)), shape=(top, self.count)),
            np.concatenate([offset for _, _, offset in self.rows]),
            [
                clarabel.PSDTriangleConeT(size) if size > 1 else clarabel.NonnegativeConeT(1)
                for size, _, _ in self.rows
            ],
            settings,
        )
        try:
            return np.array(solver.solve().x)
        except BaseException as error:  # A failed factorisation arrives as a Rust panic.
            if type(error).__name__ != "PanicException":
                raise
            return np.full(self.count, np.nan)


def _symmetric_basis(size: int, first: int = 0) -> Floats:
    """A basis of the symmetric matrices whose rows before `first` are zero."""
    i, j = np.tril_indices(size - first)
    basis = np.zeros((len(i), size, size))
    basis[range(len(i)), i + first, j + first] = basis[range(len(i)), j + first, i + first] = 1
    return basis


def solve(model: Model, grid: Grid, supply: Supply) -> Storage | None:
    """The storage with the least gain for `model.performance`, else that with the widest margin.

    The answer is a guess, whatever the solver says of it: only the checker accepts it.
    """
    n, m, period, times = model.n, supply.E.shape[1], model.loop.check_period, grid.times
    for_gain, program, one = supply is model.performance, _Program(), np.ones((1, 1, 1))
    P = program.variables(_symmetric_basis(n))
    X = [program.variables(_symmetric_basis(2 * n, n))]
    X += [program.variables(_symmetric_basis(2 * n)) for _ in times[1 : len(times) - 1]]
    X += [program.variables(_symmetric_basis(2 * n)) if grid.repeat is None else X[grid.repeat]]
    margin, spent = program.variables(one)[0], program.variables(one)[0]
    multipliers = {
        i: program.variables(one)[0]
        for i in range(len(times))
        if period is None or (i and times[i - 1] == times[i])
    }
    for scalar in (spent, *multipliers.values()):
        program.positive([(scalar, one)], np.ones(1))
        program.positive([(scalar, -1e-8 * one)], np.ones(1), 1.0)

    sizes = np.concatenate([model.rates, np.full(m, supply.input_size)])
    on_w = np.diag(sizes * (np.arange(len(sizes)) >= 2 * n))
    output = padded(supply.output, m)
    if for_gain:
        paid, constant = on_w, -output / supply.output_size
        program.positive([(margin, one)], np.ones(1), -GAIN_MARGIN)
    else:
        paid, constant = on_w - supply.input_size * output, 0 * output
        program.positive([(P[0], -P[1])], np.ones(n), np.eye(n))

    def flow(i: int, slope: list[Term]) -> None:
        terms = [(P[0], -model.derivative(padded(P[1], n), supply))]
        terms += [(X[i][0], -model.derivative(X[i][1], supply))]
        terms += [(where, -padded(stack, m)) for where, stack in slope]
        terms += [(margin, -np.diag(sizes)[None]), (spent, paid[None])]
        if period is None:
            terms += [(multipliers[i], padded(model.Q, m)[None])]
        program.positive(terms, 1 / np.sqrt(sizes), constant)

    small = np.minimum(1, model.rates * (times[1] - times[0]) * (period or 1))
    spare = (margin, -0.05 * np.diag(small)[None])
    program.positive([P, (margin, -0.05 * np.eye(n)[None])], np.ones(n))
    program.positive([(where, M[:, n:, n:]) for where, M in (X[0], spare)], np.ones(n))
    for i, (start, end) in enumerate(pairwise(times)):
        program.positive([X[i + 1], spare], np.ones(2 * n))
        if start == end:
            checked = (multipliers[i + 1], model.Q[None] * (period or 1))
            program.positive([X[i], (X[i + 1][0], -X[i + 1][1]), checked, spare], small**-0.5)
            continue
        step = (end - start) * (period or 1)
        slope = [(X[i + 1][0], X[i + 1][1] / step), (X[i][0], -X[i][1] / step)]
        flow(i, slope)
        flow(i + 1, slope)
    if period is None and times[-1] < model.loop.heartbeat:
        flow(len(times) - 1, [])

    x = program.minimise(spent, 1) if for_gain else program.minimise(margin, -1)
    if not (np.isfinite(x).all() and x[margin][0] > 0):
        return None
    on_input = max(x[spent][0], 0) * supply.input_size
    weight = 1 / supply.output_size if for_gain else on_input
    found = {i: max(x[where][0], 0) * (period or 1) for i, where in multipliers.items()}
    return Storage(
        np.tensordot(x[P[0]], P[1], 1),
        times,
        [np.tensordot(x[where], basis, 1) for where, basis in X],
        [found.get(i, 0.0) for i in range(len(times))],
        weight,
        math.sqrt(on_input / weight) if for_gain else 1.0,
        grid.repeat,
    )
