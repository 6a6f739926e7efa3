"""How long a user waits, from a key press or a click to the drawn result in real Chromium."""

import statistics
from collections.abc import Callable
from typing import Any

from benchmarks.harness import Row, timed
from tests.workbench.dashboard.driver import Tab, chromium, dashboard
from tests.workbench.dashboard.newcomers import ENTRIES, await_verdict


def run(startup: float) -> list[Row]:
    def row(what: str, seconds: list[float], at_most: float | None = None) -> Row:
        return Row(what, statistics.median(seconds) / startup, "start-ups", at_most)

    rows = []
    with chromium() as browser:
        for name, entries in ENTRIES.items():
            with dashboard("report") as (address, _), _window(browser) as context:
                seconds = _newcomer(Tab(context, address).ready(), name, entries)
                what = f"`{name}`, new in {len(entries)} entries: from the last to the verdict"
                rows.append(row(what, [seconds], 10))
        for name, limit in (("three-loops", 2), ("crowded-settled", None)):
            with dashboard(name) as (address, _), _window(browser) as context:
                opening, tab = _open(context, address)
                slots = [_edit(tab, "channel.slot", slot) for slot in (0.009, 0.008, 0.007)]
                _edit(tab, "channel.slot", 0.01)
                if name == "crowded-settled":
                    tab["#all-loops input"].check()
                betas = [_edit(tab, "loop.trigger.beta", beta) for beta in (0.2, 0.3, 0.35)]
                zooms = [_zoom(tab) for _ in range(3)]
                rows += [
                    row(f"`{name}`: from the address to the first result, no cache", [opening]),
                    row(f"`{name}`: a changed slot is drawn", slots, limit),
                    row(f"`{name}`: a changed β is drawn", betas, limit),
                    row(f"`{name}`: a zoom is redrawn", zooms, 3),
                    row(f"`{name}`: the Automata view is drawn", [_automata(tab)], 5),
                ]
    return rows


def _window(browser: Any) -> Any:
    return browser.new_context(viewport={"width": 1440, "height": 900})


def _open(context: Any, address: str) -> tuple[float, Tab]:
    return timed(lambda: Tab(context, address).ready())


def _newcomer(tab: Tab, name: str, entries: dict[str, str]) -> float:
    """The entries follow each other without a pause, so that no proof is ready beforehand."""
    *first, last = entries.items()
    tab.start_anew(dict(first))
    return timed(lambda: (tab.enter(*last), await_verdict(tab, name)))[0]


def _redrawing(tab: Tab, action: Callable[[], None]) -> float:
    """The seconds from `action` until the timeline has been drawn with new data."""
    tab.drawn("timeline", "window.before = c.data")
    changed = "c.data !== window.before && (window.after = c.data)"
    seconds, _ = timed(lambda: (action(), tab.drawn("timeline", changed)))
    tab.page.wait_for_timeout(1500)
    tab.ready().drawn("timeline", "c.data === window.after")  # What was timed was the last word.
    return seconds


def _edit(tab: Tab, key: str, value: float) -> float:
    tab.field(key).fill(str(value))
    return _redrawing(tab, lambda: tab.field(key).press("Enter"))


def _zoom(tab: Tab) -> float:
    return _redrawing(tab, tab.zoom)


def _automata(tab: Tab) -> float:
    return timed(lambda: (tab.show("Automata"), tab.drawn("matrix", "c.data[0].z")))[0]
