"""How long work reports on itself."""

from collections.abc import Callable

Progress = Callable[[str, float], None]
"""Called with the present stage and the fraction of the whole job that is done."""


def silent(stage: str, fraction: float) -> None:
    """Report nothing."""


def span(progress: Progress | None, begin: float, end: float) -> Progress:
    """The progress of a step that takes the whole job from the fraction `begin` to `end`."""
    report = progress or silent
    return lambda stage, fraction: report(stage, begin + (end - begin) * fraction)


def step(progress: Progress | None, index: int, count: int) -> Progress:
    """The progress of one of `count` equal steps."""
    return span(progress, index / count, (index + 1) / count)
