"""A certified schedule as C99 for the nodes, with a self-test against the simulator."""

from abstraction.embedded.precision import PRECISIONS as _PRECISIONS
from workbench.firmware.eligibility import obstacle
from workbench.firmware.sources import c_sources

PRECISIONS = tuple(_PRECISIONS)

__all__ = ["PRECISIONS", "c_sources", "obstacle"]
