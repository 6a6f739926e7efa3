"""The verdicts as the page shows them before a simulation has ended, or without one."""

from collections.abc import Mapping

from scheduler.problem import Verdict
from scheduler.wording import listed
from workbench.dashboard.editor.wording import in_form_words
from workbench.findings import promise_of, verdict_row
from workbench.findings.promises import STRENGTH
from workbench.findings.words import policy_label
from workbench.report import basis, cards
from workbench.report.markup import Markup, el


def verdict_headline(verdicts: Mapping[str, Verdict], *, complete: bool = True) -> str:
    """The strongest guarantee. A certificate that proves nothing of control is told first."""
    certified = {name: each for name, each in verdicts.items() if each.status == "certified"}
    if not certified:
        advice = min(filter(None, (each.advice for each in verdicts.values())), key=len, default="")
        return f"Nothing is certified{' so far' * (not complete)}. {advice}".strip()
    chosen = min(certified.values(), key=lambda each: STRENGTH[each.guarantee])
    if chosen.guarantee != "none":
        chosen = max(certified.values(), key=lambda each: STRENGTH[each.guarantee])
    promise = promise_of(chosen)
    alike = [policy_label(name) for name, each in certified.items() if promise_of(each) == promise]
    if chosen.guarantee == "none":
        doubt = next((each.statement for each in chosen.loops if each.guarantee == "none"), "")
        return f"Control is not guaranteed under {listed(alike, 9)}. {doubt}".strip()
    return f"{listed(alike, 9)} {'is' if len(alike) == 1 else 'are'} certified. {promise}"


def verdict_cards(verdicts: Mapping[str, Verdict], places: int = 0) -> Markup:
    """A card for each verdict, in a grid that has room for at least `places`."""
    made = [cards.verdict_card(name, each) for name, each in verdicts.items()]
    return el("div", f"cards of-{min(max(len(made), places), 5)}", *made) if made else Markup()


def assumed(verdicts: Mapping[str, Verdict]) -> Markup:
    """What the certificates take for granted, in the words of the report and the command line."""
    terms = basis.assumptions([verdict_row(*each) for each in verdicts.items()])
    return el("section", "panel assumed", el("h2", "", "What is assumed"), terms)


def interim_markup(interim: tuple[Mapping[str, Verdict], int, str]) -> Markup:
    """What stands at the top while the work goes on: the verdicts so far, of so many in all.

    Above them stands the warning of a run that will take long.
    """
    verdicts, count, warning = interim
    lead = el(
        "div",
        "lead",
        el("p", "setting", "The verdict. Messages and control cost follow from the simulation."),
        el("h1", "", verdict_headline(verdicts, complete=len(verdicts) == count)),
    )
    banner = el("div", "banner", in_form_words(warning))
    return el("div", "stack", banner, lead, verdict_cards(verdicts, count), assumed(verdicts))
