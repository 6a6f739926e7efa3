"""A loop's threshold, error bound and response as text, in its own units."""

import math
from collections.abc import Mapping
from typing import Any

from abstraction.numerics.display import outward
from workbench.findings.words import gain_at_most, number, percent
from workbench.proofs.statements import Named, held_outputs, message_entries
from workbench.scenario import Loop

TITLES = {
    **{"deviation": "Deviation", "threshold": "Threshold", "error_bound": "Error bound"},
    **{"overshoot": "Overshoot", "final_error": "Final error", "peak_input": "Peak input"},
}


def bounds(loop: Loop, row: Mapping[Any, Any]) -> dict[str, str]:
    """What a row of the table `loops` proves. Under random loss an error bound is on the mean."""
    texts = dict.fromkeys(("deviation", "threshold", "error_bound"), "n/a")
    if math.isfinite(row["deviation"]):
        texts["deviation"] = f"≤ {gain_at_most(row['deviation'])}"
    if math.isfinite(row["error_bound"]):
        threshold, mean = outward(row["threshold"], 3), row["guarantee"] == "mean-square"
        texts["threshold"] = _with_unit(number(threshold), message_entries(loop))
        bound = _with_unit(gain_at_most(row["error_bound"]), held_outputs(loop))
        texts["error_bound"] = f"{'mean ' * mean}≤ {bound}"
    return texts


def response(loop: Loop, row: Mapping[Any, Any]) -> dict[str, str]:
    """What the run of such a row did."""
    return {
        "overshoot": percent(row["overshoot"]),
        "final_error": _with_unit(number(row["final_error"]), held_outputs(loop)),
        "peak_input": _with_unit(number(row["peak_input"]), loop.inputs_named),
    }


def _with_unit(text: str, signal: Named) -> str:
    units = {unit for _, unit in signal}
    return f"{text} {units.pop()}".strip() if len(units) == 1 else text
