"""A verdict's reason is made of its findings, and one that is given as text still works."""

from dataclasses import replace

from scheduler.problem import Verdict
from scheduler.wording import Finding


def test_findings_are_said_in_the_order_of_their_topics():
    verdict = Verdict("unknown", "No plan.").noting(Finding("advice", "Try this."))
    verdict = verdict.noting(Finding("diverged", "It diverged.", ("left",)), Finding("run", ""))
    assert verdict.reason == "It diverged. No plan. Try this."
    assert verdict.cause == "It diverged. No plan."
    assert [(each.topic, each.names) for each in verdict.findings] == [
        ("diverged", ("left",)),
        ("plan", ()),
        ("advice", ()),
    ]


def test_a_reason_that_is_given_as_text_stays_as_it_is():
    stored = Verdict("unknown", "No plan. Try this.", advice="Try this.")
    assert (stored.reason, stored.cause) == ("No plan. Try this.", "No plan.")
    assert replace(stored, reason="Another.").cause == "Another."
    assert Verdict("unknown", "No plan.", advice="Try this.").reason == "No plan."
