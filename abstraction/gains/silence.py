"""The matrices of the `performance` trigger, from the storage of a table.

For any disturbance, a span from s to s₊ that ends with the storage P leaves
sᵀG(P)s − s₊ᵀPs₊ − ∫(|z|²/γ² − |w|²)dt ≥ (s₊ − Ms)ᵀ(R⁺ − P)(s₊ − Ms), where Ms is the end under
the worst disturbance. The sensor can compute the right side, and that is its surplus.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from abstraction.gains.losses import History
from abstraction.gains.lyapunov import Storage, next_phase
from abstraction.gains.sampled_plant import SampledPlant
from abstraction.gains.spans import Span, cholesky
from abstraction.numerics.arrays import Floats, symmetric

FLOOR = 1e-6
"""R⁺ is replaced by (R + FLOOR·P⁻¹)⁻¹, which is smaller and does not magnify rounding."""
KEPT = 0.98
"""The share of the surplus that is counted, so that the checker's supremum stays finite."""

Rule = list[list[dict[str, Any]]]


def silence_rule(plant: SampledPlant, graph: Sequence[History], storage: Storage) -> Rule:
    """For each phase and history: the form `hold`, and a matrix for each outcome's surplus."""
    rule, gaps, lead = [], plant.gaps, plant.lead
    for phase, gap in enumerate([*lead, *gaps]):
        later, row = storage[next_phase(phase, gaps, lead)], []
        for node, P in zip(graph, storage[phase], strict=True):
            hold = plant.span(gap, False).back(later[node.silent])[0] - P - plant.margin(gap) / 2
            row.append(
                written(hold, surplus_matrices(plant, gap, node, later), plant.scale, plant.gain)
            )
        rule.append(row)
    return rule


def surplus_matrices(
    plant: SampledPlant, gap: int, node: History, later: Sequence[Floats]
) -> dict[str, Floats]:
    """The matrix of the surplus, for each outcome that can follow this history."""
    targets = {"silent": node.silent, "delivered": node.delivered, "lost": node.lost}
    return {
        outcome: _surplus(plant.span(gap, outcome == "delivered"), later[target], plant.states)
        for outcome, target in targets.items()
        if target is not None
    }


def written(hold: Floats, surplus: dict[str, Floats], scale: Floats, gain: float) -> dict[str, Any]:
    """One entry of a rule, as JSON data in the loop's own units."""
    entry = {"hold": (symmetric(hold) * gain**2 / np.outer(scale, scale)).tolist()}
    for outcome, Z in surplus.items():
        entry[outcome] = (Z * gain / np.concatenate([scale[: len(Z)], scale])).tolist()
    return entry


def _surplus(span: Span, P: Floats, n: int) -> Floats:
    """Z such that the surplus is at least |Z[p₊; s]|²."""
    L = cholesky(P[:n, :n])
    reach, directions = np.linalg.eigh(symmetric(L.T @ span.R[:n, :n] @ L))
    weights = KEPT * np.maximum(1 / (np.maximum(reach, 0) + FLOOR) - 1, 0)
    root = np.sqrt(weights)[:, None] * (L @ directions).T
    return np.hstack([root, -root @ span.back(P)[1][:n]])
