"""From a control loop and a slot to the forms that give each sample its deadline."""

import numpy as np
from numpy.typing import DTypeLike

from abstraction.model.loop import ControlLoop
from abstraction.numerics.arrays import slices
from abstraction.numerics.errors import LoopError
from abstraction.timing import rounding
from abstraction.timing.deadlines.evaluation import Deadlines, Stored
from abstraction.timing.deadlines.forms import Quadratic, bounding_forms
from abstraction.timing.deadlines.miet import always_negative, proved_miet
from abstraction.timing.deadlines.multipliers import Estimates
from abstraction.timing.deadlines.packing import Packing
from abstraction.timing.deadlines.spans import Spans, choose_spans
from abstraction.timing.deadlines.timegrid import TimeGrid
from abstraction.timing.proofs.bounds import balanced_if_stiff
from abstraction.timing.proofs.dynamics import Dynamics

MOST_SPANS = 400
_BATCH = 100_000


def prove_deadlines(
    loop: ControlLoop,
    slot: float,
    *,
    miet: float | None = None,
    spans: int | None = None,
    choices: int = 5,
    dtype: DTypeLike = np.float64,
) -> Deadlines:
    """Forms that prove, for any sample, that no event comes before its deadline.

    `miet` must be a proved one, such as an automaton's. Fewer `spans`, fewer `choices` of forms in
    each, and the `dtype` float32 give a smaller set with shorter deadlines, which are as sound.
    """
    budget = MOST_SPANS if spans is None else spans
    _check(loop, slot, budget, choices, dtype)
    miet = proved_miet(loop) if miet is None else miet
    if period := loop.check_period:  # No event comes before the next check.
        miet = min(float(rounding.checks_from(np.array(miet), period)) * period, loop.heartbeat)
    grid, dynamics = TimeGrid(loop, slot), Dynamics(loop)
    least = min(int(rounding.checks_until(miet, slot)), grid.most)
    packing, n = Packing(dynamics, dtype), loop.states
    if least == grid.most:
        nothing = np.zeros((0, 2, choices, n * (n + 1) // 2), dtype=packing.transform.dtype)
        return Deadlines(slot, least, np.zeros(0, dtype=np.int64), packing.transform, nothing)

    variants = [dynamics, *balanced_if_stiff(loop, np.array([loop.heartbeat]))]
    with np.errstate(all="ignore"):  # What overflows is not finite, and is left out below.
        chosen = choose_spans(grid, variants, miet, budget)
        sets = [_forms(Quadratic.trigger(dynamics), chosen, packing, choices, band=False)]
        if loop.deadband:
            error = Quadratic.squared_error(dynamics)
            sets.append(_forms(error, chosen, packing, choices, band=True))
        slots = np.maximum(grid.earned(chosen.nodes[1:]), least)
        if dynamics.start_error:
            # Where the state may shrink past its limit, that test is a span of its own. It stands
            # before the trigger's, and earns no more than the span before.
            shrinking = Quadratic.trigger(dynamics, dynamics.forms[1])
            at = np.flatnonzero(~always_negative(shrinking, chosen.tubes))
            rows = _forms(shrinking, chosen, packing, choices, band=False)[at]
            sets = [np.insert(sets[0], at, rows, axis=0)]
            slots = np.insert(slots, at, np.append(least, slots)[at])
    usable = np.all([np.isfinite(each).all(axis=(1, 2, 3)) for each in sets], axis=0)
    slots = slots[np.logical_and.accumulate(usable)]
    forms, *band = (each[: len(slots)].copy() for each in sets)
    return Deadlines(slot, least, slots, packing.transform, forms, loop.deadband, *band)


def _check(loop: ControlLoop, slot: float, spans: int, choices: int, dtype: DTypeLike) -> None:
    loop.require_form("The performance trigger has a period, and no deadlines.")
    if not 0 < slot < np.inf:
        raise LoopError("slot", f"slot = {slot:g} must be a finite time above 0 s.")
    for key, count in (("spans", spans), ("choices", choices)):
        if count < 1:
            raise LoopError(key, f"{key} = {count} must be at least 1.")
    if np.dtype(dtype) not in (np.float32, np.float64):
        raise LoopError("dtype", f"dtype = {np.dtype(dtype)} must be float32 or float64.")


def _forms(form: Quadratic, spans: Spans, packing: Packing, choices: int, *, band: bool) -> Stored:
    """The coefficients of all spans. A choice that is not usable gives way to one that is."""
    n, parts = len(packing.transform), []
    size = max(1, _BATCH // (n * max(2 * choices * n, 256)))
    for part in slices(len(spans.lasting), size):
        tubes = spans.tubes[part]
        samples = spans.any_samples() if band else spans.samples_for(part)
        multipliers = Estimates(form, tubes, samples).choose(choices, for_sign=not band)
        parts.append(
            packing.coefficients(bounding_forms(form, tubes, *multipliers), keep_scale=band)
        )
    forms = np.concatenate(parts)
    usable = np.isfinite(forms).all(axis=3, keepdims=True)
    return np.where(usable, forms, np.take_along_axis(forms, usable.argmax(2, keepdims=True), 2))
