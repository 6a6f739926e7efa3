"""Scenarios that the product writes: saved ones, and the template."""

import json
import pickle
import re
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.workbench.scenario.samples import read
from workbench.cli import main
from workbench.scenario import Scenario, examples, load_scenario, parse_scenario, template
from workbench.scenario.keys import LOOP_KEYS

SAMPLE = Path(__file__).with_name("format-1.toml")
OPTION = re.compile(r"^# (?=\w+ = |\[\[loop)", re.M)


def test_format_1_still_means_the_same():
    scenario = load_scenario(SAMPLE)
    cooler, saddle, tank = scenario.loops
    assert (scenario.slot, scenario.horizon, scenario.seed) == (0.005, 4, 2**53 + 1)
    assert (scenario.channel.kind, scenario.channel.min_exponent) == ("csma", 2)
    assert (scenario.faults.loss, scenario.faults.kicks[0].loop) == (0.05, 'Kühler "1"')
    assert (cooler.start, cooler.priority, cooler.disturbance.direction) == (0.5, 2, (-1,))
    assert cooler.x0.tolist() == [1, 0.1 + 0.2]
    assert (saddle.control.heartbeat, saddle.control.check_period) == (0.2, 0.01)
    assert (cooler.partition.divisions, saddle.partition.max_regions) == (10, 40)
    assert tank.control.Q.tolist() == [[0.96, -1], [-1, 1]]


def test_saving_a_saved_scenario_changes_nothing():
    assert load_scenario(SAMPLE).to_toml() == SAMPLE.read_text(encoding="utf-8")


@pytest.mark.parametrize("source", [*examples(), SAMPLE], ids=lambda source: Path(source).stem)
def test_round_trips(source):
    scenario = load_scenario(source)
    for copy in (
        parse_scenario(scenario.to_toml()),
        Scenario.from_dict(json.loads(json.dumps(scenario.to_dict()))),
        pickle.loads(pickle.dumps(scenario)),
    ):
        assert copy == scenario
        assert [loop.control.key for loop in copy.loops] == [
            loop.control.key for loop in scenario.loops
        ]


@settings(max_examples=50)
@given(
    st.text(st.characters(exclude_categories=["Cc", "Cs", "Cn", "Zl", "Zp"])),
    st.floats(-1e100, 1e100),
)
def test_any_name_and_number_survive(name, number):
    scenario = read().with_values({"name": f"'{name}\"\\", "x0": [1, number]})
    (loop,) = parse_scenario(scenario.to_toml().encode()).loops
    assert (loop.name, loop.x0[1]) == (f"'{name}\"\\", number)


def test_init_writes_a_scenario_that_can_be_scheduled(tmp_path):
    path = tmp_path / "mine.toml"
    assert main(["init", str(path)]) == 0
    assert path.read_text(encoding="utf-8") == template()
    assert main(["schedule", str(path), "--policy", "MIET-Periodic"]) == 0


def test_the_template_shows_every_loop_key_and_its_options_work():
    enabled = OPTION.sub("", template())
    shown = {key for loop in parse_scenario(enabled).to_dict()["loop"] for key in loop}
    assert shown == {*LOOP_KEYS}
