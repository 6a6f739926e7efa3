"""The analysis of stability: it tries each proof and seeks a diverging run, cheapest first."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from abstraction.model.loop import ControlLoop
from abstraction.numerics.display import outward
from abstraction.numerics.errors import LoopError
from abstraction.stability import semidefinite, trigger_riccati
from abstraction.stability.checker import check_stability
from abstraction.stability.deadband import ultimate_bound
from abstraction.stability.model import Model, Storage
from abstraction.stability.results import Stability, Witness
from abstraction.stability.witness import find_witness

SMALL = 4
"""Up to this many states, a program may improve on the gain of the Riccati equation."""
ASSUMED = "on an ideal channel, with any early updates and no late one"
_NO_FORM = "The performance trigger has no quadratic form: its schedule proves its gain."


def analyse(loop: ControlLoop) -> Stability:
    """Prove that a loop with a quadratic trigger is stable, or find a run that diverges.

    A proof covers updates at any time up to the event or the heartbeat, and has passed
    `check_stability`. docs/theory/stability.md has the method and its limits.
    """
    # Searches overflow and meet singular matrices by design; what they return is checked.
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            loop.require_form(_NO_FORM)
            return _analyse(Model(loop))
        except LoopError as refusal:
            return Stability("unknown", refusal.message)
        except ValueError:
            return Stability(
                "unknown",
                "Stability is neither proved nor refuted: A − BK is not clearly stable, or its "
                "numbers are beyond the range of the search.",
            )


def _analyse(model: Model) -> Stability:
    loop, grids = model.loop, list(semidefinite.grids(model))
    decay = _decay_claim(model, trigger_riccati.decay_storage(model))
    if decay is None:
        if witness := find_witness(model):
            return Stability("diverges", _divergence(loop, witness), witness=witness)
        # A stronger w leaves the slack that pays for the errors of predicted samples.
        supply = replace(model.decay, E=model.decay.E * (1.1 if loop.compensation else 1.0))
        for index, grid in enumerate(grids):
            if decay := _decay_claim(model, semidefinite.solve(model, grid, supply)):
                grids = grids[index:]
                break
    has_gain = loop.E.any() and not (loop.deadband or loop.compensation)
    gain = _gain_claim(model, grids) if has_gain else None
    if not decay and not gain:
        under = f" and |w|² ≤ {loop.W:g}|x|²" if loop.W and loop.deadband else ""
        limit = "" if grids else f" With {loop.states} states only the simplest proof is tried."
        return Stability(
            "unknown",
            "Stability is neither proved nor refuted: the search found no proof that covers "
            f"early updates{under}, and no run that diverges.{limit}",
        )
    certificate = {**(decay or {}), **(gain or {})}
    value = gain["gain"]["value"] if gain else None
    bound = certificate["deadband"]["bound"] if loop.deadband else None
    if not decay and loop.W:
        reason = (
            "It is not proved that the state decays under every lasting disturbance with "
            f"|w|² ≤ {loop.W:g}|x|². {_gain_if_served(value)}"
        )
        return Stability("unknown", reason, value, None, certificate)
    return Stability("proved", _guarantee(loop, value, bound), value, bound, certificate)


def _decay_claim(model: Model, storage: Storage | None) -> dict[str, Any] | None:
    if storage is None:
        return None
    claim = {"basis": model.T.tolist(), "decay": storage.to_json()}
    if model.loop.deadband:
        try:
            figures = ultimate_bound(model, storage)
        except np.linalg.LinAlgError:
            return None
        claim["deadband"] = {**figures, "bound": outward(figures["bound"], 4, up=True)}
    return None if check_stability(model.loop, claim) else claim


def _gain_claim(model: Model, grids: list[semidefinite.Grid]) -> dict[str, Any] | None:
    """The better of the Riccati equation's gain and that of the first program that has one."""

    def checked(storage: Storage | None) -> Iterator[dict[str, Any]]:
        if storage is not None:
            gain = {**storage.to_json(), "value": outward(storage.gain, 4, up=True)}
            claim = {"basis": model.T.tolist(), "gain": gain}
            if not check_stability(model.loop, claim):
                yield claim

    claims = list(checked(trigger_riccati.gain_storage(model)))
    for grid in grids[: 2 if model.n <= SMALL else int(not claims)]:
        claims += checked(semidefinite.solve(model, grid, model.performance))
    return min(claims, key=lambda claim: claim["gain"]["value"], default=None)


def _guarantee(loop: ControlLoop, gain: float | None, bound: float | None) -> str:
    condition = f" while |w|² ≤ {loop.W:g}|x|²" if loop.W else " without a disturbance"
    if bound is not None:
        return (
            f"Practically stable {ASSUMED}: |ξ| ends up within {bound:g}{condition}; with the "
            f"deadband of {loop.deadband:g} it need not tend to 0, and no gain is claimed."
        )
    reason = f"Stable {ASSUMED}: the state tends to 0{condition}"
    if loop.compensation:
        return f"{reason}. The proof covers the errors of the predictions, and claims no gain."
    if gain is None:
        return f"{reason}; no gain from w to z was found." if loop.E.any() else f"{reason}."
    return f"{reason}. {_gain_if_served(gain)}"


def _gain_if_served(gain: float | None) -> str:
    return (
        f"The L2 gain from w to z is at most {gain:g} on a channel of the loop's own that serves "
        "each event at once. No schedule keeps that gain, since its deadlines need a small w."
    )


def _divergence(loop: ControlLoop, witness: Witness) -> str:
    state = ", ".join(f"{value + 0.0:.6g}" for value in witness.state)
    digits = 3 + max(0, -math.floor(math.log10(witness.growth - 1 or 1e-12)))
    grows = f"from [{state}] the state grows {witness.growth:.{digits}g}-fold"
    if witness.confirmed:
        grows += f" every {witness.duration:.4g} s, for ever (confirmed in high precision)"
    else:
        grows += f" in {witness.duration:.4g} s (a simulated run, not a proof)"
    rule = f"its trigger and its heartbeat of {loop.heartbeat:g} s"
    ideal = "on an ideal channel and without a disturbance"
    if not witness.early:
        return f"Left to {rule}, the loop diverges {ideal}: {grows}."
    gaps = ", ".join(f"{gap:.4g}" for gap in witness.gaps)
    return (
        f"The loop can diverge within {rule}, {ideal}: with updates {gaps} s apart, some early "
        f"and none late, {grows}."
    )
