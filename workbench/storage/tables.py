"""Tables to and from CSV and Parquet, with every number and every name kept exactly."""

import io
from collections.abc import Callable, Mapping
from pathlib import Path

import pandas as pd
from pandas.api.types import is_numeric_dtype

from workbench.text import csv_text, from_csv_text

FORMATS = ("csv", "parquet")
_TEXT = "text"


def tidy(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with plain strings in each column that is not of numbers, and "" for none."""
    texts = [name for name, kind in column_kinds(frame).items() if kind == _TEXT]
    return frame.assign(**{name: _strings(frame[name]) for name in texts})


def stacked(frames: Mapping[str, pd.DataFrame], label: str) -> pd.DataFrame:
    """The frames one below the other, with their names in a first column called `label`."""
    joined = pd.concat({name: tidy(frame) for name, frame in frames.items()}, names=[label, None])
    return tidy(joined.reset_index(level=label).reset_index(drop=True))


def column_kinds(frame: pd.DataFrame) -> dict[str, str]:
    """What a CSV file cannot say: each column's type."""
    return {
        str(name): str(dtype) if is_numeric_dtype(dtype) else _TEXT
        for name, dtype in frame.dtypes.items()
    }


def table_bytes(frame: pd.DataFrame, format: str) -> bytes:
    buffer = io.BytesIO()
    if format == "parquet":
        frame.to_parquet(buffer, index=False)
    else:
        header = [csv_text(name) for name in frame.columns]
        _with_texts(frame, csv_text).to_csv(buffer, header=header, index=False, lineterminator="\n")
    return buffer.getvalue()


def read_table(path: Path, kinds: Mapping[str, str]) -> pd.DataFrame:
    """Raises ValueError or KeyError if the file does not hold these columns."""
    if path.suffix == ".parquet":
        return tidy(pd.read_parquet(path)[list(kinds)])
    floats = [name for name, kind in kinds.items() if kind == "float64"]
    frame = pd.read_csv(
        path,
        dtype={
            name: object if kind in (_TEXT, "float64") else kind for name, kind in kinds.items()
        },
        keep_default_na=False,
        na_values={name: [""] for name, kind in kinds.items() if kind != _TEXT},
    )
    # Python parses floats exactly, which not every release of pandas does.
    exact = frame[list(kinds)].astype(dict.fromkeys(floats, float))
    return _with_texts(exact, from_csv_text)


def _strings(column: pd.Series) -> pd.Series:
    if isinstance(column.dtype, pd.CategoricalDtype) or column.hasnans:
        column = column.astype(object).where(column.notna(), "")
    return column.astype(str)


def _with_texts(frame: pd.DataFrame, change: Callable[[str], str]) -> pd.DataFrame:
    changed = {}
    for name, kind in column_kinds(frame).items():
        if kind == _TEXT:
            texts = {text: change(text) for text in frame[name].unique()}
            changed[name] = frame[name].map(texts).astype(object)  # An empty one maps to floats.
    return tidy(frame.assign(**changed))
