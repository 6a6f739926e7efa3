"""Proved lower and upper bounds on the inter-event time of each cone, by the envelope method."""

from collections.abc import Callable

import numpy as np

from abstraction.model.loop import ControlLoop
from abstraction.numerics.arrays import Flags, Floats
from abstraction.numerics.errors import LoopError
from abstraction.timing import rounding
from abstraction.timing.proofs.cones import Cones
from abstraction.timing.proofs.dynamics import Dynamics
from abstraction.timing.proofs.envelope import stays_negative
from abstraction.timing.proofs.tube import around, overapproximate

_PRECISION = 2e-4
"""The relative width at which a search stops. Stopping early loosens a bound, and nothing else."""
MOST_STEPS = 600
_INSTANTS = 384
_TIME_BITS = 16
_MOST_TRIES_AT_ONCE = 16


def balanced_if_stiff(loop: ControlLoop, lower: Floats) -> list[Dynamics]:
    """The dynamics with a balanced Gramian, if a mode dies out within the bounds found.

    Its ellipsoid may then be far smaller. Neither holds the other, so both are tried.
    """
    stiff = -np.linalg.eigvals(loop.A).real.min() * lower.max() > 1
    return [Dynamics(loop, balanced=True)] if stiff and loop.W > 0 else []


def refuse_large_error(loop: ControlLoop) -> None:
    """Blame the error of a prediction, if the loop has one, where no time above 0 is proved."""
    if (delayed := loop.compensation) and delayed.limit is not None:
        raise LoopError(
            "compensate",
            f"No time above 0 can be proved free of events: within the delay of {delayed.delay:.4g}"
            " s the disturbance may take the state so far from its prediction that the trigger "
            "fires at once. Shorten the delay, lower W, or loosen the trigger.",
        )


def lower_bounds(loop: ControlLoop, dynamics: Dynamics, cones: Cones) -> tuple[Floats, Flags]:
    """For each cone, a time before which no event can come, and whether the steps ran out.

    Each cone marches from 0 over spans on which F < 0 is proved. A span grows after two successes
    and shrinks after a failure. With a check period, time counts in checks, and a span reaches
    from the next check to a later one: a single check is then tested as an instant.
    """
    period = loop.check_period
    unit, gap = (period, 1.0) if period else (1.0, 0.0)
    end = float(rounding.checks_until(loop.heartbeat, period)) if period else loop.heartbeat
    proved = np.zeros(len(cones))
    step = np.full(len(cones), min(dynamics.time_scale / unit, end))
    succeeded = np.ones(len(cones), dtype=bool)
    active = np.flatnonzero(proved < end)
    for _ in range(MOST_STEPS):
        if not len(active):
            break
        start = proved[active]
        if period:
            stop = np.minimum(start + np.ceil(step[active]), end)
            tubes = around(dynamics, (start + gap) * unit, stop * unit)
        else:  # On a binary grid, neighbouring cones share their times.
            grid = rounding.binary_above(step[active] / 8, 1)
            stop = np.minimum(np.rint((start + step[active]) / grid) * grid, end)
            tubes = overapproximate(dynamics, start, stop)
        tests = [stays_negative(dynamics, form, cones[active], tubes) for form in dynamics.forms]
        quiet = np.logical_and.reduce(tests)
        proved[active] = np.where(quiet, stop, start)
        step[active] = (stop - start) * np.where(quiet, 1.0 + succeeded[active], 1 / 3)
        succeeded[active] = quiet
        finest = gap if period else np.maximum(_PRECISION * start, 1e-12 * dynamics.time_scale)
        active = active[np.where(quiet, stop < end, stop - start > finest)]
    times = rounding.multiples(proved + 1, period) if period else rounding.rounded_down(proved)
    lower = np.where(proved < end, np.minimum(times, loop.heartbeat), loop.heartbeat)
    return lower, np.isin(np.arange(len(cones)), active)


def upper_bounds(loop: ControlLoop, dynamics: Dynamics, cones: Cones, lower: Floats) -> Floats:
    """For each cone, an instant at which F > 0 is proved for all its states, or the heartbeat."""
    period = loop.check_period
    unit, opposite, V = period or 1.0, -dynamics.form, cones.columns

    def fired(index: np.ndarray, instants: Floats) -> Flags:
        times = instants * unit
        tubes = around(dynamics, times, times) if period else overapproximate(dynamics, times)
        return stays_negative(dynamics, opposite, cones[index], tubes)

    upper = np.full(len(cones), loop.heartbeat)
    instants = _instants(loop, float(lower.min()))
    drifts = dynamics.flow(instants * unit).integral
    forms = dynamics.form.without_disturbance(drifts, np.eye(dynamics.states))
    # Only an instant at which every ray has fired without a disturbance is worth a proof.
    squares = np.einsum("kir,kjr->rkij", V, V).reshape(dynamics.states, len(cones), -1)
    promising = (squares @ forms.reshape(len(instants), squares.shape[2]).T).min(axis=0) > 0
    first = _first_success(promising, lambda index, column: fired(index, instants[column]))

    found = np.flatnonzero(first >= 0)
    early, late = instants[np.maximum(first[found] - 1, 0)], instants[first[found]]
    while len(wide := np.flatnonzero(late - early > (1 if period else _PRECISION * late))):
        middle = (early[wide] + late[wide]) / 2
        middle = np.floor(middle) if period else rounding.binary_above(middle, _TIME_BITS)
        success = fired(found[wide], middle)
        late[wide[success]], early[wide[~success]] = middle[success], middle[~success]
    upper[found] = rounding.multiples(late, period) if period else rounding.rounded_up(late)
    return np.minimum(upper, loop.heartbeat)


def _instants(loop: ControlLoop, miet: float) -> Floats:
    """The instants to try first: in seconds, or as numbers of checks."""
    period = loop.check_period
    if period is None:
        times = np.geomspace(miet, loop.heartbeat, _INSTANTS)
        return np.minimum(rounding.binary_above(times, _TIME_BITS), loop.heartbeat)
    first, last = (float(rounding.checks_until(time, period)) for time in (miet, loop.heartbeat))
    if last - first < _INSTANTS:
        return np.arange(max(first, 1.0), last + 1)
    return np.unique(np.rint(np.geomspace(max(first, 1.0), last, _INSTANTS)))


def _first_success(untried: Flags, test: Callable[[np.ndarray, np.ndarray], Flags]) -> np.ndarray:
    """For each row, the first marked column at which `test(rows, columns)` holds, or −1."""
    first = np.full(len(untried), -1)
    tries = 2
    while untried.any():
        rows, columns = np.nonzero(untried & (untried.cumsum(axis=1) <= tries))
        untried[rows, columns] = False
        success = test(rows, columns)
        done, earliest = np.unique(rows[success], return_index=True)
        first[done], untried[done] = columns[success][earliest], False
        tries = min(2 * tries, _MOST_TRIES_AT_ONCE)
    return first
