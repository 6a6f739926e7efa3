"""A search for counterexamples to an automaton. It shares no bounding code with the abstraction.

Every time that it reports is that of a simulated trajectory under an admissible disturbance.
"""

from abstraction.timing.verify.campaign import verify
from abstraction.timing.verify.results import Disturbance, Verification, Violation

__all__ = ["Disturbance", "Verification", "Violation", "verify"]
