"""The dashboard and the report in real headless Chromium."""

import re
import zipfile
from contextlib import suppress

import pandas as pd
import psutil
from playwright.sync_api import expect

import workbench
from tests.workbench.dashboard.conftest import MARKUP, SMALL
from tests.workbench.dashboard.driver import Tab, dashboard
from tests.workbench.dashboard.waiting import until
from workbench.cli import main
from workbench.dashboard.drafts import MAX_UPLOAD_BYTES


def shows(tab, scenario):
    """Wait until the tab has the numbers that the Python API gives."""
    summary = workbench.compare(scenario, samples=0).summary.set_index("policy")
    for label in ("MIET-periodic", "Regional"):
        row = summary.loc[label.lower()]
        expect(tab.figure(label, "transmissions")).to_have_text(f"{row['transmissions']:,}")
        expect(tab.figure(label, "cost")).to_have_text(f"{row['cost']:.4g}")
    return summary["transmissions"]


def test_it_opens_on_the_gain_for_three_loops_and_leaves_no_process(open_tab):
    with dashboard() as (address, process):
        assert address.startswith("http://127.0.0.1:")
        tab = open_tab(address).ready()
        sent = shows(tab, "three-loops")
        lead = f"fewer messages than MIET-periodic ({sent['regional']} against {sent.iloc[0]})"
        expect(tab["#finding"]).to_contain_text(lead)
        tab.drawn("waits")
        expect(tab["#choice"]).to_contain_text("is the best choice")
        expect(tab["#caveats"]).not_to_contain_text("heartbeat")
        expect(tab["#cards .badge"]).to_have_text(["Certified"] * 3)
        tab["#extra-policies"].get_by_label("Unscheduled").check()
        expect(tab["#timeline .annotation-text"].nth(3)).to_contain_text("Unscheduled")
        workers = psutil.Process(process.pid).children(recursive=True)
        tab.page.close()
    assert workers
    for worker in psutil.wait_procs(workers, timeout=60)[1]:
        assert worker.status() == psutil.STATUS_ZOMBIE


def test_a_changed_beta_changes_the_numbers_beside_the_pinned_ones(tab, small):
    before = shows(tab, small)["regional"]
    tab["#pin"].click()
    expect(tab["#pin"]).to_have_text("Unpin")
    tab.field("loop.trigger.beta").fill("0.9")
    tab.field("loop.trigger.beta").press("Enter")
    assert shows(tab, small.with_values({"beta": 0.9}))["regional"] != before
    expect(tab["#cards .transmissions .was"].last).to_have_text(f"pinned: {before}")
    expect(tab["#pin-banner"]).to_contain_text(f"beta of {MARKUP} 0.25 → 0.9")
    tab["#undo"].click()
    shows(tab, small)


def test_a_new_plant_is_pasted_into_a_copied_loop(tab, small):
    plant = {"A": "[−1 2;\n 0 0.5]", "B": "[[1.]\n [2.]]", "x0": "3 -1"}
    tab["#copy-loop"].click()
    expect(tab.field("loop.name")).to_have_value(f"{MARKUP} 2")
    for key, text in plant.items():
        tab.enter(f"loop.{key}", text)
    data = small.to_dict()
    new = {"name": "new", "A": [[-1, 2], [0, 0.5]], "B": [1, 2], "x0": [3, -1]}
    data["loop"].append(data["loop"][0] | new)
    tab.enter("loop.name", "new")
    shows(tab, workbench.Scenario.from_dict(data))
    tab["#remove-loop"].click()
    shows(tab, small)


def test_a_bad_matrix_keeps_the_last_result_over_a_reload_until_it_is_mended(tab, small):
    tab.enter("loop.A", "[0 1 5; -2 3 5]")
    expect(tab.mistake("loop.A")).to_contain_text("must be square")
    shows(tab, small)
    tab.page.reload()
    expect(tab.mistake("loop.A")).to_contain_text("must be square")
    shows(tab, small)
    tab.enter("loop.A", "[0 1; -2 1]")
    shows(tab, small.with_values({"A": [[0, 1], [-2, 1]]}))
    expect(tab.mistake("loop.A")).to_be_hidden()
    expect(tab["#mistakes"]).to_be_hidden()


def test_an_upload_comes_back_as_downloads_with_the_same_numbers(tab, small, tmp_path):
    tab.upload("mine.toml", SMALL.replace("horizon = 2", "horizon = 3").encode("utf-16"))
    expect(tab["#setting"]).to_contain_text("3 s simulated")
    tab.enter("faults.loss", "0.2")
    edited = small.with_values({"horizon": 3, "loss": 0.2})
    shows(tab, edited)
    expect(tab["#cards .badge"]).to_have_text(["No guarantee", "No guarantee", "Certified"])
    tab.show("Downloads")
    path = tab.download("scenario", tmp_path)
    assert path.name == "mine.toml"
    assert workbench.load_scenario(path) == edited
    _, *command = tab["#command code"].inner_text().replace("FILE", str(path)).split()
    assert main([*command, "--out", str(tmp_path / "out")]) == 0
    with zipfile.ZipFile(tab.download("csv", tmp_path)) as tables:
        for name in ("summary.csv", "transmissions.csv"):
            pd.testing.assert_frame_equal(
                pd.read_csv(tables.open(name)), pd.read_csv(tmp_path / "out" / name)
            )
    for policy, reason in (("Regional", "a coordinator"), ("Regional, local", "packet loss")):
        tab.choose("#firmware-policy", policy)
        expect(tab["#firmware-refusal"]).to_contain_text(reason)
        expect(tab["#get-c"]).to_be_disabled()
    tab.enter("loop.A", "[0 1; -2]")
    assert "[0 1; -2]" in tab.download("scenario", tmp_path).read_text()


def test_an_upload_is_limited_and_neither_it_nor_a_field_reads_files(tab, small, folder):
    tab.upload("large.toml", b"#" * (MAX_UPLOAD_BYTES + 1))
    expect(tab["#refusal"]).to_contain_text("larger than 2 MB")
    tab.upload("prying.toml", SMALL.replace("[[0, 1], [-2, 3]]", '"secret.csv"').encode())
    expect(tab["#refusal"]).to_contain_text("The file was not opened")
    tab.enter("loop.A", str(folder / "secret.csv"))
    expect(tab.mistake("loop.A")).to_contain_text("file")
    shows(tab, small)


def test_cancelling_kills_the_work_and_keeps_the_result(tab, small, server):
    tab.enter("simulation.horizon", "100000")
    expect(tab["#run-stage"]).to_contain_text("Simulating")
    workers = server[1].children()
    tab["#run-cancel"].click()
    expect(tab["#run-stage"]).to_contain_text("Cancelled")
    until(lambda: not all(worker.is_running() for worker in workers))
    shows(tab, small)
    tab.enter("simulation.horizon", "1")
    shows(tab, small.with_values({"horizon": 1}))


def test_tabs_are_independent_and_a_reload_keeps_the_edits(tab, open_tab, small):
    tab.enter("channel.slot", "20 ms")
    shows(tab, small.with_values({"slot": 0.02}))
    other = open_tab().ready()
    expect(other.field("channel.slot")).to_have_value("0.01")
    other.enter("channel.slot", "0.005")
    shows(other, small.with_values({"slot": 0.005}))
    tab.page.reload()
    expect(tab.field("channel.slot")).to_have_value("20 ms")
    shows(tab, small.with_values({"slot": 0.02}))


def test_a_name_stays_text_a_zoom_redraws_and_a_click_shows_a_location(tab, small):
    expect(tab["#timeline .ytick text"]).to_have_text([MARKUP])
    expect(tab["#timeline .annotation-text"].last).to_contain_text(MARKUP)
    expect(tab["#loop-table td"].first).to_have_text(MARKUP)
    tab.zoom()
    expect(tab["#timeline .annotation-text"].first).to_contain_text("in view")
    tab["#whole-run"].click()
    expect(tab["#timeline .annotation-text"].first).not_to_contain_text("in view")
    tab.show("Automata")
    expect(tab["#automaton-loop"]).to_have_text(MARKUP)
    tab.click_at(tab["#bounds .point"].nth(3))
    expect(tab["#location-details h2"]).to_have_text("Location 3")
    lower = workbench.abstract(small)[MARKUP].lower[3]
    expect(tab["#location-details"]).to_contain_text(f"{int(1e4 * lower) / 10} ms to")
    expect(tab["#location-details"]).to_contain_text("54.00° to 72.00°")
    assert tab["b"].count() == 0


def test_a_click_on_the_trade_off_applies_that_design(tab, small):
    tab.show("Co-design")
    policies = ["miet-periodic", "regional", "best-periodic"]
    copies = workbench.capacity(small, policies=policies, stagger=2, refine=False)["copies"]
    expect(tab["#capacity .copies span"]).to_have_text(
        [re.compile(rf"\b{count}$") for count in copies]
    )
    tab.drawn("by-beta", "c.data.some(trace => trace.customdata)")
    for _ in range(5):  # Plotly drops a click if the chart moves or is redrawn after the hover.
        tab.click_at(tab["#by-beta .point"].first)
        with suppress(AssertionError):
            expect(tab.field("loop.trigger.beta")).not_to_have_value("0.25", timeout=8000)
            break
    expect(tab.field("loop.trigger.beta")).not_to_have_value("0.25")
    shows(tab, small.with_values({"beta": tab.field("loop.trigger.beta").input_value()}))


def test_the_report_opens_offline_with_its_figures_and_names_as_text(browser, small, tmp_path):
    workbench.compare(small).save(tmp_path, report=True)
    with browser.new_context(offline=True) as context:
        tab = Tab(context, (tmp_path / "report.html").as_uri())
        for chart in ("timeline", "bounds-0", "polar-0", "intervals-0", "matrix-0"):
            tab.drawn(chart)
        shows(tab, small)
        expect(tab["#timeline .ytick text"]).to_have_text([MARKUP])
        expect(tab["h2 .named"]).to_have_text(f"Loop {MARKUP}")
        assert tab["b"].count() == 0
        assert tab.faults == []
