"""The paper's route to the bounds, corrected: Taylor polytopes, the S-procedure and bisection.

CVXPY is imported only when a problem is built.
"""

from abstraction.timing.lmi.options import LmiOptions

__all__ = ["LmiOptions"]
