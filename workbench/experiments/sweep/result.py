"""The result of a sweep, and its folder of files."""

import json
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from workbench.experiments.sweep.estimates import CONFIDENCE
from workbench.scenario import Scenario
from workbench.storage.files import write_all
from workbench.storage.manifests import heading, load_tables, reading, stored_scenario, table_files
from workbench.version import VERSION

FORMAT = 1
MANIFEST = "sweep.json"


@dataclass(frozen=True, eq=False, repr=False)
class Sweep:
    """`summary` has a row for each point and policy; `runs` has one for each of their seeds.

    Both begin with a column for each of the grid's `keys`.
    """

    scenario: Scenario
    keys: tuple[str, ...]
    summary: pd.DataFrame
    runs: pd.DataFrame
    version: str = VERSION

    def __repr__(self) -> str:
        columns = [*self.keys, "policy", "verdict", "runs", "transmissions", "misses", "cost"]
        return f"Sweep of {self.scenario.name!r}\n{self.summary[columns]}"

    def to_frame(self) -> pd.DataFrame:
        """The summary: means over the seeds, with confidence intervals."""
        return self.summary.copy()

    def save(self, folder: str | Path, format: str = "csv") -> None:
        """Write both tables and `sweep.json` to `folder`. A failure changes nothing."""
        files, shapes = table_files({"sweep": self.summary, "runs": self.runs}, format)
        manifest = {
            **heading(FORMAT, self.version, self.scenario),
            "keys": self.keys,
            "seeds": self.runs["seed"].unique().tolist(),
            "confidence": CONFIDENCE,
            **shapes,
        }
        write_all(folder, files | {MANIFEST: json.dumps(manifest, indent=1).encode()})


def load_sweep(folder: str | Path) -> Sweep:
    """The sweep that `Sweep.save` or the `sweep` command wrote to `folder`."""
    folder = Path(folder)
    with reading(folder / MANIFEST, "a saved sweep", FORMAT) as manifest:
        scenario = stored_scenario(manifest)
        frames = load_tables(folder, manifest, ("sweep", "runs"))
        keys = tuple(manifest["keys"])
        return Sweep(scenario, keys, frames["sweep"], frames["runs"], manifest["version"])
