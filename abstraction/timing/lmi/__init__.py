"""Bounds on event times by linear matrix inequalities (LMIs): the paper's method, corrected.

CVXPY is imported only when a problem is built.
"""

from abstraction.timing.lmi.options import LmiOptions

__all__ = ["LmiOptions"]
