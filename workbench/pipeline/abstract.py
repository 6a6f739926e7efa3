"""The automata of a scenario's loops: from the cache, or computed."""

import hashlib
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from abstraction.numerics.errors import LoopError
from abstraction.timing import build
from abstraction.timing.automaton import Automaton
from abstraction.timing.lmi import LmiOptions
from abstraction.timing.partition.kinds import Partition
from workbench.errors import InputError, Mistake
from workbench.pipeline.batch import Order, compute
from workbench.pipeline.periods import automaton_at, has_performance_trigger, period_of
from workbench.pipeline.resources import Resources
from workbench.progress import Progress, reporting, span
from workbench.scenario import Scenario, load_scenario
from workbench.scenario.model import file_of
from workbench.text import choose
from workbench.version import VERSION

Source = Scenario | str | Path
"""A scenario, its file, or the name of an example."""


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
    partitions = [loop.partition for loop in scenario.loops]
    options = (lmi or LmiOptions()) if method == "lmi" else None
    with reporting(progress) as report:
        return automata_of(scenario, partitions, Resources.open(cache), report, options)


def automata_of(
    scenario: Scenario,
    partitions: Sequence[Partition | None],
    resources: Resources,
    progress: Progress | None,
    lmi: LmiOptions | None = None,
) -> dict[str, Automaton]:
    """Each loop's automaton on its partition. None asks for the automaton of the MIET alone."""
    loops = scenario.loops
    orders = {
        number: Order(loop.name, loop.control, partition, lmi)
        for number, (loop, partition) in enumerate(zip(loops, partitions, strict=True))
        if not has_performance_trigger(loop)
    }
    share = len(orders) / len(loops)
    found = _carried_out(orders, scenario, resources, span(progress, 0, share))
    for done, number in enumerate(sorted(set(range(len(loops))) - orders.keys())):
        loop = loops[number]
        span(progress, share, 1)(
            f"Finding the period of {loop.name}", done / (len(loops) - len(orders))
        )
        found[number] = automaton_at(
            loop, period_of(scenario, loop, resources).slots, scenario.slot
        )
    shared: dict[tuple[Automaton, str], Automaton] = {}
    automata = {}
    for number, loop in enumerate(loops):
        key = automaton, made_for = found[number], loop.fingerprint
        if key not in shared:
            same = automaton.made_for == made_for
            shared[key] = automaton if same else replace(automaton, made_for=made_for)
        automata[loop.name] = shared[key]
    return automata


def _carried_out(
    orders: dict[int, Order], scenario: Scenario, resources: Resources, progress: Progress
) -> dict[int, Automaton]:
    """The automaton of each order, by its loop's number. Only what the cache lacks is computed."""
    keys = {number: _key(order) for number, order in orders.items()}
    cache = resources.automata
    found = {key: known for key in set(keys.values()) if (known := cache.load(key)) is not None}
    firsts = {key: number for number, key in reversed(keys.items())}
    missing = sorted(number for key, number in firsts.items() if key not in found)
    with closing(compute([orders[at] for at in missing], resources.workers, progress)) as outcomes:
        for position, result in outcomes:
            number = missing[position]
            loop = scenario.loops[number]
            if isinstance(result, LoopError):
                raise InputError(
                    Mistake(result.message, file_of(scenario), loop.name, result.key, number)
                )
            if isinstance(result, Exception):
                raise result
            found[keys[number]] = replace(result, made_for=loop.fingerprint)
            cache.save(keys[number], found[keys[number]])
    return {number: found[key] for number, key in keys.items()}


def _key(order: Order) -> str:
    content = (VERSION, build.METHOD_VERSION, order.loop.key, order.partition, order.lmi)
    return hashlib.sha256(repr(content).encode()).hexdigest()
