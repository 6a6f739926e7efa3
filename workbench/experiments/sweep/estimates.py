"""From the runs of a sweep to means over their seeds, with confidence intervals."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from workbench.pipeline.judge import GUARANTEES
from workbench.pipeline.simulate import FIGURES
from workbench.storage.tables import tidy

CONFIDENCE = 0.95
_SIGNED = ("min_slack",)


def summarise(runs: pd.DataFrame, keys: Sequence[str], seeds: int) -> pd.DataFrame:
    """A row for each point and policy, whose `seeds` runs must stand one after the other.

    The interval is Student's: mean ± t·s/√n over the n runs that did not fail. A figure that one
    of those lacks, such as a settling time, has no mean: the rest would flatter the policy.
    """

    def blocks(name: str) -> np.ndarray:
        return runs[name].to_numpy().reshape(-1, seeds)

    done = blocks("error") == ""
    count = done.sum(axis=1)
    verdicts = [_verdict(set(block)) for block in blocks("verdict")]
    columns = {
        "verdict": verdicts,
        "scope": np.where(np.equal(verdicts, "certified"), blocks("scope")[:, 0], ""),
        "guarantee": [_weakest(block) for block in blocks("guarantee")],
        "diverged": blocks("diverged").astype(bool).any(axis=1),
        "runs": count,
        "failures": seeds - count,
    }
    with np.errstate(all="ignore"):
        quantile = stdtrit(count - 1, (1 + CONFIDENCE) / 2)
        for name in FIGURES:
            values = blocks(name).astype(float)
            # Measured from one of the values, so that equal values give exactly that mean.
            origin = np.nan_to_num(values[np.arange(len(values)), done.argmax(axis=1)], posinf=0)
            mean = origin + np.where(done, values - origin[:, None], 0).sum(axis=1) / count
            squares = np.where(done, (values - mean[:, None]) ** 2, 0).sum(axis=1)
            reach = quantile * np.sqrt(squares / (count - 1) / count)
            low = mean - reach if name in _SIGNED else np.maximum(mean - reach, 0)
            columns |= {name: mean, f"{name}_low": low, f"{name}_high": mean + reach}
    columns["left_assumptions"] = [_joined(block) for block in blocks("left_assumptions")]
    columns["error"] = [next(filter(None, block), "") for block in blocks("error")]
    return tidy(runs[[*keys, "policy"]].iloc[::seeds].reset_index(drop=True).assign(**columns))


def _verdict(verdicts: set[str]) -> str:
    """What all runs agree on. A failed run has no verdict, and so spoils that of the rest."""
    return verdicts.pop() if len(verdicts) == 1 else "unknown"


def _weakest(guarantees: Sequence[str]) -> str:
    return min((each or "none" for each in guarantees), key=GUARANTEES.index)


def _joined(lists: Sequence[str]) -> str:
    return "; ".join(sorted({phrase for each in lists if each for phrase in each.split("; ")}))
