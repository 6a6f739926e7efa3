"""The dashboard's main job, without a server."""

import tomllib

import numpy as np
import pytest

import workbench
from sims.motion.metrics import Metrics
from tests.workbench.scenario.test_workload import SLOW_PLANT
from workbench.dashboard.analysis import analyse
from workbench.dashboard.locations import _runs
from workbench.dashboard.verdicts import interim_markup


def test_the_page_is_told_of_a_long_run_before_it_starts(monkeypatch):
    data, shown = tomllib.loads(SLOW_PLANT.read_text()), []
    data["simulation"]["horizon"], data["loop"][0]["disturbance"] = "10 h", {"kind": "noise"}

    def progress(stage, fraction):
        pass

    progress.interim = lambda interim: shown.append(interim_markup(interim))
    monkeypatch.setattr(Metrics, "add", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        analyse("slow", data, [], False, {}, True, progress)
    assert "may take 4 minutes" in shown[-1]


def test_a_design_between_those_of_the_grid_is_judged_on_cones_as_fine_as_its_card():
    scenario = workbench.load_scenario("six-loops").with_values({"horizon": 0.1})
    designs = workbench.codesign(
        scenario, policies="regional", betas=[0.9], keep_gamma=True
    ).designs
    assert designs.set_index("beta").loc[0.925, "verdict"] == "certified"


def test_all_successors_are_written_out():
    assert _runs(np.array([0, 1, 2, *range(4, 99, 2)])).split(", ") == [
        "0–2",
        *map(str, range(4, 99, 2)),
    ]
