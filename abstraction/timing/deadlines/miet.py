"""The minimum inter-event time of a loop, proved for all states at once, with no partition."""

import numpy as np

from abstraction.model.loop import ControlLoop
from abstraction.numerics.arrays import Flags
from abstraction.numerics.errors import LoopError
from abstraction.timing import rounding
from abstraction.timing.automaton import Automaton, complete_automaton
from abstraction.timing.deadlines.forms import Quadratic, bounding_forms
from abstraction.timing.deadlines.multipliers import for_all_states
from abstraction.timing.deadlines.timegrid import TimeGrid
from abstraction.timing.partition.cones import coarsest_cover
from abstraction.timing.proofs.bounds import balanced_if_stiff, refuse_large_error
from abstraction.timing.proofs.dynamics import Dynamics
from abstraction.timing.proofs.enclosures import greatest_eigenvalue
from abstraction.timing.proofs.tube import Tubes

_SPANS = 12
_PRECISION = 2e-5
"""The relative length of a span at which the search stops. Stopping early loosens the bound."""
_MOST_ROUNDS = 300
_NOTE = (
    "This coarse automaton proves the MIET and no more: every location has it as its lower bound, "
    "and may lead anywhere."
)
_CAP_NOTE = (
    f"The search for the MIET stopped at its cap of {_SPANS * _MOST_ROUNDS} steps. The MIET is "
    "true, but may be far below the real event times. A fast mode or a trigger that stays close "
    "to firing causes that."
)


def proved_miet(loop: ControlLoop) -> float:
    """A time before which no event comes, from any state and under any admissible disturbance."""
    return _search(loop)[0]


def _search(loop: ControlLoop) -> tuple[float, bool]:
    """The MIET, and whether the search ran out of steps before it came near an event."""
    plain = _march(loop, Dynamics(loop))
    others = balanced_if_stiff(loop, np.array([plain[0]]))
    miet, capped = max([plain, *(_march(loop, each) for each in others)])
    if miet <= 0:
        refuse_large_error(loop)
        raise LoopError(
            "trigger",
            "No time above 0 can be proved free of events: the trigger starts too close to "
            "firing. Loosen it, or give a check_period.",
        )
    return miet, capped


def coarse_automaton(loop: ControlLoop) -> Automaton:
    """An automaton of n cones that knows only the MIET and the heartbeat, and so has all edges."""
    n, (miet, capped), heartbeat = loop.states, _search(loop), loop.heartbeat
    rays = np.ascontiguousarray(coarsest_cover(n, n).swapaxes(1, 2))
    notes = (_NOTE, _CAP_NOTE) if capped else (_NOTE,)
    return complete_automaton(
        rays, miet, heartbeat, check_period=loop.check_period, method="coarse", notes=notes
    )


def always_negative(form: Quadratic, tubes: Tubes) -> Flags:
    """For each span, whether the form is proved negative throughout it, from every state."""
    with np.errstate(all="ignore"):  # What overflows compares false, and so proves nothing.
        bounds = bounding_forms(form, tubes, *for_all_states(form, tubes))
        return np.asarray((greatest_eigenvalue(bounds) < 0).all(axis=(1, 2)))


def _march(loop: ControlLoop, dynamics: Dynamics) -> tuple[float, bool]:
    """Go from 0 over spans whose forms are negative definite. A failure shortens them."""
    grid = TimeGrid(loop, 1.0)
    forms = [Quadratic.trigger(dynamics, each) for each in dynamics.forms]
    period = loop.check_period
    end = float(rounding.checks_until(loop.heartbeat, period)) if period else loop.heartbeat
    proved, step = 0.0, min(dynamics.time_scale / grid.unit, end) / 4
    capped = True
    for _ in range(_MOST_ROUNDS):
        if proved >= end:
            return loop.heartbeat, False
        step = float(np.ceil(step)) if period else step
        nodes = np.unique(np.minimum(proved + step * np.arange(_SPANS + 1), end))
        tubes = grid.tubes(dynamics, nodes[:-1], nodes[1:])
        quiet = np.all([always_negative(form, tubes) for form in forms], axis=0)
        passed = int(np.logical_and.accumulate(quiet).sum())
        proved = float(nodes[passed])
        finest = 1.0 if period else max(_PRECISION * proved, 1e-12 * dynamics.time_scale)
        if passed < len(nodes) - 1 and step <= finest:
            capped = False
            break
        step *= 3 if passed == len(nodes) - 1 else 1 / (_SPANS - 2)
    reached = np.array([proved])
    time = rounding.multiples(reached + 1, period) if period else rounding.rounded_down(reached)
    return min(float(time[0]), loop.heartbeat), capped
