"""What a comparison shows, in plain words and in order of importance, for terminals and pages."""

from workbench.findings import alarms, caveats, choice
from workbench.findings.finding import Finding
from workbench.findings.promises import promise_of
from workbench.findings.rows import Row, as_planned, summary_rows, verdict_row
from workbench.findings.traffic import traffic_findings
from workbench.pipeline.results import Results

__all__ = [
    "Finding",
    "Row",
    "best_choice",
    "findings",
    "first_ranked",
    "promise_of",
    "summary_rows",
    "verdict_row",
]


def findings(results: Results) -> list[Finding]:
    """Failed control first, then the best choice, and then what limits the comparison."""
    rows = summary_rows(results)
    costly, plans = alarms.costly(results, rows), as_planned(rows)
    hints, idle = alarms.hints(results, rows), caveats.at_rest(results)
    ranked = choice.ranking(plans, costly)
    answer, *reasons = choice.answers(results, plans, ranked)
    return [
        *alarms.divergence(rows),
        *(each for each in hints if each.level == "alarm"),
        *(Finding("cost", "alarm", text) for text in costly.values()),
        *(each for each in idle if each.level == "alarm"),
        answer,
        *caveats.verdict_warnings(results),
        *reasons,
        *traffic_findings(results, ranked[0]["policy"] if ranked else None),
        *(each for each in idle if each.level != "alarm"),
        *caveats.short_run(results),
        *(each for each in hints if each.level != "alarm"),
        *caveats.forced_updates(results),
        *caveats.input_warnings(results),
        *caveats.automaton_notes(results),
    ]


def best_choice(results: Results) -> str | None:
    """The policy to recommend, or None if the runs are no ground for that."""
    first = first_ranked(results)
    return first["policy"] if first and not choice.doubt(results, first) else None


def first_ranked(results: Results) -> Row | None:
    """The row of the certified policy that did best, even if it cannot be recommended."""
    rows = summary_rows(results)
    return next(iter(choice.ranking(as_planned(rows), alarms.costly(results, rows))), None)
