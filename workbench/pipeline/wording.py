"""Times and margins in the sentences of a verdict."""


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
