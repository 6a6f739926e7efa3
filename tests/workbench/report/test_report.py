"""The report and a notebook's view say the findings first, and keep users' words as text."""

import html
import re
import tomllib
from dataclasses import replace

import pytest

import workbench
from tests.workbench.figures.runs import MARKUP, case, paper, silent, stored
from tests.workbench.findings.headlines import headline
from workbench.report import basis, cards
from workbench.report.loop_table import loop_table
from workbench.report.notebook import comparison_html
from workbench.report.page import render_report
from workbench.report.panels import automaton_facts, automaton_panels


def body(results):
    """The page without its scripts."""
    return re.sub(r"<script.*?</script>", "", render_report(results), flags=re.S).split("<body>")[1]


@pytest.fixture(scope="module")
def page():
    return body(paper())


def test_the_report_opens_with_the_divergence():
    page = body(case("ruined-control"))
    assert re.search(r'<h1 class="alarm">[^<]*diverges', page)
    assert page.count(">Diverges<") == 2
    assert page.count(">Timing only<") == 2
    assert '"badge certified"' not in page


def test_the_report_has_inputs_that_load_as_the_scenario(page):
    text = html.unescape(re.search(r"<pre[^>]*>(.*?)</pre>", page, re.S)[1])
    assert workbench.Scenario.from_dict(tomllib.loads(text)) == paper().scenario


def test_the_report_has_every_assumption_and_no_measured_gain(page):
    assumed = page[page.index("What is assumed") :]
    assert paper().verdicts["regional"].assumptions
    assert all(html.escape(each) in assumed for each in paper().verdicts["regional"].assumptions)
    assert "measured" not in page.lower()


def test_a_name_stays_text(page):
    notebook = comparison_html(replace(paper(), baseline=MARKUP))
    for text in (page, notebook):
        assert MARKUP not in text
        assert html.escape(MARKUP) in text
    assert html.escape(headline(paper())) in notebook


def test_inputs_that_are_too_long_are_cut_and_say_so(monkeypatch):
    monkeypatch.setattr(basis, "_MOST_CHARACTERS", 50)
    assert "was cut" in basis.inputs(paper().scenario)


def test_stored_results_have_a_report():
    assert html.escape(headline(stored())) in body(stored())


def test_a_performance_loop_shows_its_slots_and_no_cones():
    panels = automaton_panels(silent(), "tank", "regional")
    assert list(panels) == ["slots", "intervals"]
    assert "worst case it uses every reserved slot" in panels["slots"].caption
    assert "MIET" not in automaton_facts(silent(), "tank")


def test_a_coarse_automaton_shows_its_deadlines_and_no_cones():
    chain = {"A": "[-1 1 0; 0 -1 1; 0 0 1]", "B": [0, 0, 1], "K": [0, 0, 3], "x0": [1, 1, 1]}
    loop = workbench.Loop("chain", **chain, trigger={"kind": "relative", "sigma": 0.2})
    results = workbench.compare(workbench.Scenario(loop, slot=0.01, horizon=1), policies="regional")
    panels = automaton_panels(results, "chain", "regional")
    assert list(panels) == ["levels", "intervals"]
    assert all(panel.draw().data for panel in panels.values())
    assert "Precision ε" not in automaton_facts(results, "chain")


def test_a_verdict_has_a_card_without_a_run():
    card = cards.verdict_card("regional", silent().verdicts["regional"])
    assert "Certified" in card
    assert "for every disturbance" in card


def test_margins_and_warnings_are_shown_and_stored(tmp_path):
    verdict = silent().verdicts["regional"]
    loops = tuple(replace(each, gain_margin=1.0169, delay_margin=2e-4) for each in verdict.loops)
    thin = replace(verdict, loops=loops, warnings=("The margin is thin.",))
    replace(silent(), verdicts=silent().verdicts | {"regional": thin}).save(tmp_path)
    results = workbench.load_results(tmp_path)
    table = loop_table(results, ["regional"])
    assert all(text in table for text in ("Gain margin", "1.01×", "Delay margin", "200 µs"))
    page = render_report(results)
    assert page.index("thin. This is under Regional.") < page.index('<article class="card"')
    assert "The margin is thin." in cards.verdict_card("regional", thin)
    assert "The model is taken as exact." in cards.verdict_card("regional", thin)
