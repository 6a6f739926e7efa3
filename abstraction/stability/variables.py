"""Notice a quadratic trigger that was probably written in [ξ; e] and not in [ξ; x]."""

import numpy as np

from abstraction.model.loop import ControlLoop
from abstraction.numerics.arrays import Floats


def state_error_hint(loop: ControlLoop) -> str | None:
    """A sentence that says what to write if Q seems meant for [ξ; e]; otherwise None."""
    return hint_for_form(loop.Q)


def hint_for_form(Q: Floats) -> str | None:
    """`state_error_hint` for a form that is not yet part of a loop."""
    n = len(Q) // 2
    state, cross, second = Q[:n, :n], Q[:n, n:], Q[n:, n:]
    if _is_error_rule(state + cross + cross.T + second, second):
        return None
    if any(np.allclose(cross, -block, rtol=1e-9, atol=0) for block in (state, second)):
        return None  # It holds a square of x − ξ, so its author had x in mind.
    hint = (
        "trigger.Q is read in [ξ; x], the state and the last sample, but it looks written in "
        '[ξ; e] with e = x − ξ. If so, add variables = "state-error" to the trigger'
    )
    if _is_error_rule(state, second):
        return f"{hint}."
    if _is_error_rule(-state, -second):
        return f"{hint} and negate Q, since a trigger fires when its form turns positive."
    return None


def _is_error_rule(on_state: Floats, on_error: Floats) -> bool:
    """Whether a larger error makes the form fire, and a larger state holds it back."""
    return _is_semidefinite(-on_state) and _is_semidefinite(on_error)


def _is_semidefinite(M: Floats) -> bool:
    """Whether M ⪰ 0 and M ≠ 0, up to rounding and in any units."""
    sizes = np.sqrt(np.abs(np.diag(M)))
    sizes[sizes == 0] = sizes.max() or 1.0
    return bool(M.any() and np.linalg.eigvalsh(M / np.outer(sizes, sizes))[0] > -1e-6)
