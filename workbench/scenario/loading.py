"""Scenarios from files, from uploads, and from the examples in the package."""

import os
from importlib.resources import files
from pathlib import Path

from workbench.errors import InputError, Mistake
from workbench.scenario.document import parse_toml, read_document
from workbench.scenario.model import Scenario
from workbench.scenario.reading import in_file
from workbench.text import nearest, shown

_EXAMPLES = files("workbench") / "examples"


def load_scenario(source: "str | os.PathLike[str] | Scenario") -> Scenario:
    """The scenario in a TOML file or, if there is no such file, the example of that name.

    Parameters
    ----------
    source : str, path or Scenario
        A file, or the name of an example. A `Scenario` is returned as it is.

    Returns
    -------
    Scenario
        Checked, and with every loop designed.

    Raises
    ------
    InputError
        If there is no such file or example, or with every mistake that the file has.

    Examples
    --------
    >>> import workbench
    >>> len(workbench.load_scenario("three-loops").loops)
    3
    """
    if isinstance(source, Scenario):
        return source
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"{shown(source)} is not a scenario. Give a Scenario, a file or an example's name."
        )
    name = os.fspath(source)
    path = Path(os.path.expanduser(name))
    if os.path.exists(path) and not path.is_dir():
        try:
            content = read_document(path)
        except InputError as error:
            raise in_file(error, name) from None
        return parse_scenario(content, name=name, folder=path.parent)
    example = name.strip().lower().removesuffix(".toml")
    if example in examples():
        file = f"{example}.toml"
        return parse_scenario((_EXAMPLES / file).read_bytes(), name=file)
    raise InputError(Mistake(_not_found(path), file=name))


def parse_scenario(
    content: bytes | str, *, name: str = "scenario", folder: str | os.PathLike[str] | None = None
) -> Scenario:
    """The scenario in the content of a file. With no `folder` it can read no other file."""
    try:
        data = parse_toml(content)
    except InputError as error:
        raise in_file(error, name) from None
    return Scenario.from_dict(data, name=name, folder=folder)


def examples() -> list[str]:
    """The names of the scenarios that ship in the package."""
    names = (entry.name for entry in _EXAMPLES.iterdir())
    return sorted(name.removesuffix(".toml") for name in names if name.endswith(".toml"))


def template() -> str:
    """A commented scenario to start from."""
    return (files("workbench.scenario") / "template.toml").read_text(encoding="utf-8")


def _not_found(path: Path) -> str:
    try:
        beside = [name for name in os.listdir(path.parent) if name.lower().endswith(".toml")]
    except (OSError, ValueError):
        beside = []
    guess = nearest(path.name, [*beside, *examples()])
    cause = "This is a folder." if os.path.isdir(path) else "There is no such file or example."
    hint = f" Did you mean {guess!r}?" if guess else ""
    return f"{cause}{hint} Give a TOML file, or one of the examples: {', '.join(examples())}."
