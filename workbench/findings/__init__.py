"""What a comparison shows, in plain words and in order of importance, for terminals and pages."""

from workbench.findings import alarms, caveats, choice
from workbench.findings.finding import Finding
from workbench.findings.promises import promise_of
from workbench.findings.rows import Row, summary_rows, verdict_row
from workbench.pipeline.results import Results

__all__ = [
    "Finding",
    "Row",
    "best_choice",
    "findings",
    "headline",
    "promise_of",
    "summary_rows",
    "verdict_row",
]


def findings(results: Results) -> list[Finding]:
    """Failed control first, then the best choice, and then what limits the comparison."""
    rows = summary_rows(results)
    costly = alarms.costly(results, rows)
    hints, idle = alarms.hints(results, rows), caveats.at_rest(results)
    return [
        *alarms.divergence(rows),
        *(each for each in hints if each.level == "alarm"),
        *(Finding("cost", "alarm", text) for text in costly.values()),
        *(each for each in idle if each.level == "alarm"),
        *choice.answers(results, rows, choice.ranking(rows, costly)),
        *(each for each in idle if each.level != "alarm"),
        *caveats.short_run(results),
        *(each for each in hints if each.level != "alarm"),
        *caveats.forced_updates(results),
        *caveats.input_warnings(results),
        *caveats.automaton_notes(results),
    ]


def headline(results: Results) -> str:
    """The first thing to say of a comparison."""
    return findings(results)[0].text


def best_choice(results: Results) -> str | None:
    """The policy to recommend, or None if no certified one held up in its run."""
    rows = summary_rows(results)
    ranked = choice.ranking(rows, alarms.costly(results, rows))
    return ranked[0]["policy"] if ranked else None
