"""A run costs time by its messages, and one that will take minutes says so first."""

from pathlib import Path

import pytest

import workbench
from sims.motion.metrics import Metrics
from workbench.scenario import check_events

SLOW_PLANT = Path(__file__).parents[2] / "cases" / "statements" / "slow-plant.toml"


def test_a_slow_plant_on_a_fast_bus_takes_steps_by_its_messages(monkeypatch):
    steps, add = [], Metrics.add

    def counted(self, rows, *rest):
        steps.append(len(rows))
        add(self, rows, *rest)

    monkeypatch.setattr(Metrics, "add", counted)
    result = workbench.compare(SLOW_PLANT, policies=["regional", "best-periodic"])
    assert 0 < sum(steps) < 2 * 200 * result.summary["transmissions"].max() < 0.02 * 3600 / 27e-5
    first, second = result.loops["disturbance_energy"]
    assert first == pytest.approx(second, rel=1e-9)


def test_a_long_run_is_announced_before_it_starts(monkeypatch):
    noisy = workbench.load_scenario(SLOW_PLANT).with_values(
        {"disturbance": {"kind": "noise"}, "horizon": "10 h"}
    )
    monkeypatch.setattr(Metrics, "add", lambda *_: 1 / 0)
    expected = r"4 minutes, since the disturbances change 133,333,333 times.*disturbance\.hold"
    with pytest.warns(workbench.InputWarning, match=expected), pytest.raises(ZeroDivisionError):
        workbench.compare(noisy, policies="best-periodic")


@pytest.mark.filterwarnings("error")
def test_the_horizon_that_a_warning_offers_gives_no_warning():
    scenario = workbench.load_scenario(SLOW_PLANT)
    with pytest.warns(workbench.InputWarning, match="3,600,000 messages.*horizon of 83 s"):
        check_events(scenario, {"oven": 1e-3})
    check_events(scenario.with_values({"horizon": 83}), {"oven": 1e-3})
