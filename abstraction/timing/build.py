"""From a control loop to its timed safety automaton."""

from collections.abc import Callable, Iterator

import numpy as np

from abstraction.model.loop import ControlLoop
from abstraction.numerics.arrays import Flags, Floats
from abstraction.numerics.errors import LoopError, ProofError
from abstraction.timing.automaton import METHOD_VERSION, Automaton
from abstraction.timing.lmi.bounds import lmi_bounds
from abstraction.timing.lmi.options import MAX_SUBDIVISIONS, LmiOptions
from abstraction.timing.partition.cones import subdivide
from abstraction.timing.partition.kinds import Adaptive, Partition
from abstraction.timing.proofs.bounds import (
    MOST_STEPS,
    balanced_if_stiff,
    lower_bounds,
    refuse_large_error,
    upper_bounds,
)
from abstraction.timing.proofs.cones import Cones, enclose
from abstraction.timing.proofs.dynamics import Dynamics
from abstraction.timing.proofs.edges import overapproximate_edges

__all__ = ["METHODS", "METHOD_VERSION", "abstract"]

METHODS = ("envelope", "lmi")
_DEADBAND = (
    "The automaton is that of the loop without its deadband, which delays events. The lower bounds "
    "and the MIET hold with it too; the upper bounds, the edges and the long-run traffic need not."
)
_SHRINKING = (
    " The bounds hold while updates come before the trigger fires and before the state shrinks "
    "past its limit. An update within a lower bound does both."
)


def abstract(
    loop: ControlLoop,
    partition: Partition = Adaptive(),  # noqa: B008 (it is frozen)
    *,
    method: str = "envelope",
    lmi: LmiOptions | None = None,
    progress: Callable[[float], None] | None = None,
) -> Automaton:
    """The automaton of `loop`, with every bound and every absent edge proved.

    The envelope method cuts wide cones into pieces and joins their results, because one multiplier
    and one instant fit a small cone better. `progress` gets the fraction that is done.
    """
    if method not in METHODS:
        raise LoopError("method", f"There is no method {method!r}; use {' or '.join(METHODS)}.")
    if method == "lmi" and loop.compensation:
        raise LoopError(
            "compensate",
            "The method lmi does not cover the error of a predicted sample. Use envelope.",
        )
    report = progress or (lambda fraction: None)
    rays = partition.cones(loop)
    dynamics = Dynamics(loop)
    locations = pieces = enclose(dynamics, rays)
    if method == "lmi":
        done, cap = 0.95, f"{MAX_SUBDIVISIONS:,} pieces"
        lower, upper, capped = lmi_bounds(
            loop, rays, lmi or LmiOptions(), lambda part: report(done * part)
        )
    else:
        done, cap = 0.3, f"{MOST_STEPS} steps"
        pieces = subdivide(locations, _halvings(loop.states, len(locations)))
        with np.errstate(all="ignore"):  # What overflows compares false, and so proves nothing.
            lower, upper, capped = _envelope_bounds(loop, dynamics, pieces)
    report(done)
    edges = overapproximate_edges(
        loop,
        dynamics,
        locations,
        pieces,
        lower,
        upper,
        lambda part: report(done + (1 - done) * part),
    )
    lower, upper = lower.reshape(len(rays), -1), upper.reshape(len(rays), -1)
    automaton = Automaton(
        rays,
        lower.min(axis=1),
        upper.max(axis=1),
        edges,
        loop.heartbeat,
        loop.check_period,
        method,
        (*_cap_notes(lower, capped.reshape(lower.shape), cap), *_loop_notes(loop)),
    )
    if automaton.breaches:
        raise ProofError(
            "The proofs contradict each other, so there is no automaton. "
            f"{' '.join(automaton.breaches)} This is a fault of etc-workbench, and not of the "
            "scenario: please report it, with the scenario."
        )
    return automaton


def _envelope_bounds(
    loop: ControlLoop, dynamics: Dynamics, pieces: Cones
) -> tuple[Floats, Floats, Flags]:
    """Each piece's lower and upper bound, and whether the cap on steps set the lower one."""
    lower, capped = lower_bounds(loop, dynamics, pieces)
    others = balanced_if_stiff(loop, lower)
    for other in others:
        second, also_capped = lower_bounds(loop, other, pieces)
        lower, capped = np.maximum(lower, second), np.where(second > lower, also_capped, capped)
    _refuse_zero(loop, lower, dynamics.rays(pieces.columns))
    uppers = [upper_bounds(loop, each, pieces, lower) for each in (dynamics, *others)]
    return lower, np.min(uppers, axis=0), capped


def _loop_notes(loop: ControlLoop) -> Iterator[str]:
    if loop.deadband:
        yield _DEADBAND
    if delayed := loop.compensation:
        yield (
            f"Each sample is the state that the sensor predicts for its arrival, {delayed.delay:g} "
            "s later, and the clock restarts at that arrival."
        ) + _SHRINKING * (delayed.limit is not None)


def _cap_notes(lower: Floats, capped: Flags, cap: str) -> tuple[str, ...]:
    """A sentence on the locations whose bound is that of a piece at which the search ran out."""
    loosened = capped & (lower == lower.min(axis=1, keepdims=True))
    if not loosened.any():
        return ()
    miet = ", the MIET among them," if lower[loosened].min() == lower.min() else ""
    return (
        f"The search stopped at its cap of {cap} in {loosened.any(axis=1).sum()} of {len(lower)} "
        f"locations. Their lower bounds{miet} are true, but may be far below the real event times. "
        "A fast mode or a trigger that stays close to firing causes that.",
    )


def _halvings(n: int, count: int) -> int:
    """How often each location is halved before the proofs."""
    pieces = 1 if n == 1 else 160 if n == 2 else 512 if n <= 6 else 1
    return max(pieces // count, 1).bit_length() - 1


def _refuse_zero(loop: ControlLoop, lower: np.ndarray, rays: np.ndarray) -> None:
    if lower.min() <= 0:
        refuse_large_error(loop)
        state = [float(f"{entry:.6g}") + 0.0 for entry in rays[lower.argmin()].mean(axis=0)]
        raise LoopError(
            "trigger",
            f"No time above 0 can be proved free of events near the state {state}: the trigger "
            "starts within rounding error of firing. Loosen it, or give a check_period.",
        )
