"""The automata of a scenario's loops: from the cache, or computed."""

import hashlib
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from abstraction.model.loop import ControlLoop
from abstraction.numerics.errors import LoopError
from abstraction.timing import build
from abstraction.timing.automaton import Automaton
from abstraction.timing.deadlines import coarse_automaton
from abstraction.timing.lmi import LmiOptions
from abstraction.timing.partition.kinds import Partition
from workbench.errors import InputError
from workbench.progress import Progress, reporting, silent, span, step
from workbench.proofs.kinds import setting_of, timed_loops
from workbench.proofs.periods import input_error
from workbench.proofs.protocol import Sending
from workbench.proofs.setting import Resources, Setting
from workbench.scenario import Scenario, load_scenario
from workbench.text import choose
from workbench.version import VERSION
from workbench.workers import Outcomes, cores, one_thread, run_on_cores

Source = Scenario | str | Path
"""A scenario, its file, or the name of an example."""

_MOST_WORKERS = 4
"""One abstraction can take a gigabyte of memory."""
_WORK_OF_A_START = 600
"""Starting the workers takes about as long as this many cones of a two-state loop."""


def abstract(
    scenario: Source,
    *,
    method: str = "envelope",
    lmi: LmiOptions | None = None,
    cache: bool = True,
    progress: Progress | bool | None = None,
) -> dict[str, Automaton]:
    """Compute the timed safety automaton of each loop, on its full partition.

    A loop with the `performance` trigger gets the automaton of its longest proved period, since in
    the worst case it uses every slot that it holds.

    Parameters
    ----------
    scenario : Scenario, str or Path
        A scenario, its file, or the name of an example.
    method : str
        "envelope", or "lmi" for the paper's slower method.
    lmi : LmiOptions, optional
        The parameters of the method "lmi".
    cache : bool
        Whether to read and write the cache of automata.
    progress : bool or callable, optional
        True shows a bar. A function gets the stage and the fraction that is done.

    Returns
    -------
    dict of str to Automaton
        By the loops' names. Equal loops share one object.

    Raises
    ------
    InputError
        If the scenario has a mistake, or no time above 0 can be proved for a trigger.

    Examples
    --------
    >>> import workbench
    >>> round(workbench.abstract("three-loops")["saddle"].miet, 3)
    0.145
    """
    scenario = load_scenario(scenario)
    method = choose(method, build.METHODS, "method")
    if method != "lmi" and lmi is not None:
        raise InputError("The lmi options have no effect on this method. Choose the method lmi.")
    partitions = {loop.name: loop.partition for loop in timed_loops(scenario)}
    options = (lmi or LmiOptions()) if method == "lmi" else None
    with reporting(progress) as report:
        return abstracted(scenario, partitions, Resources.open(cache), report, options).automata


def abstracted(
    scenario: Scenario,
    partitions: Mapping[str, Partition | None],
    resources: Resources,
    progress: Progress | None,
    lmi: LmiOptions | None = None,
) -> Setting:
    """The setting with each timed loop's automaton on its partition, or for None with its MIET.

    Only what the cache lacks is computed.
    """
    loops, cache = timed_loops(scenario), resources.automata
    orders = [Order(loop.name, loop.control, partitions[loop.name], lmi) for loop in loops]
    keys, share = [each.key for each in orders], len(loops) / len(scenario.loops)
    found = {key: known for key in set(keys) if (known := cache.load(key)) is not None}
    missing = sorted(keys.index(key) for key in set(keys) - found.keys())
    work = compute([orders[at] for at in missing], resources.workers, span(progress, 0, share))
    with closing(work) as outcomes:
        for position, result in outcomes:
            loop, key = loops[missing[position]], keys[missing[position]]
            if isinstance(result, LoopError):
                raise input_error(scenario, loop, result)
            if isinstance(result, Exception):
                raise result
            found[key] = replace(result, made_for=loop.fingerprint)
            cache.save(key, found[key])
    automata = {loop.name: found[key] for loop, key in zip(loops, keys, strict=True)}
    return setting_of(scenario, Sending(), automata, resources, span(progress, share, 1))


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
    def key(self) -> str:
        content = (VERSION, build.METHOD_VERSION, self.loop.key, self.partition, self.lmi)
        return hashlib.sha256(repr(content).encode()).hexdigest()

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
    """Each order's automaton or error: here, or on cores where that repays starting workers."""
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
