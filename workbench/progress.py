"""How long work reports on itself."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count

from workbench.errors import InputError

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


def counting(progress: Progress, stage: str, usual: int = 12) -> Callable[[], None]:
    """To be called before each trial of a search, whose number of trials is not known."""
    trials = count()

    def trial() -> None:
        done = next(trials)
        progress(stage, done / (done + usual))

    return trial


@contextmanager
def reporting(progress: Progress | bool | None) -> Iterator[Progress | None]:
    """What a public function does with its argument `progress`: True shows a bar."""
    if progress is True:
        with bar() as shown:
            yield shown
    elif progress is None or progress is False:
        yield None
    elif callable(progress):
        yield progress
    else:
        raise InputError(
            f"progress = {progress!r} must be True, or a function of a stage and a fraction."
        )


@contextmanager
def bar() -> Iterator[Progress]:
    """A bar on standard error, which a terminal and a notebook both show."""
    from tqdm import tqdm

    layout = "{percentage:3.0f}% |{bar:24}| {elapsed} {desc}"
    with tqdm(total=1.0, bar_format=layout, leave=False, miniters=0, dynamic_ncols=True) as shown:

        def progress(stage: str, fraction: float) -> None:
            shown.set_description_str(stage, refresh=stage != shown.desc)
            shown.update(max(min(fraction, 1.0) - shown.n, 0.0))

        yield progress
