"""From a zero-order-hold model back to continuous time."""

import warnings

import numpy as np
from scipy.linalg import expm, logm, matrix_balance

from abstraction.model.synthesis.modes import pole_text
from abstraction.numerics.arrays import Floats
from abstraction.numerics.errors import LoopError


def continuous_model(A: Floats, inputs: Floats, dt: float) -> tuple[Floats, Floats]:
    """The (Ac, Bc) with exp(dt·[Ac Bc; 0 0]) = [A inputs; 0 I] and no mode above half the rate."""
    n, m = inputs.shape
    balanced, (scales, _) = matrix_balance(A, permute=False, separate=True)
    _refuse_modes_without_logarithm(balanced)
    sizes = np.abs(inputs / scales[:, None]).max(axis=0)
    scales = np.concatenate([scales, 2.0 ** -np.frexp(sizes)[1]])
    held = np.block([[A, inputs], [np.zeros((m, n)), np.eye(m)]]) * scales / scales[:, None]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        generator = np.real(logm(held))
    # The logarithm leaves rounding noise where the continuous model has zeros.
    noise = 8 * np.finfo(float).eps * np.abs(generator)
    generator[np.abs(generator) < np.minimum(noise.max(axis=0), noise.max(axis=1)[:, None])] = 0.0
    if not np.abs(expm(generator) - held).max() <= 1e-8 * np.abs(held).max():
        raise LoopError(
            "dt",
            "No real continuous-time model reproduces these matrices to eight digits: A has an "
            "eigenvalue too near 0 or the negative axis. Give the continuous-time model, or one "
            "with a shorter step.",
        )
    generator = generator[:n] * scales[:n, None] / scales / dt + 0.0
    return generator[:, :n], generator[:, n:]


def suits_discrete_time(A: Floats, B: Floats, K: Floats) -> bool:
    """Whether u = −Kx stabilises x⁺ = Ax + Bu, and that may be a sampled continuous model."""
    try:
        _refuse_modes_without_logarithm(matrix_balance(A)[0])
    except LoopError:
        return False
    return bool(np.abs(np.linalg.eigvals(A - B @ K)).max() < 1)


def _refuse_modes_without_logarithm(A: Floats) -> None:
    for pole in np.linalg.eigvals(A).astype(complex):
        if abs(pole) <= 1e-14 * max(np.abs(np.diag(A)).max(), 1.0):
            cause = "0, which is a delay of whole steps or a mode too fast for this step"
        elif pole.real < 0 and abs(pole.imag) <= -1e-7 * pole.real:
            cause = f"{pole_text(complex(pole.real))}, a mode that changes sign at every step"
        else:
            continue
        raise LoopError(
            "dt",
            f"No real continuous-time model can be recovered: A has the eigenvalue {cause}. Give "
            "the continuous-time model without dt, or one with a shorter step. A delay belongs "
            "in [faults].",
        )
