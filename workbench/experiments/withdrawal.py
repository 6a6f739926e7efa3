"""Sets a loaded verdict to `unknown` if its stored automaton breaks an invariant."""

import math
from dataclasses import replace
from typing import TypeVar

import pandas as pd

from scheduler.problem import Verdict
from workbench.findings.rows import MARGINS, TUNED
from workbench.findings.words import follows_triggers, loops_named
from workbench.pipeline.results import Results

R = TypeVar("R", bound=Results)


def without_broken_claims(results: R) -> R:
    """The results, with `unknown` for such verdicts. Certificates and measured figures stay."""
    broken = [name for name, automaton in results.automata.items() if automaton.breaches]
    if not broken:
        return results
    advice = f"The stored automaton of {loops_named(broken)} is faulty: compute the results again."
    withdrawn = {
        policy: Verdict("unknown", advice, certificate=verdict.certificate, advice=advice)
        for policy, verdict in results.verdicts.items()
        if follows_triggers(policy) and verdict.status != "unknown"
    }
    claims = {"verdict": "unknown", "scope": "", "reason": advice, "guarantee": "none"}
    bounds = dict.fromkeys(("gain_bound", "l2_bound", *MARGINS, *TUNED), math.nan)

    def amended(table: pd.DataFrame) -> pd.DataFrame:
        table, rows = table.copy(), table["policy"].isin(withdrawn)
        for column, value in (claims | bounds).items():
            if column in table:
                table[column] = table[column].mask(rows, value)
        return table

    return replace(
        results,
        verdicts=results.verdicts | withdrawn,
        summary=amended(results.summary),
        loops=amended(results.loops),
    )
