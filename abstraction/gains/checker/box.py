"""The checks of a gain and of an error bound for every plant in a box of parameters.

A proof is that of the design's own plant, which has all that a node needs, with one more key. Its
`box` has the `ranges`, and `parts` that cover them, each with a proof of its own.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from flint import acb, acb_mat, arb, arb_mat

from abstraction.gains.checker.claims import Fault, read_form, read_matrix
from abstraction.gains.checker.deviation import needs_pade, remainder_holds
from abstraction.gains.checker.error_bound import check_error_bound
from abstraction.gains.checker.histories import histories
from abstraction.gains.checker.ideal import IdealLoop
from abstraction.gains.checker.inequalities import PRECISIONS, Rule, check_gain, check_storage
from abstraction.gains.checker.model import Model, parts
from abstraction.gains.checker.spans import Spans
from abstraction.gains.checker.uncertain_loop import UncertainLoop, channel, places
from abstraction.gains.checker.varying import VaryingSpans
from abstraction.gains.checker.windows import windowed_timeline
from abstraction.gains.sampling import Sampling
from abstraction.model.enclosures import Box
from abstraction.model.loop import ControlLoop
from abstraction.numerics.balls import exact, precision
from abstraction.numerics.errors import LoopError

Data = dict[str, Any]

OF_A_PART = ("horizon", "knots", "stale", "jump")
"""The keys of an error bound's proof that each part has for itself."""


def check_box_gain(
    loop: UncertainLoop, sampling: Sampling, gaps: Sequence[int], lead: Sequence[int], proof: Any
) -> list[str]:
    """As `check_gain`, for every plant of the box. Under silence the guard alone carries it.

    Unless a gain is required, some plant of the box has a gain of at least `reference_of(proof)`
    with no network. A deviation is from each plant's own ideal loop, as a share of that gain.
    """
    own = proof | {"deviation": 1e300} if isinstance(proof, dict) else proof
    if faults := check_gain(loop.nominal, sampling, gaps, lead, own):
        return faults
    try:
        found = _parts(loop, proof)
        if loop.nominal.requirement.gain is None:
            _check_reference(loop, proof)
        if proof["silence"] and "guard" not in proof:
            raise Fault("Silence over a box needs a guard.")
        _each(found, partial(check_part, loop, sampling, proof))
    except (Fault, LoopError) as fault:
        return [str(fault)]
    return []


def check_box_error_bound(
    loop: UncertainLoop,
    sampling: Sampling,
    gaps: Sequence[int],
    lead: Sequence[int],
    proof: Any,
    noise: float = 0.0,
) -> list[str]:
    """As `check_error_bound`, for every plant of the box against its own run that always sends."""

    def check(box: Box, part: Data) -> None:
        own = proof | {key: part[key] for key in OF_A_PART if key in part}
        if faults := check_error_bound(loop.enclosed(box), sampling, gaps, lead, own, noise):
            raise Fault(faults[0])

    try:
        _each(_parts(loop, proof), check)
    except Fault as fault:
        return [str(fault)]
    return []


def reference_of(proof: Data) -> float:
    """The gain with no network to which a checked proof's tolerance or deviation refers."""
    return float(proof["box"]["reference"]["gain"])


def described(box: Box) -> str:
    """As in: m from 1.8 to 2, l = 0.3."""
    return ", ".join(
        f"{name} = {low:.6g}" if low == high else f"{name} from {low:.6g} to {high:.6g}"
        for name, (low, high) in box.items()
    )


def halves(box: Box, name: str) -> tuple[Box, Box]:
    low, high = box[name]
    middle = (low + high) / 2
    return {**box, name: (low, middle)}, {**box, name: (middle, high)}


def check_part(
    loop: UncertainLoop,
    sampling: Sampling,
    proof: Data,
    box: Box,
    claims: Data,
    precisions: Sequence[int] = PRECISIONS,
) -> None:
    """Raise `Fault` unless `claims` prove the gain of `proof` for every plant of `box`."""
    centre, slopes = loop.part(box)
    line = windowed_timeline(loop.nominal, sampling, proof["gaps"], proof["lead"])
    multipliers, remainder = claims.get("multipliers"), claims.get("remainder", 0)
    if not (isinstance(multipliers, list) and len(multipliers) == len(slopes)):
        raise Fault(f"It must have {len(slopes)} multipliers.")
    if type(remainder) not in (int, float) or not 0 <= remainder < proof["gain"]:
        raise Fault("The remainder must be at least 0 and below the gain.")
    order = None if centre.requirement.deviation is None else proof["ideal"]["order"]
    stands_in = order is not None and needs_pade(centre)
    if stands_in and not remainder_holds(loop.enclosed(box), order, remainder):
        raise Fault("The remainder of the dead time is not shown to be that small.")

    def check() -> None:
        copy = None if order is None else IdealLoop(centre).copy(order)
        at, gain = places(centre, copy), arb(proof["gain"]) - remainder
        channels = [
            channel(slope, at, read_form(given, len(at) * len(slope.rows), "A multiplier"))
            for slope, given in zip(slopes, multipliers, strict=True)
        ]
        depth = max(phase.waiting for phase in line.phases)
        if sampling.is_exact:
            spans = Spans(centre, copy, gain, depth, channels)
        else:
            spans = VaryingSpans(
                centre, copy, gain, depth, sampling, claims.get("varying"), channels
            )
        rule = _guard_rule(centre, proof["guard"], claims, gain) if proof["silence"] else None
        graph = histories(sampling, proof.get("window"))
        check_storage(spans, line, graph, claims | {"gain": proof["gain"]}, lambda *_: rule)

    for bits in precisions:
        try:
            with precision(bits):
                return check()
        except Fault:
            if bits == precisions[-1]:
                raise


def _guard_rule(loop: ControlLoop, guard: Data, claims: Data, gain: arb) -> Rule:
    """Silence may cost μγ²|We|² beyond the storage, and each gap must leave μγ²σ²|WΔv|² over.

    The guard keeps the sum of the first below that of the second, on any plant and for any μ > 0.
    """
    share = read_matrix([[claims.get("guard")]], 1, 1, "The guard's multiplier")[0, 0]
    if not share > 0:
        raise Fault("The guard's multiplier must be above 0.")
    model = Model(loop)
    W: arb_mat = exact(np.diag(np.array(guard["weights"], float))) * (share.sqrt() * gain)
    error = W * (parts(model.size - model.held, model.held)[1] - model.message)
    change = W * model.message * guard["sigma"]
    outcomes = dict.fromkeys(("silent", "delivered", "lost"), (change, -change))
    return error.transpose() * error, outcomes


def _check_reference(loop: UncertainLoop, proof: Data) -> None:
    """A response to one sinusoid, at one point of the box, is a lower bound on the worst gain."""
    claims, box = proof["box"].get("reference"), loop.plant.box
    if not (isinstance(claims, dict) and isinstance(at := claims.get("at"), dict)):
        raise Fault("The proof names no plant to which its requirement refers.")
    figures = [claims.get("gain"), claims.get("frequency"), *map(at.get, box)]
    read_matrix([figures], 1, len(figures), "The reference's row of gain, frequency and values")
    if not all(low <= at[name] <= high for name, (low, high) in box.items()):
        raise Fault("The plant to which the requirement refers lies outside the box.")
    there = loop.enclosed({name: (at[name], at[name]) for name in box})
    with precision(384):
        rows = read_matrix(claims.get("direction"), Model(there).E.ncols(), 2, "The direction")
        direction = acb_mat([[acb(*row)] for row in rows.tolist()])
        if not 0 < claims["gain"] <= IdealLoop(there).least_gain(claims["frequency"], direction):
            raise Fault("No plant of the box is shown to have the reference's gain.")
        if there.requirement.deviation is not None:
            share = read_matrix([[proof.get("deviation")]], 1, 1, "The deviation")[0, 0]
            if not proof["gain"] <= share * claims["gain"]:
                raise Fault("The gain is not shown to be within that share of the ideal loop's.")


def _parts(loop: UncertainLoop, proof: Any) -> list[tuple[Box, Data]]:
    """The parts of a proof, after showing that they cover the loop's box."""
    if loop.obstacle:
        raise Fault(loop.obstacle)
    whole = loop.plant.box
    match proof:
        case {"box": {"ranges": ranges, "parts": list(given)}}:
            if ranges != {name: list(ends) for name, ends in whole.items()}:
                raise Fault(f"The proof is for other ranges than {described(whole)}.")
        case _:
            raise Fault(f"The proof is for one plant, and not for {described(whole)}.")
    found: list[tuple[Box, Data]] = []
    for part in given:
        if not (isinstance(part, dict) and isinstance(part.get("ranges"), dict)):
            raise Fault("A part of the box has no ranges.")
        ends = [part["ranges"].get(name) for name in whole]
        read_matrix(ends, len(whole), 2, "The table of a part's ranges")
        found.append(({name: (a, b) for name, (a, b) in zip(whole, ends, strict=True)}, part))
    waiting: list[tuple[Box, list[Box]]] = [(whole, [box for box, _ in found])]
    while waiting:
        region, inside = waiting.pop()
        if region not in inside:
            waiting += _divided(region, inside)
    return found


def _divided(region: Box, inside: list[Box]) -> list[tuple[Box, list[Box]]]:
    """Two halves of a region, each with its parts, such that no part lies across the cut."""
    for name, (low, high) in region.items() if inside else ():
        middle = (low + high) / 2
        below = [box for box in inside if box[name][1] <= middle]
        above = [box for box in inside if box[name][0] >= middle]
        if low < middle < high and below and above and len(below) + len(above) == len(inside):
            return list(zip(halves(region, name), (below, above), strict=True))
    raise Fault(f"The proof's parts do not cover {described(region)}.")


def _each(found: list[tuple[Box, Data]], check: Callable[[Box, Data], None]) -> None:
    for box, part in found:
        try:
            check(box, part)
        except Fault as fault:
            raise Fault(f"For {described(box)}: {fault}") from None
