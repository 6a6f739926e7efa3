"""Compute several automata: here, or on several cores where that repays starting the workers."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial

from abstraction.model.loop import ControlLoop
from abstraction.numerics.errors import LoopError
from abstraction.timing import build
from abstraction.timing.automaton import Automaton
from abstraction.timing.deadlines import coarse_automaton
from abstraction.timing.lmi import LmiOptions
from abstraction.timing.partition.kinds import Partition
from workbench.progress import Progress, silent, step
from workbench.workers import Outcomes, cores, one_thread, run_on_cores

_MOST_WORKERS = 4
"""One abstraction can take a gigabyte of memory."""
_WORK_OF_A_START = 600
"""Starting the workers takes about as long as this many cones of a two-state loop."""


@dataclass(frozen=True)
class Order:
    """One automaton to compute. `lmi` is None for the envelope method.

    With no `partition` it is the coarse automaton, which proves the MIET and no more.
    """

    name: str
    loop: ControlLoop
    partition: Partition | None
    lmi: LmiOptions | None

    @property
    def work(self) -> int:
        """A rough measure, in cones of a two-state loop."""
        n = self.loop.states
        if self.partition is None:
            return 8 * n
        return self.partition.size(n) * max(n - 1, 1) ** 2 * (1 if self.lmi is None else 100)


def compute(
    orders: Sequence[Order], workers: int | None, progress: Progress | None
) -> Outcomes[Automaton]:
    """Each order's automaton, or the error that it raised."""
    count = _workers(orders, workers)
    if count == 1:
        for number, order in enumerate(orders):
            try:
                yield number, _abstract(order, step(progress, number, len(orders)))
            except LoopError as error:
                yield number, error
        return
    report = partial(progress or silent, f"Abstracting {len(orders)} loops on {count} cores")
    report(0.0)
    with closing(run_on_cores(_abstract, orders, count)) as outcomes:
        for done, outcome in enumerate(outcomes, 1):
            yield outcome
            report(done / len(orders))


def _workers(orders: Sequence[Order], most: int | None) -> int:
    if len(orders) < 2 or most == 1:
        return 1
    try:
        works = [order.work for order in orders]
    except LoopError:  # Computing that order raises the error again, with its loop's name.
        return 1
    if min(sum(works) / 2, sum(works) - max(works)) < _WORK_OF_A_START:
        return 1
    return min(most or _MOST_WORKERS, cores(), len(orders))


def _abstract(order: Order, progress: Progress = silent) -> Automaton:
    report = partial(progress, f"Abstracting {order.name}")
    report(0.0)
    method = "envelope" if order.lmi is None else "lmi"
    with one_thread():
        if order.partition is None:
            return coarse_automaton(order.loop)
        return build.abstract(
            order.loop, order.partition, method=method, lmi=order.lmi, progress=report
        )
