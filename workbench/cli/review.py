"""The command `review`."""

import os
import re
from argparse import Namespace
from itertools import zip_longest

import workbench
from workbench.cli.arguments import called, scenario_of
from workbench.cli.terminal import Outcome, table
from workbench.findings.review import review_findings
from workbench.findings.review_tables import (
    BASES,
    designs_in,
    loop_title,
    reviewed_loops,
    sections,
)
from workbench.pipeline.results import ReviewResults
from workbench.scenario import Loop
from workbench.storage.tables import FORMATS
from workbench.text import choose

_MOST_LOOPS = 8


def review(arguments: Namespace) -> Outcome:
    scenario = scenario_of(arguments)
    format = choose(arguments.format, FORMATS, "table format")
    options = {key: getattr(arguments, key) for key in ("loop", "policy", "draws")}
    given = {key: value for key, value in options.items() if value is not None}
    result = called(workbench.review, arguments, scenario, **given)
    found, loops = review_findings(result), reviewed_loops(result)
    lines = ["Warning: " * (each.level == "warning") + each.text for each in found]
    for loop in loops[:_MOST_LOOPS]:
        lines += ["", loop_title(result, loop), *_table(result, loop)]
    if len(loops) > _MOST_LOOPS:
        lines += ["", f"... and {len(loops) - _MOST_LOOPS} more loops. Give --loop, or --out."]
    lines += ["", BASES]
    if arguments.out is not None:
        result.save(arguments.out, format)
        lines += ["", f"Wrote the review. Open {os.path.join(arguments.out, 'review.html')}"]
    return Outcome("\n".join(lines))


def _table(result: ReviewResults, loop: Loop) -> list[str]:
    """All sections in the same columns. A list, such as a plant's values, takes several lines."""
    rows, titles = list[tuple[str, ...]](), {}
    for part in sections(result, loop):
        titles[len(rows)] = f"{part.title} ({part.basis})"
        for name, texts in part.rows.items():
            entries = (re.split("[,;] ", text) for text in texts)
            rows += zip_longest([f"  {name}"], *entries, fillvalue="")
    head, *body = table(["", *designs_in(result, loop)], rows).splitlines()
    return [
        head,
        *(text for at, line in enumerate(body) for text in (titles.get(at), line) if text),
    ]
