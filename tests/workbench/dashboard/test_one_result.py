"""Every panel, download and click belongs to one result, in real headless Chromium."""

import html
import json
import re
import zipfile

import pandas as pd
from playwright.sync_api import expect

import workbench
from tests.workbench.dashboard.conftest import SMALL

THREE_STATES = b"""
channel = { slot = 0.01 }
simulation = { horizon = 4 }
[[loop]]
name = "loop1"
A = [[-1, 1, 0], [0, -1, 1], [0, 0, 0.5]]
B = [0, 0, 1]
E = [0, 0, 1]
x0 = [1, 0, 1]
trigger = { kind = "l2", gamma = 100, beta = 0.25 }
partition = { kind = "adaptive", max_regions = 12 }
"""
NEEDS_FINER_CONES = b"""
channel = { slot = 0.04 }
simulation = { horizon = 1 }
loop = [{ name = "loop1", x0 = [1, 0] }, { name = "loop2", x0 = [0, 1] }]
[defaults]
A = [[0, 1], [-2, 3]]
B = [0, 1]
E = [0, 1]
W = 0.001
trigger = { kind = "l2", gamma = 100, beta = 0.25 }
"""
LABELS = {"miet-periodic": "MIET-periodic", "regional": "Regional"}


def downloads_match_the_screen(tab, folder, locations, *, coarse=False):
    """The first loop's automaton has so many locations, on screen and in every file."""
    tab.show("Automata")
    fact = "coarse" if coarse else f"Locations{locations}Edges"
    expect(tab["#automaton-facts"]).to_contain_text(fact)
    expect(tab["#summary[data-older]"]).to_have_count(0)
    sent = {name: tab.figure(text, "transmissions").text_content() for name, text in LABELS.items()}
    tab.show("Downloads")
    expect(tab["#offered-automata"]).to_contain_text(f"loop1 with {locations} locations")

    def files(what):
        return zipfile.ZipFile(tab.download(what, folder))

    stored = files("automata")
    assert len(json.loads(stored.read("loop1.tsa.json"))["locations"]) == locations
    certificate = json.loads(stored.read("regional.certificate.json"))
    assert workbench.check_certificate(tab.download("scenario", folder), certificate) == []
    for what, name, pattern in (
        ("uppaal", "loop1.xml", r">L\d+</name>"),
        ("tchecker", "network.tck", r"location:loop1_loop1:L\d+"),
        ("dot", "loop1.dot", r"\n  L\d+ \["),
    ):
        assert len(re.findall(pattern, files(what).read(name).decode())) == locations
    for what, read in (("csv", pd.read_csv), ("parquet", pd.read_parquet)):
        summary = read(files(what).open(f"summary.{what}")).set_index("policy")
        assert {name: str(summary.loc[name, "transmissions"]) for name in LABELS} == sent
    report = html.unescape(re.sub("<[^>]*>", "", tab.download("report", folder).read_text()))
    assert fact in report
    assert all(f"Messages{count}Reserved" in report for count in sent.values())
    exported = json.loads(files("c").read("certificate.json"))
    assert exported["origin"] == certificate["origin"]


def test_every_download_is_of_the_coarse_full_or_refined_automaton_on_screen(tab, tmp_path):
    tab.upload("three.toml", THREE_STATES)
    downloads_match_the_screen(tab, tmp_path, 3, coarse=True)
    tab.show("Automata")
    tab["#compute-full"].click()
    downloads_match_the_screen(tab, tmp_path, 12)
    tab.upload("two.toml", NEEDS_FINER_CONES)
    downloads_match_the_screen(tab, tmp_path, 256)


def test_what_is_older_is_labelled_and_takes_no_click(tab):
    tab.show("Co-design")
    expect(tab["#capacity .copies span"].nth(1)).to_have_text(re.compile(r"at least \d+"))
    beta, design = tab.field("loop.trigger.beta"), tab.page.get_by_label("Apply β 0.55")
    design.press("Enter")
    expect(beta).to_have_value("0.55")
    expect(tab["#trades[data-older]"]).to_have_count(0)
    expect(tab["#summary[data-older]"]).to_have_count(0)
    cells = tab["#by-beta-table tr:has([value='0.55']) td"]
    use = tab.figure("Regional", "utilization").text_content()
    expect(cells.nth(2)).to_contain_text(f"Certified: uses {use}")

    tab["#section-guarantee .more"].click()
    tab.enter("loop.requirement.gain", "3")
    expect(tab["#by-tolerance-caption"]).to_contain_text("takes the place of")
    tab.page.get_by_label("Apply Tolerance 50%").click()
    expect(tab.field("loop.requirement.tolerance")).to_have_value("0.5")
    expect(tab.field("loop.requirement.gain")).to_have_value("3")
    expect(tab["#trades[data-older]"]).to_have_count(0)

    tab.upload("long.toml", SMALL.replace("horizon = 2", "horizon = 100000").encode())
    expect(tab["#run-stage"]).to_contain_text("Simulating")
    tab["#run-cancel"].click()
    expect(tab["#run-stage"]).to_have_text("Cancelled")
    older = "Not up to date: a result of small"
    for part in ("#summary", "#capacities", "#trades"):
        expect(tab[part]).to_have_attribute("data-older", older)
    expect(tab["#trades"]).to_have_attribute("inert", "")
    design.dispatch_event("click")  # As a click would that was on its way.
    tab.page.reload()
    expect(tab["#summary"]).to_have_attribute("data-older", older)
    expect(tab["#run-stage"]).to_have_text("Cancelled")
    expect(beta).to_have_value("0.25")
    tab["#run-again"].click()
    expect(tab["#run-stage"]).not_to_have_text("Cancelled")


def test_a_pin_tells_of_a_weaker_guarantee_and_only_working_policies_are_offered(tab):
    tab["#pin"].click()
    tab.show("Downloads")
    expect(tab["#firmware-policy"]).to_have_text("MIET-periodic")
    tab.choose("#firmware-policy", "Regional, local")
    tab.enter("faults.loss", "20%")
    expect(tab["#pin-banner"]).to_contain_text(
        "Best periodic went from “worst-case” to “mean-square”"
    )
    expect(tab["#pin-banner"]).to_contain_text("Changed since: packet loss 0 → 0.2.")
    expect(tab["#firmware-refusal"]).to_contain_text("Regional, local is not certified")
    expect(tab["#firmware-refusal"]).to_contain_text("There is C for “Best periodic”.")
    tab["#firmware-policy"].click()
    expect(tab[".dash-dropdown-option"]).to_have_count(5)
    expect(tab[".dash-dropdown-option:has-text('Your period')"]).to_have_count(0)
    tab.page.keyboard.press("Escape")
    tab.show("Compare")
    expect(tab["#cards header .was"].last).to_have_text("pinned: worst-case")
    tab.drawn("timeline", "c.data.some(trace => trace.name === 'Lost')")
    tab.enter("simulation.horizon", "1e12")
    expect(tab["#pin-banner"]).to_contain_text("length 2 → 1e12 s")


def test_work_outlasts_a_silent_server_and_a_closed_tab(open_tab):
    tab = open_tab().ready()
    callbacks = re.compile("_dash-update-component")
    tab.page.route(callbacks, lambda route: route.abort(), times=1)
    tab.enter("channel.slot", "20 ms")
    expect(tab["#setting"]).to_contain_text("20 ms slots")
    expect(tab["#run-stage"]).to_have_text("Up to date")

    tab.page.route(callbacks, lambda route: route.abort())
    tab.enter("simulation.horizon", "3")
    tab.field("loop.name").fill("half typed")
    expect(tab["#unanswered"]).to_be_visible()
    expect(tab["#run-stage"]).to_be_hidden()
    expect(tab["#summary"]).to_have_attribute("data-older", re.compile("Not up to date"))
    tab.page.close()
    tab.faults[:] = [fault for fault in tab.faults if "ERR_FAILED" not in fault]

    tab = open_tab()
    tab["#kept-drafts"].get_by_role("button", name="Open").click()
    expect(tab["#setting"]).to_contain_text("20 ms slots · 3 s simulated")
    expect(tab.field("loop.name")).to_have_value("half typed")
