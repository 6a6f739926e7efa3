"""Batches of trials: each is a state in a location, with a disturbance to apply after it."""

from dataclasses import dataclass

import numpy as np

from abstraction.numerics.arrays import Batch, Floats, Ints
from abstraction.timing.verify.model import Model


@dataclass(frozen=True, eq=False)
class Trials(Batch):
    """Trial i starts on the ray through Σₖ weights[i, k]·rays[location[i], k], at length 1.

    Weights are at least 0 and sum to 1. `pushes[i, j]` is w/√W on segment j, of length at most 1.
    Both sets are convex, so a blend of two trials in one location is a trial again.
    """

    location: Ints
    weights: Floats
    pushes: Floats

    def states(self, model: Model, rays: Floats) -> Floats:
        """The sampled state of each trial, in the model's coordinates."""
        return model.of_unit_size(np.einsum("bk,bkn->bn", self.weights, rays[self.location]))

    def toward(self, other: "Trials", state_share: Floats, push_share: Floats) -> "Trials":
        """Move each trial's state and disturbance a share of the way to those of `other`."""
        a, b = state_share[:, None], push_share[:, None, None]
        return Trials(
            self.location,
            (1 - a) * self.weights + a * other.weights,
            (1 - b) * self.pushes + b * other.pushes,
        )


def random_weights(rng: np.random.Generator, count: int, n: int) -> Floats:
    """Points of the simplex, spread over its corners, its faces and its inside."""
    sizes = np.ceil(n * rng.random((count, 1)) ** 1.5).clip(1)
    kept = rng.random((count, n)).argsort(axis=1) < sizes
    weights = (rng.exponential(size=(count, n)) + 1e-12) * kept
    return weights / weights.sum(axis=1, keepdims=True)


def unit(vectors: Floats) -> Floats:
    """Scale each vector along the last axis to length 1. Zero stays zero."""
    lengths = np.sqrt(np.einsum("...i,...i->...", vectors, vectors))[..., None]
    return np.divide(vectors, lengths, out=np.zeros_like(vectors), where=lengths > 1e-150)
