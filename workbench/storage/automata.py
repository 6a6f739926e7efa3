"""Automata as `.tsa.json` files."""

from collections.abc import Mapping
from pathlib import Path

from abstraction import storage
from abstraction.automaton import Automaton
from abstraction.errors import AutomatonError
from workbench.errors import InputError
from workbench.scenario import Scenario
from workbench.storage.files import file_names, write_atomic

SUFFIX = ".tsa.json"


def save_automaton(automaton: Automaton, path: str | Path) -> None:
    """Write a `.tsa.json` file."""
    write_atomic(Path(path), storage.to_json(automaton))


def load_automaton(path: str | Path) -> Automaton:
    """Read a `.tsa.json` file."""
    try:
        return storage.from_json(Path(path).read_text(encoding="utf-8-sig", errors="replace"))
    except OSError as error:
        raise InputError(f"{path}: cannot read the automaton: {error.strerror}.") from None
    except AutomatonError as error:
        raise InputError(f"{path}: {error}") from None


def automaton_files(automata: Mapping[str, Automaton]) -> dict[str, bytes]:
    """`<loop>.tsa.json` for each loop."""
    stems = file_names(list(automata))
    texts = {each: storage.to_json(each).encode() for each in set(automata.values())}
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
    shared: dict[str, Automaton] = {}
    automata = {}
    for name, path in paths.items():
        automaton = load_automaton(path)
        automata[name] = shared.setdefault(automaton.key, automaton)
    return automata
