"""The result of a review, and its folder of files."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from abstraction.gains.classical import ClassicalMargins
from workbench.experiments.review.designs import BOUNDS
from workbench.pipeline.results import NOMINAL, REVIEW_TABLES, ReviewResults
from workbench.scenario import Scenario
from workbench.storage.folders import write_run
from workbench.storage.manifests import (
    described,
    earlier_files,
    load_tables,
    reading,
    stored_scenario,
)
from workbench.storage.tables import tidy

FORMAT = 1
MANIFEST, PAGE = "review.json", "review.html"
_STEP = ("overshoot", "settling_time", "final_error", "peak_input", "peak_error", "cost")
_FIGURES = {"proofs": BOUNDS, "margins": ClassicalMargins._fields, "steps": _STEP}
_BASES = {"proofs": "proved", "margins": "computed", "steps": "simulated"}
_LABELS = dict.fromkeys(("loop", "design"), object)
_PLANT = {"plant": object, "kind": object, "worst": bool}
_COLUMNS: dict[str, dict[str, type]] = {
    "proofs": {
        **{**_LABELS, "policy": object, "copies": int, "period": float},
        **{"verdict": object, "guarantee": object, **dict.fromkeys(BOUNDS, float)},
        **{"statement": object, "assumptions": object},
    },
    "margins": {**_LABELS, **_PLANT, **dict.fromkeys(ClassicalMargins._fields, float)},
    "steps": {
        **{**_LABELS, "test": object, **_PLANT, "size": float, "horizon": float, "output": object},
        **dict.fromkeys((*_STEP, "transmissions"), float),
        **{"diverged": bool, "left_assumptions": object},
    },
    "curves": {
        **{**_LABELS, **dict.fromkeys(("test", "plant", "variable", "name"), object)},
        **{"time": float, "value": float},
    },
}


@dataclass(frozen=True, eq=False, repr=False)
class Review(ReviewResults):
    """One frozen design under standard tests: what `review` and `load_review` give.

    Attributes
    ----------
    scenario : Scenario
        What was reviewed.
    proofs, margins, steps : DataFrame
        What is proved, computed and simulated of each loop and design, as their `basis` says.
    curves : DataFrame
        The outputs and inputs over time: on the nominal plant, the real one and the box's worst.
    version : str
        That of the etc-workbench that computed the review.

    Examples
    --------
    >>> import workbench
    >>> result = workbench.review("can-servos", loop="wrist")
    >>> result.to_frame()["basis"].unique().tolist()
    ['proved', 'computed', 'simulated']
    """

    def __repr__(self) -> str:
        own = self.steps[self.steps["plant"] == NOMINAL][[*_LABELS, "test", *_STEP[:4]]]
        brief = own.to_string(index=False, float_format="{:.4g}".format)
        return f"Review of {self.scenario.name!r}, simulated on the nominal plants\n{brief}"

    def _repr_html_(self) -> str:
        from workbench.report.review import review_html

        return review_html(self)

    def to_frame(self) -> pd.DataFrame:
        """A row for each figure with a value. Its `basis` is proved, computed or simulated."""
        labels = [*_LABELS, "test", "plant", "basis"]
        parts = [
            getattr(self, name).reindex(columns=[*labels, *figures]).melt(labels, None, "figure")
            for name, figures in _FIGURES.items()
        ]
        whole = pd.concat([tidy(each.astype(dict.fromkeys(labels, object))) for each in parts])
        return whole.dropna(subset="value").reset_index(drop=True)

    def files(self, format: str = "csv", *, report: bool = True) -> dict[str, bytes]:
        """What `save` writes, by file name."""
        frames, files = {name: getattr(self, name) for name in REVIEW_TABLES}, {}
        if report:
            from workbench.report.review import render_review

            files[PAGE] = render_review(self).encode()
        keys = {"format": FORMAT, "version": self.version}
        return described(frames, format, files, MANIFEST, self.scenario, keys)

    def save(self, folder: str | Path, format: str = "csv", *, report: bool = True) -> None:
        """Write the tables and `review.html` to `folder`. A failure changes nothing."""
        earlier = earlier_files(Path(folder) / MANIFEST, FORMAT)
        write_run(
            folder, self.files(format, report=report), "review", self.scenario, earlier=earlier
        )


def review_of(scenario: Scenario, rows: Mapping[str, list[Any]]) -> Review:
    """The review with these rows. Those of `curves` are frames."""
    frames = {}
    for name, columns in _COLUMNS.items():
        own = pd.concat(rows[name], ignore_index=True) if name == "curves" else rows[name]
        frame = pd.DataFrame(own).reindex(columns=list(columns)).astype(columns)
        frames[name] = tidy(frame.assign(basis=_BASES[name]) if name in _BASES else frame)
    return Review(scenario, *frames.values())  # type: ignore[arg-type]


def load_review(folder: str | Path) -> Review:
    """Read the review that `Review.save` or the `review` command wrote.

    Parameters
    ----------
    folder : str or Path
        The folder with `review.json`.

    Returns
    -------
    Review
        With the tables as they were saved, digit for digit.

    Raises
    ------
    InputError
        If a file is missing, damaged or from another run, or has a newer format.

    Examples
    --------
    >>> import workbench
    >>> workbench.review("can-servos", loop="wrist").save("review")
    >>> workbench.load_review("review").proofs["verdict"].tolist()
    ['certified', 'certified']
    """
    with reading(Path(folder) / MANIFEST, "a saved review", FORMAT) as manifest:
        frames = load_tables(Path(folder), manifest, REVIEW_TABLES)
        return Review(stored_scenario(manifest), **frames, version=manifest["version"])
