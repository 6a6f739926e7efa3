"""The dashboard's main job, without a server."""

import tomllib

import pytest

from sims.motion.metrics import Metrics
from tests.workbench.scenario.test_workload import SLOW_PLANT
from workbench.dashboard.analysis import analyse
from workbench.dashboard.verdicts import interim_markup


def test_the_page_is_told_of_a_long_run_before_it_starts(monkeypatch):
    data, shown = tomllib.loads(SLOW_PLANT.read_text()), []
    data["simulation"]["horizon"], data["loop"][0]["disturbance"] = "10 h", {"kind": "noise"}

    def progress(stage, fraction):
        pass

    progress.interim = lambda interim: shown.append(interim_markup(interim))
    monkeypatch.setattr(Metrics, "add", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        analyse("slow", data, [], {}, True, progress)
    assert "may take 4 minutes" in shown[-1]
