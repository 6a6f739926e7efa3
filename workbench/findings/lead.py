"""The product's question in one short sentence: what regional scheduling gains over the MIET."""

import math
from collections.abc import Sequence

from workbench.findings.choice import FEWEST_MESSAGES, against, holds
from workbench.findings.rows import Row
from workbench.pipeline.policies import MIET_PERIODIC, REGIONAL


def lead(rows: Sequence[Row]) -> str:
    """Empty if one of the two was not run, a run broke its certificate, or nothing is certified."""
    named = {row["policy"]: row for row in rows}
    pair = [named[each.name] for each in (REGIONAL, MIET_PERIODIC) if each.name in named]
    certified = [row for row in pair if row["verdict"] == "certified"]
    if len(pair) < 2 or not all(map(holds, certified)) or not any(map(holds, rows)):
        return ""
    regional, periodic = pair
    if not certified:
        return f"Neither {periodic['label']} nor {regional['label']} is certified."
    if len(certified) == 1:
        other = periodic if certified[0] is regional else regional
        text = f"{certified[0]['label']} is certified, and {other['label']} is not."
    elif periodic["transmissions"] < FEWEST_MESSAGES:
        text = f"{periodic['label']} and {regional['label']} are both certified."
    else:
        text = f"{regional['label']} {against(regional | {'reserved': math.nan}, periodic)}."
    timing_only = any(row["guarantee"] == "none" for row in certified)
    return text + " Only the timing is proved." * timing_only


def saves(rows: Sequence[Row]) -> bool:
    """Whether regional is certified and sends fewer messages than a certified MIET-periodic."""
    sent = {row["policy"]: row["transmissions"] for row in rows if holds(row)}
    return sent.get(REGIONAL.name, math.inf) < sent.get(MIET_PERIODIC.name, 0)
