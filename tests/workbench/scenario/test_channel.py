"""The slot, the join window and the delay that follow from [channel] and [faults]."""

import pytest

from sims.faults import Faults
from tests.published import CASES
from tests.workbench.scenario.samples import read, refusal
from workbench.errors import InputWarning
from workbench.scenario import Scenario, load_scenario, parse_scenario

CAN = 'kind = "can"\nbit_rate = "20 kbit/s"\npayload = "64 bits"'
EXTENDED = CASES / "channel" / "extended-ids.toml"


def test_extended_frames_where_an_identifier_or_the_user_asks():
    assert load_scenario(EXTENDED).slot == 0.008
    assert read(channel=CAN, priority=2047).slot == 135 / 20e3
    assert read(channel=CAN, priority=2048).slot == 160 / 20e3
    assert read(channel=CAN).with_values({"extended": "true"}).slot == 160 / 20e3
    assert "extended = false" in refusal(read, channel=CAN + "\nextended = false", priority=2048)


@pytest.mark.parametrize(
    ("channel", "slot"),
    [(CAN, 135 / 20e3), ('kind = "csma"\nbit_rate = 250e3\npayload = 8', 200 / 250e3)],
)
def test_a_slot_for_the_bare_frame_opens_with_a_warning(channel, slot):
    with pytest.warns(InputWarning, match="shorter than one frame"):
        scenario = read(channel=f"{channel}\nslot = {slot}", priority=5000)
    assert (scenario.slot, scenario.slot_from_bit_rate, len(scenario.warnings)) == (slot, False, 1)
    assert "one frame" in refusal(read, channel=f"{channel}\nslot = {0.99 * slot}")


def test_equal_priorities_get_a_warning_on_can_alone():
    with pytest.warns(InputWarning, match="loops 'a', 'b' have the same priority"):
        scenario = load_scenario(EXTENDED).with_values({"priority": 7})
    assert scenario.with_values({"channel.kind": "fcfs"}).warnings == ()


def joining(starts, slot, **keys):
    (table,) = read().to_dict()["loop"]
    loops = [table | {"name": index, "start": start} for index, start in enumerate(starts)]
    return Scenario(loops, slot=slot, **keys)


@pytest.mark.parametrize(
    ("starts", "slot", "window"),
    [
        ([0, 0], 5, 1),
        ([12], 5, 10),
        ([0, 1, 1, 1, 1], 0.25, 1),
        ([0, 1, 1, 1, 1, 1], 0.25, 1.75),
        ([0, 2, 4, 6, 8, 10], 0.25, 1),
    ],
)
def test_the_join_window_is_a_second_unless_that_cannot_serve(starts, slot, window):
    assert joining(starts, slot).join_window == window


def test_a_join_window_that_is_given_stays():
    scenario = joining([12], 5, join_window="2 s")
    for values in ({"channel": "can"}, {"channel.kind": "can"}, {"slot": 7}):
        assert scenario.with_values(values).join_window == 2


def test_a_delay_in_slots_follows_the_slot():
    scenario = read().with_values({"delay": "1.5 slots"}).with_values({"slot": 0.5})
    assert (scenario.faults.delay, scenario.delay_slots) == (0.75, 1.5)
    assert 'delay = "1.5 slots"' in scenario.to_toml()
    assert "at least 0 slots" in refusal(scenario.with_values, {"delay": "-1 slot"})


@pytest.mark.parametrize(
    ("faults", "given"),
    [(None, False), ({"loss": 0.1}, False), (Faults(loss=0.1), False), ({"delay": 0}, True)],
)
def test_whether_a_delay_was_given_survives_saving(faults, given):
    scenario = Scenario(read().loops, slot=1, faults=faults)
    assert scenario.delay_given == parse_scenario(scenario.to_toml()).delay_given == given


def test_too_many_losses_get_the_nearest_bound_that_works():
    scenario = read().with_values({"loss": "worst", "at_most": 1, "max_losses.in_any": 4})
    (line,) = refusal(scenario.with_values, {"max_losses.at_most": 4}).splitlines()
    assert "'faults.max_losses.at_most'" in line
    assert "Lower at_most to 3" in line
