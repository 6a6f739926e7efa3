"""The parameters that formulas may name while a scenario is being read."""

import contextlib
from collections.abc import Iterator, Mapping
from contextvars import ContextVar

import numpy as np

Parameters = Mapping[str, float | complex | np.ndarray | None]
"""Values by name. None stands for a parameter whose own definition has a mistake."""

_CURRENT: ContextVar[Parameters | None] = ContextVar("parameters", default=None)


@contextlib.contextmanager
def using_parameters(values: Parameters) -> Iterator[None]:
    """Within the block, and in this thread only, formulas know these parameters and no others."""
    token = _CURRENT.set(values)
    try:
        yield
    finally:
        _CURRENT.reset(token)


def known_parameters() -> Parameters:
    """The parameters of the innermost `using_parameters`, if there is one."""
    return _CURRENT.get() or {}
