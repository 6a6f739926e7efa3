"""Models of a scenario for other tools."""

from scheduler.export import EXPORTS, ExportError
from workbench.errors import InputError, Mistake
from workbench.pipeline.abstract import abstract
from workbench.progress import Progress, span
from workbench.proofs.kinds import setting_of
from workbench.proofs.protocol import Sending
from workbench.proofs.setting import Resources
from workbench.scenario import Scenario
from workbench.scenario.model import file_of
from workbench.storage.files import file_names


def model_files(
    scenario: Scenario, format: str, cache: bool, progress: Progress | None
) -> dict[str, str]:
    """The text of each file of a model in the format uppaal, tchecker or dot, by file name."""
    automata = abstract(scenario, cache=cache, progress=span(progress, 0, 0.8))
    span(progress, 0.8, 1)(f"Writing the {format} model", 0)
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
