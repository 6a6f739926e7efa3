"""Nothing typed is lost or misread, in real headless Chromium."""

import re

from playwright.sync_api import expect

import workbench


def is_kept_aside(tab, key, text):
    expect(tab.field(key).locator("..").locator(".unused")).to_be_visible()
    expect(tab.field(key)).to_have_value(text)


def test_a_displaced_entry_comes_back_and_a_draft_with_mistakes_travels(open_tab, tmp_path):
    tab = open_tab()
    expect(tab.field("name")).to_have_value("small")
    tab.start_anew({"simulation.horizon": "0.1", "loop.lqr.Q": "0,5"})
    expect(tab.mistake("loop.lqr.Q")).to_contain_text("one number or two? Write 0.5 for one")
    tab.enter("loop.lqr.Q", "0.5")
    tab.enter("loop.K", "0 0")
    is_kept_aside(tab, "loop.lqr.Q", "0.5")
    tab.enter("loop.K", "30 8")
    tab.enter("loop.lqr.R", "x")
    is_kept_aside(tab, "loop.K", "30 8")
    tab["[data-use='loop.K']"].click()
    is_kept_aside(tab, "loop.lqr.R", "x")
    tab.enter("loop.trigger.kind", "L2 (designs the gain K)")
    expect(tab.field("loop.K")).to_be_hidden()
    tab.field("loop.trigger.kind").select_option("performance")
    tab.enter("channel.slot", "-1")
    is_kept_aside(tab, "channel.bit_rate", "500 kbit/s")
    tab.enter("channel.slot", "")

    tab["#section-plant .more"].click()
    tab.field("parameters").press_sequentially("v = [1 2];\ng = 9,81;  % m/s^2\nl = 1")
    tab.enter("loop.A", "[0 1; g/l 0]")
    expect(tab.mistake("parameters")).to_contain_text("In g: '9,81'")
    expect(tab["#form [aria-invalid=true]"]).to_have_count(1)
    typed = tab.field("parameters").input_value()
    assert typed.count("\n") == 2
    tab.show("Downloads")
    unfinished = tab.download("scenario", tmp_path).read_bytes()
    tab.start_anew({})
    expect(tab.field("parameters")).to_have_value("")
    tab.upload("again.toml", unfinished)
    expect(tab.field("parameters")).to_have_value(typed)
    tab.enter("parameters", typed.replace("9,81", "9.81"))
    scenario = workbench.load_scenario(tab.download("scenario", tmp_path))
    assert scenario.loops[0].K.tolist() == [[30, 8]]
    assert scenario.loops[0].control.A[1, 0] == 9.81
    assert scenario.to_dict()["channel"]["bit_rate"] == 500_000


def test_loops_and_kicks_change_only_as_asked(open_tab):
    tab = open_tab()
    loops = tab["#chosen-loop option"]
    tab.enter("loop.name", "a")
    tab["#section-run .more"].click()
    tab["#add-kick"].click()
    tab["#copy-loop"].click()
    tab["#copy-loop"].press("Enter")
    expect(loops).to_have_text(["a", "a 2", "a 3"])
    tab["#remove-loop"].dblclick()
    tab["#chosen-loop"].select_option("0")
    expect(tab.field("loop.name")).to_have_value("a")
    tab.enter("loop.name", "a 2")
    expect(tab.mistake("faults.kicks.loop")).to_be_visible()
    tab.enter("loop.name", "b")
    expect(loops).to_have_text(["b", "a 2"])
    expect(tab.field("faults.kicks.loop")).to_have_value("b")

    tab.enter("loop.x0", "")
    expect(tab.mistake("loop.x0")).to_have_text(re.compile("^“Initial state x₀” is missing"))
    tab["#chosen-all"].check()
    tab.start_anew({})
    tab["#add-loop"].click()
    expect(loops).to_have_count(2)
    expect(tab["#chosen-all"]).not_to_be_checked()
