"""A scenario as files for others: C for its nodes, a DBC file, or models for other tools."""

from abstraction.timing.automaton import Automaton
from scheduler.export import EXPORTS, ExportError
from workbench.errors import InputError, Mistake
from workbench.firmware import c_sources
from workbench.firmware.bus_file import dbc_file
from workbench.pipeline.abstract import Source, abstract
from workbench.progress import Progress, reporting, span
from workbench.proofs.kinds import setting_of, stand_in_note
from workbench.proofs.protocol import Sending
from workbench.proofs.setting import Resources
from workbench.scenario import Scenario, load_scenario
from workbench.scenario.model import file_of
from workbench.storage.files import file_names
from workbench.text import choose

_FOR_NODES = {"c": c_sources, "dbc": dbc_file}


def export(
    scenario: Source,
    format: str,
    *,
    policy: str | None = None,
    precision: str = "double",
    cache: bool = True,
    progress: Progress | bool | None = None,
) -> dict[str, str]:
    """Write a certified schedule as C or as a DBC file, or the automata for another tool.

    Parameters
    ----------
    scenario : Scenario, str or Path
        A scenario, its file, or the name of an example.
    format : str
        `c`, `dbc`, `uppaal`, `tchecker` or `dot`.
    policy : str, optional
        For `c`: the policy that the nodes run. The default is `regional` if all loops have the
        `performance` trigger, and else `regional-local`. For `dbc`: the policy whose periods and
        identifiers it holds, by default `regional` in the first case, and else `best-periodic`.
    precision : str
        For `c`: `double` or `single`. In both, a doubt from rounding ends in sending. A `dbc`
        has the signals that this C packs.
    cache : bool
        Whether to read and write the cache of automata.
    progress : bool or callable, optional
        True shows a bar. A function gets the stage and the fraction that is done.

    Returns
    -------
    dict
        The text of each file, by its name. Nothing is written to disk.

    Raises
    ------
    InputError
        If the scenario has a mistake or the model is too large. For `c`, also if nodes cannot run
        the policy on their own, it is not certified, or a loop's message is too long for the
        payload. The error says what to use.

    Examples
    --------
    >>> import workbench
    >>> files = workbench.export("report", "c", policy="miet-periodic")
    >>> "selftest.c" in files
    True
    """
    format = choose(format, [*EXPORTS, *_FOR_NODES], "format")
    if format not in _FOR_NODES and (policy is not None or precision != "double"):
        raise InputError(
            f"A policy and a precision are for the formats c and dbc. Leave them out for {format}."
        )
    scenario = load_scenario(scenario)
    with reporting(progress) as report:
        if format in _FOR_NODES:
            return _FOR_NODES[format](scenario, policy, precision, cache, report)
        automata = abstract(scenario, cache=cache, progress=span(report, 0, 0.8))
        return model_files(scenario, automata, format, span(report, 0.8, 1))


def model_files(
    scenario: Scenario, automata: dict[str, Automaton], format: str, progress: Progress
) -> dict[str, str]:
    """The text of each file of a model in the format uppaal, tchecker or dot, by file name."""
    for loop in filter(stand_in_note, scenario.loops):
        message = (
            f"No automaton bounds this trigger's events, so a {format} model would mislead. Export "
            "the loop with a static trigger."
        )
        raise InputError(Mistake(message, file_of(scenario), loop.name, "trigger"))
    progress(f"Writing the {format} model", 0)
    try:
        files = EXPORTS[format](
            setting_of(scenario, Sending(), automata, Resources.open(False)).problem
        )
    except ExportError as error:
        raise InputError(Mistake(str(error), file_of(scenario))) from None
    network = "network"
    while network in automata:
        network += "_"
    stems = file_names([*automata, network])
    return {
        stems[network if file.loop is None else file.loop] + file.suffix: file.text
        for file in files
    }
