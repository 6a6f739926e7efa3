"""Policies with the same result are shown once, and gains say where they end."""

import workbench
from workbench.dashboard.editor.presets import new_draft
from workbench.findings import summary_rows
from workbench.findings.alike import alike
from workbench.report.cards import policy_cards
from workbench.report.loop_table import loop_table

POLICIES = ["miet-periodic", "regional", "best-periodic"]


def compared(start):
    data = new_draft(start)["scenario"] | {"simulation": {"horizon": 2}}
    return workbench.compare(workbench.Scenario.from_dict(data), policies=POLICIES)


def test_the_two_fixed_tables_of_a_performance_loop_are_shown_once():
    comparison = compared("state-space")
    rows, both = summary_rows(comparison), "MIET-periodic = Best periodic"
    assert [len(same) for same in alike(rows)] == [2, 1]
    assert len(alike([rows[0], rows[2] | {"cost": 2 * rows[2]["cost"]}])) == 2
    cards = policy_cards(rows, best="best-periodic")
    assert (cards.count("<article"), cards.count("mark best")) == (2, 1)
    assert both in loop_table(comparison, POLICIES)
    assert comparison.summary["policy"].tolist() == POLICIES


def test_gains_of_different_outputs_are_marked():
    comparison = compared("paper")
    for shown in (policy_cards(summary_rows(comparison)), loop_table(comparison, POLICIES)):
        assert (shown.count("w to ξ"), shown.count("w to z")) == (2, 1)
