"""The automata of a scenario's loops: from the cache, or computed."""

import hashlib
from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path

from abstraction import build
from abstraction.automaton import Automaton
from abstraction.errors import LoopError
from abstraction.lmi import LmiOptions
from abstraction.partition.kinds import Partition
from workbench.errors import InputError, Mistake
from workbench.pipeline.batch import Order, compute
from workbench.pipeline.resources import Resources
from workbench.progress import Progress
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
    progress: Progress | None = None,
) -> dict[str, Automaton]:
    """The timed safety automaton of each loop, by name. Equal loops share one object."""
    scenario = load_scenario(scenario)
    method = choose(method, build.METHODS, "method")
    if method != "lmi" and lmi is not None:
        raise InputError("The lmi options have no effect on this method. Choose the method lmi.")
    partitions = [loop.partition for loop in scenario.loops]
    options = (lmi or LmiOptions()) if method == "lmi" else None
    return automata_of(scenario, partitions, Resources.open(cache), progress, options)


def automata_of(
    scenario: Scenario,
    partitions: Sequence[Partition],
    resources: Resources,
    progress: Progress | None,
    lmi: LmiOptions | None = None,
) -> dict[str, Automaton]:
    """Abstract each loop on its partition, unless the cache has the result."""
    keys = [
        hashlib.sha256(
            repr((VERSION, build.METHOD_VERSION, loop.control.key, partition, lmi)).encode()
        ).hexdigest()
        for loop, partition in zip(scenario.loops, partitions, strict=True)
    ]
    found = {key: known for key in set(keys) if (known := resources.automata.load(key)) is not None}
    firsts = {key: index for index, key in reversed(list(enumerate(keys)))}
    missing = sorted(index for key, index in firsts.items() if key not in found)
    loops = scenario.loops
    orders = [Order(loops[at].name, loops[at].control, partitions[at], lmi) for at in missing]
    with closing(compute(orders, resources.workers, progress)) as outcomes:
        for number, result in outcomes:
            index = missing[number]
            if isinstance(result, LoopError):
                place = (file_of(scenario), loops[index].name, result.key, index)
                raise InputError(Mistake(result.message, *place))
            if isinstance(result, Exception):
                raise result
            found[keys[index]] = result
            resources.automata.save(keys[index], result)
    return {loop.name: found[key] for loop, key in zip(scenario.loops, keys, strict=True)}


def check_fit(scenario: Scenario, automata: Mapping[str, Automaton]) -> None:
    """Refuse automata that cannot be those of the scenario's loops."""
    states = {loop.name: loop.control.states for loop in scenario.loops}
    for name, automaton in automata.items():
        if name not in states:
            raise InputError(f"The scenario has no loop called {name!r}. Give its own automata.")
        if automaton.rays.shape[-1] != states[name]:
            raise InputError(
                f"The loop {name!r} has {states[name]} states, but its automaton is for "
                f"{automaton.rays.shape[-1]}. Give the automaton that was made for this loop."
            )
