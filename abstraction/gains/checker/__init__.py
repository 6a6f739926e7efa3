"""The checker of proved gains. It shares no code with the search, and encloses all rounding."""

from abstraction.gains.checker.inequalities import check_gain

__all__ = ["check_gain"]
