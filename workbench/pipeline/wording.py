"""Times and margins in the sentences of a verdict."""

from decimal import ROUND_FLOOR, Context


def duration(seconds: float) -> str:
    """A time with its unit, to four digits."""
    scale, unit = (
        (1e9, "ns")
        if 0 < seconds < 1e-6
        else (1e6, "µs")
        if 0 < seconds < 1e-3
        else (1e3, "ms")
        if 0 < seconds < 1
        else (1, "s")
    )
    return f"{seconds * scale:.4g} {unit}"


def rounded_down(value: float, digits: int = 3) -> float:
    """A margin to so many digits, so that what is shown does not overstate it."""
    return float(Context(digits, ROUND_FLOOR).create_decimal(repr(float(value))))
