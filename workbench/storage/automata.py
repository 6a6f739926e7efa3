"""Automata as `.tsa.json` files."""

import warnings
from collections.abc import Hashable, Mapping
from pathlib import Path

from abstraction.numerics.errors import AutomatonError
from abstraction.timing import file_format
from abstraction.timing.automaton import Automaton
from workbench.errors import InputError, InputWarning
from workbench.scenario import Loop, Scenario
from workbench.storage.files import file_names, write_atomic

SUFFIX = ".tsa.json"

Stored = Mapping[str, Automaton] | str | Path
"""Automata by the names of their loops, a folder of `.tsa.json` files, or one such file."""


def save_automaton(automaton: Automaton, path: str | Path) -> None:
    """Write an automaton as a `.tsa.json` file, in one step.

    Parameters
    ----------
    automaton : Automaton
        What `abstract` gave.
    path : str or Path
        The file. Missing folders are made.

    Raises
    ------
    OSError
        If the file cannot be written. An earlier one is then left as it was.

    Examples
    --------
    >>> import workbench
    >>> workbench.save_automaton(workbench.abstract("report")["tabuada"], "tabuada.tsa.json")
    """
    write_atomic(Path(path), file_format.to_json(automaton))


def load_automaton(path: str | Path) -> Automaton:
    """Read a `.tsa.json` file.

    Parameters
    ----------
    path : str or Path
        The file, from this or any earlier release.

    Returns
    -------
    Automaton

    Raises
    ------
    InputError
        If the file cannot be read, is damaged, or has a newer format.

    Warns
    -----
    InputWarning
        If the automaton breaks an invariant. It opens, and certifies nothing.

    Examples
    --------
    >>> import workbench
    >>> workbench.save_automaton(workbench.abstract("report")["tabuada"], "tabuada.tsa.json")
    >>> len(workbench.load_automaton("tabuada.tsa.json"))
    10
    """
    try:
        automaton = file_format.from_json(
            Path(path).read_text(encoding="utf-8-sig", errors="replace")
        )
    except OSError as error:
        raise InputError(f"{path}: cannot read the automaton: {error.strerror}.") from None
    except AutomatonError as error:
        raise InputError(f"{path}: {error}") from None
    if automaton.breaches:
        message = (
            f"{path}: {' '.join(automaton.breaches)} This automaton proves nothing, and neither "
            "does a verdict that rests on it. Compute it again."
        )
        warnings.warn(message, InputWarning, stacklevel=2)
    return automaton


def automaton_files(automata: Mapping[str, Automaton]) -> dict[str, bytes]:
    """`<loop>.tsa.json` for each loop."""
    stems = file_names(list(automata))
    texts = {each: file_format.to_json(each).encode() for each in set(automata.values())}
    return {stems[name] + SUFFIX: texts[automaton] for name, automaton in automata.items()}


def stored_automata(scenario: Scenario, place: str | Path) -> dict[str, Automaton]:
    """The automata in a folder, or the one in a file, by the name of the loop that each is for."""
    place = Path(place)
    stems = file_names([loop.name for loop in scenario.loops])
    if place.is_dir():
        paths = {name: place / (stem + SUFFIX) for name, stem in stems.items()}
    else:
        paths = {
            name: place
            for name, stem in stems.items()
            if stem + SUFFIX == place.name or len(stems) == 1
        }
    if not paths:
        cause = "No loop of the scenario has this file's name" if place.exists() else "Not found"
        raise InputError(f"{place}: {cause}. Give a file <loop>{SUFFIX}, or the folder of them.")
    shared: dict[Hashable, Automaton] = {}
    automata = {}
    for name, path in paths.items():
        automaton = load_automaton(path)
        origin = automaton.made_for, automaton.method_version, automaton.notes
        automata[name] = shared.setdefault((automaton.key, origin), automaton)
    return automata


def given_automata(scenario: Scenario, automata: Stored) -> Mapping[str, Automaton]:
    """The automata that a user gives, unless their names or sizes rule them out."""
    given = automata if isinstance(automata, Mapping) else stored_automata(scenario, automata)
    states = {loop.name: loop.control.states for loop in scenario.loops}
    for name, automaton in given.items():
        if name not in states:
            raise InputError(f"The scenario has no loop called {name!r}. Give its own automata.")
        if automaton.rays.shape[-1] != states[name]:
            raise InputError(
                f"The loop {name!r} has {states[name]} states, but its automaton is for "
                f"{automaton.rays.shape[-1]}. Give the automaton that was made for this loop."
            )
    return given


def mismatch(loop: Loop, automaton: Automaton) -> str:
    """A sentence if the automaton names another loop as the one that it was made for."""
    if automaton.made_for in (None, loop.fingerprint):
        return ""
    return (
        f"The automaton given for {loop.name!r} was made for another plant or trigger. "
        "Compute it again for this loop."
    )
