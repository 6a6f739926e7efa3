"""The result of a sweep, and its folder of files."""

import html
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from workbench.experiments.sweep.estimates import CONFIDENCE
from workbench.scenario import Scenario
from workbench.storage.folders import write_run
from workbench.storage.manifests import (
    described,
    earlier_files,
    load_tables,
    reading,
    stored_scenario,
)
from workbench.version import VERSION

FORMAT = 1
MANIFEST = "sweep.json"
_LOOPS = "loop_runs"


@dataclass(frozen=True, eq=False, repr=False)
class Sweep:
    """The runs of a grid of experiments, and their means: what `sweep` and `load_sweep` give.

    Attributes
    ----------
    scenario : Scenario
        The scenario that the grid changes.
    keys : tuple of str
        The grid's keys. Each table begins with a column for each.
    summary : DataFrame
        A row for each point and policy, with means over the seeds and confidence intervals.
    runs : DataFrame
        A row for each point, policy and seed.
    version : str
        That of the etc-workbench that ran it.
    loops : DataFrame or None
        A row for each loop of each run that did not fail. None for a sweep saved without it.

    Examples
    --------
    >>> import workbench
    >>> study = workbench.sweep("report", seeds=2, policies="regional", workers=1)
    >>> len(study.summary), len(study.runs)
    (1, 2)
    """

    scenario: Scenario
    keys: tuple[str, ...]
    summary: pd.DataFrame
    runs: pd.DataFrame
    version: str = VERSION
    loops: pd.DataFrame | None = None

    def __repr__(self) -> str:
        return f"Sweep of {self.scenario.name!r}\n{self._brief().to_string(max_rows=12)}"

    def _repr_html_(self) -> str:
        table = self._brief().to_html(max_rows=40, index=False)
        return f"<p>Sweep of {html.escape(self.scenario.name)}</p>{table}"

    def _brief(self) -> pd.DataFrame:
        figures = ["verdict", "guarantee", "runs", "transmissions", "misses", "cost"]
        return self.summary.filter(items=[*self.keys, "policy", *figures])

    def to_frame(self) -> pd.DataFrame:
        """The summary: means over the seeds, with confidence intervals."""
        return self.summary.copy()

    def save(self, folder: str | Path, format: str = "csv") -> None:
        """Write the tables and `sweep.json` to `folder`. A failure changes nothing."""
        seeds = self.runs["seed"].unique().tolist()
        manifest = {"format": FORMAT, "version": self.version, "keys": self.keys}
        manifest |= {"seeds": seeds, "confidence": CONFIDENCE}
        frames = {"sweep": self.summary, "runs": self.runs}
        if self.loops is not None:
            frames[_LOOPS] = self.loops
        files = described(frames, format, {}, MANIFEST, self.scenario, manifest)
        earlier = earlier_files(Path(folder) / MANIFEST, FORMAT)
        write_run(folder, files, "sweep", self.scenario, earlier=earlier)


def load_sweep(folder: str | Path) -> Sweep:
    """Read the sweep that `Sweep.save` or the `sweep` command wrote.

    Parameters
    ----------
    folder : str or Path
        The folder with `sweep.json`, from this or any earlier release.

    Returns
    -------
    Sweep

    Raises
    ------
    InputError
        If a file is missing, damaged or from another run, or has a newer format.

    Examples
    --------
    >>> import workbench
    >>> _ = workbench.sweep("report", policies="regional", workers=1, out="study")
    >>> len(workbench.load_sweep("study").runs)
    1
    """
    folder = Path(folder)
    with reading(folder / MANIFEST, "a saved sweep", FORMAT) as manifest:
        scenario = stored_scenario(manifest)
        names = ["sweep", "runs", *[_LOOPS] * (_LOOPS in manifest["tables"])]
        frames = load_tables(folder, manifest, names)
        keys, version = tuple(manifest["keys"]), manifest["version"]
        return Sweep(scenario, keys, frames["sweep"], frames["runs"], version, frames.get(_LOOPS))
