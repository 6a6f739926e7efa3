"""Where a loop comes to rest under a constant set-point and load, also on another plant."""

from dataclasses import replace

import numpy as np

from abstraction.model.loop import ControlLoop
from abstraction.model.parts import Plant, StateFeedback
from abstraction.numerics.arrays import Floats


def on_plant(loop: ControlLoop, plant: Plant | None) -> ControlLoop:
    """The same design round another plant. An observer keeps the model that it was made for."""
    if plant is None:
        return loop
    law = loop.controller
    if isinstance(law, StateFeedback) and law.observer is not None:
        law = replace(law, observer=replace(law.observer, model=(loop.A, loop.B)))
    return replace(loop, plant=plant, controller=law)


def steady_state(loop: ControlLoop, r: Floats, w: Floats) -> tuple[Floats, Floats]:
    """y or ξ, and u, at the equilibrium, which no period or delay moves. NaN if there is none."""
    (n, m), push = loop.B.shape, loop.disturbance_input @ w
    if (law := loop.tuning) is None:
        own, output = loop.sampled, loop.sampled.output
        M, given, inputs = own.F.copy(), np.zeros(own.size), own.input
        M[own.held] = own.message - own.input
    else:
        assert loop.plant.C is not None
        k, y = len(law.A), slice(len(r), None)
        xi, c, inputs = np.split(np.eye(n + k + m), [n, n + k])
        output, A = loop.plant.C @ xi, law.A - np.eye(k) * bool(law.dt and not law.method)
        asked = law.C @ c + law.D[:, y] @ output
        M = np.vstack([loop.A @ xi + loop.B @ inputs, A @ c + law.B[:, y] @ output, asked - inputs])
        given = np.append(np.zeros(n), np.vstack([law.B, law.D])[:, : len(r)] @ r)
    given[:n] = push
    try:
        state = np.linalg.solve(M, -given)
    except np.linalg.LinAlgError:
        state = np.full(len(M), np.nan)
    return output @ state, inputs @ state
