"""From "New scenario" to a decision, in real headless Chromium."""

import pytest
from playwright.sync_api import expect

import workbench
from tests.workbench.dashboard.driver import Tab
from tests.workbench.dashboard.newcomers import ENTRIES, TESTS, await_verdict

MOST_ENTRIES = 12


def test_three_textbook_plants_are_proved_with_delay_and_loss(open_tab, tmp_path):
    tab = open_tab()
    for name, entries in ENTRIES.items():
        assert len(entries) <= MOST_ENTRIES
        tab.start_anew(entries)
        await_verdict(tab, name)
    tab.ready()
    tab.drawn("timeline", "c.layout.annotations.at(-1).text.includes('aircraft-pitch')")
    tab.drawn("gain", "c.data.some(trace => trace.name.startsWith('Unstable at 1.6'))")
    tab.show("Downloads")
    verdict = workbench.schedule(tab.download("scenario", tmp_path), "regional")
    assert (verdict.status, verdict.guarantee) == ("certified", "mean-square")
    assert verdict.loops[0].gain_ideal == pytest.approx(2**0.5, rel=1e-3)


def test_the_form_works_by_keyboard_and_a_refused_run_keeps_its_verdict(open_tab):
    tab = open_tab()
    keyboard = tab.page.keyboard
    expect(tab.field("name")).to_have_value("small")
    tab["#new"].press("Enter")
    expect(tab.field("loop.A")).to_be_focused()
    tab.proved("Regional", "at most 2.397,")
    typed = {"loop.A": "0", "loop.B": "1", "loop.K": "2", "loop.period": "20 ms"}
    for key, text in (typed | {"simulation.horizon": "1e7"}).items():
        for _ in range(25):
            if tab.field(key).evaluate("field => field === document.activeElement"):
                break
            keyboard.press("Tab")
        expect(tab.field(key)).to_be_focused()
        keyboard.press("ControlOrMeta+a")
        keyboard.type(text)
    keyboard.press("Enter")
    expect(tab["#mistakes"]).to_contain_text("The simulation was refused")
    tab.proved("Your period", "for every disturbance")
    expect(tab["#cards dd.periods"].last).to_have_text("20 ms")
    keyboard.press("Shift+Tab")
    tab["#mistakes"].get_by_role("button", name="Length").press("Enter")
    expect(tab.field("simulation.horizon")).to_be_focused()
    keyboard.press("ControlOrMeta+a")
    keyboard.type("1\n")
    expect(tab.figure("Your period", "transmissions")).to_have_text("50")
    expect(tab["#mistakes"]).to_be_hidden()


def test_divergence_is_said_first_on_the_page_and_in_its_report(tab, tmp_path):
    case = TESTS / "cases" / "results" / "ruined-control.toml"
    tab.upload(case.name, case.read_bytes())
    said = "The loop 'loop' diverges under Regional."
    expect(tab["h1.alarm:visible"]).to_contain_text(said)
    expect(tab["#cards .badge"]).to_have_text(["Timing only", "Timing only", "Certified"])
    expect(tab["#capacity"]).to_contain_text("A loop diverges under Regional")
    tab.drawn("timeline", "!c._fullLayout.yaxis4.autorange")
    tab.show("Downloads")
    report = Tab(tab.page.context, tab.download("report", tmp_path).as_uri())
    expect(report["h1"]).to_contain_text(said)
    expect(report["pre"]).to_contain_text("sigma = 1.1")
    assert report.faults == []
    tab.show("Compare")
    tab["#undo"].click()
    tab.drawn("timeline", "c._fullLayout.yaxis4.autorange")  # The steady runs' scale does not stay.
