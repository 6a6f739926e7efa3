"""One browser and one server for all browser tests. No test may cause a console error."""

import psutil
import pytest

import workbench
from tests.workbench.dashboard.driver import Tab, chromium, dashboard

MARKUP = "<b>x</b>"
SMALL = f"""
[channel]
slot = 0.01
[simulation]
horizon = 2
seed = 9007199254740993
[defaults]
A = [[0, 1], [-2, 3]]
B = [0, 1]
E = [0, 1]
W = 0.001
trigger = {{ kind = "l2", gamma = 100, beta = 0.25 }}
partition = {{ kind = "uniform", divisions = 10 }}
[[loop]]
name = "{MARKUP}"
x0 = [1, 0]
"""


@pytest.fixture(scope="package")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture(scope="package")
def folder(tmp_path_factory):
    """The server's own folder."""
    path = tmp_path_factory.mktemp("server")
    (path / "small.toml").write_text(SMALL)
    (path / "secret.csv").write_text("0,1\n-2,3\n")
    return path


@pytest.fixture(scope="package")
def server(folder):
    with dashboard("small.toml", cwd=folder) as (address, process):
        yield address, psutil.Process(process.pid)


@pytest.fixture
def open_tab(browser, server):
    tabs = []

    def opened(address=server[0]):
        tabs.append(Tab(context, address))
        return tabs[-1]

    with browser.new_context(viewport={"width": 1440, "height": 900}) as context:
        yield opened
        assert [fault for tab in tabs for fault in tab.faults] == []


@pytest.fixture
def tab(open_tab):
    return open_tab().ready()


@pytest.fixture(scope="package")
def small(folder):
    return workbench.load_scenario(folder / "small.toml")
