"""From a control loop to its timed safety automaton."""

from collections.abc import Callable

import numpy as np

from abstraction.automaton import METHOD_VERSION, Automaton
from abstraction.errors import LoopError, ProofError
from abstraction.lmi import LmiOptions, lmi_bounds
from abstraction.loop import ControlLoop
from abstraction.partition.cones import subdivide
from abstraction.partition.kinds import Adaptive, Partition
from abstraction.proofs.bounds import balanced_if_stiff, lower_bounds, upper_bounds
from abstraction.proofs.dynamics import Dynamics
from abstraction.proofs.edges import overapproximate_edges

__all__ = ["METHODS", "METHOD_VERSION", "abstract"]

METHODS = ("envelope", "lmi")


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
    report = progress or (lambda fraction: None)
    rays = partition.cones(loop)
    dynamics = Dynamics(loop)
    locations = pieces = dynamics.columns(rays)
    if method == "lmi":
        done = 0.95
        lower, upper = lmi_bounds(loop, rays, lmi or LmiOptions(), lambda part: report(done * part))
        _refuse_zero(lower, rays)
    else:
        done = 0.3
        pieces = subdivide(locations, _halvings(loop.states, len(locations)))
        with np.errstate(all="ignore"):  # What overflows compares false, and so proves nothing.
            lower = lower_bounds(loop, dynamics, pieces)
            others = balanced_if_stiff(loop, lower)
            lower = np.max([lower, *(lower_bounds(loop, each, pieces) for each in others)], axis=0)
            _refuse_zero(lower, dynamics.rays(pieces))
            report(done / 2)
            uppers = [upper_bounds(loop, each, pieces, lower) for each in (dynamics, *others)]
            upper = np.min(uppers, axis=0)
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
    lower, upper = (
        lower.reshape(len(rays), -1).min(axis=1),
        upper.reshape(len(rays), -1).max(axis=1),
    )
    automaton = Automaton(rays, lower, upper, edges, loop.heartbeat, loop.check_period, method)
    if automaton.breaches:
        raise ProofError(
            "The proofs contradict each other, so there is no automaton. "
            f"{' '.join(automaton.breaches)} This is a fault of etc-workbench, and not of the "
            "scenario: please report it, with the scenario."
        )
    return automaton


def _halvings(n: int, count: int) -> int:
    """How often each location is halved before the proofs."""
    pieces = 1 if n == 1 else 160 if n == 2 else 512 if n <= 6 else 1
    return max(pieces // count, 1).bit_length() - 1


def _refuse_zero(lower: np.ndarray, rays: np.ndarray) -> None:
    if lower.min() <= 0:
        state = (rays[lower.argmin()].mean(axis=0).round(6) + 0.0).tolist()
        raise LoopError(
            "trigger",
            f"No time above 0 can be proved free of events near the state {state}: the trigger "
            "starts too close to firing. Loosen it, rescale the states, or give a check_period.",
        )
