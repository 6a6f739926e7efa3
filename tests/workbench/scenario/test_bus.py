"""Other messages, DBC files, CAN FD, errors, ranges of delay and energy, as users write them."""

from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import cantools
import pytest

import workbench
from tests.workbench.scenario.samples import refusal
from workbench.errors import InputWarning
from workbench.scenario import Scenario, load_scenario, parse_scenario
from workbench.scenario.dbc import Message, write_dbc

CASES = Path(__file__).parents[2] / "cases" / "bus"
LOOP = {"name": "mass", "A": [[0, 1], [0, 0]], "B": [0, 1], "lqr": {}}
CAN = {"kind": "can", "bit_rate": "500 kbit/s", "payload": 8}
ENGINE = {"name": "engine", "id": "0x18F", "payload": 4, "period": "10 ms"}
DBC = """VERSION ""
BS_:
BU_: ECU
BO_ 256 Engine: 8 ECU
BO_ 2147483905 Door: 2 ECU
BA_DEF_ BO_ "GenMsgCycleTime" INT 0 10000;
BA_DEF_ BO_ "GenMsgSendType" ENUM "Cyclic","EventPeriodic";
BA_DEF_DEF_ "GenMsgCycleTime" 0;
BA_DEF_DEF_ "GenMsgSendType" "Cyclic";
BA_ "GenMsgCycleTime" BO_ 256 20;
VAL_ 256 Removed 0 "off" ;
"""


def made(*messages, channel=(), loop=(), folder=None, **tables):
    data = {"channel": CAN | dict(channel), "loop": [LOOP | dict(loop)], "message": list(messages)}
    return Scenario.from_dict(data | tables, folder=folder)


def with_dbc(folder, *messages, text=DBC, **channel):
    (folder / "bus.dbc").write_text(text, "utf-8")
    return made(*messages, channel={"dbc": "bus.dbc"} | channel, folder=folder)


def test_every_key_is_read_and_saved():
    scenario = made(
        ENGINE | {"jitter": "2*j"},
        {"id": "1B9040D8h", "payload": 64, "period": 1, "deadline": "2 s"},
        channel={"access": "priority", "data_rate": "2 Mbit/s", "headroom": "20%", "drift": 1e-4},
        loop={"priority": "0x20", "payload": "12 bytes"},
        parameters={"j": 0.001},
        faults={"delay": {"min": "1 slot", "max": "3 ms"}, "errors": {"interval": "50 ms"}},
        energy={"message": "50 µJ", "wake": "2 uJ", "sleep": "3 µW", "battery": "0.5 Wh"},
    )
    assert scenario.messages == (
        Message("engine", 399, 4, 0.01, 0.002, 0.01, fd=True),
        Message("0x1B9040D8", 0x1B9040D8, 64, 1, 0, 2, extended=True, fd=True),
    )
    assert scenario.frame_time_of(scenario.messages[1]) == Fraction(4535, 10**7)
    assert (scenario.faults.min_delay, scenario.faults.delay) == (scenario.slot, 0.003)
    assert (scenario.loops[0].priority, scenario.payload_of(scenario.loops[0])) == (32, 12)
    assert (scenario.energy.message, scenario.energy.battery) == (5e-5, 1800)
    again = parse_scenario(scenario.to_toml())
    assert (again, again.messages, again.faults) == (scenario, scenario.messages, scenario.faults)
    assert scenario.with_values({"parameters.j": 0.002}).messages[0].jitter == 0.004


def test_keys_can_be_set():
    scenario = made(ENGINE, faults={"delay": {"min": 0.001, "max": 0.002}})
    values = {"message.engine.period": "5 ms", "message.jitter": 0.001, "delay.max": 0.004}
    changed = scenario.with_values(values | {"payload": 6, "loop.mass.payload": 2})
    assert changed.messages[0] == Message("engine", 399, 4, 0.005, 0.001, 0.005)
    assert (changed.faults.min_delay, changed.faults.delay) == (0.001, 0.004)
    assert (changed.payload, changed.loops[0].payload) == (6, 2)
    assert scenario.with_values({"delay": 0.005}).faults.min_delay is None
    assert scenario.with_values({"message": None}).messages == ()
    assert "Did you mean 'engine'" in refusal(scenario.with_values, {"message.engin.id": 1})


def test_a_slot_holds_the_longest_frame_and_an_error_frame():
    long = ENGINE | {"payload": 8, "extended": True}
    assert made(long).slot == pytest.approx(160 / 500e3)
    assert made(faults={"errors": {"interval": 1}}).slot == pytest.approx(155 / 500e3)
    assert made(long, channel={"slot": "270 us"}).slot == 270e-6


@pytest.mark.parametrize(
    ("messages", "keys", "words"),
    [
        ([ENGINE, ENGINE | {"name": "b"}], {}, "'engine' and the message 'b' have the same ident"),
        ([ENGINE], {"loop": {"priority": 399}}, "loop 'mass' and the message 'engine'"),
        ([ENGINE | {"name": "mass"}], {}, "is called 'mass'"),
        ([ENGINE | {"period": None}], {}, "no period for 1 message: engine"),
        ([ENGINE | {"id": None}], {}, "identifier is missing"),
        ([ENGINE | {"id": 2**29}], {}, "out of range"),
        ([ENGINE | {"payload": 12}], {}, "data_rate"),
        ([ENGINE | {"fd": True}], {}, "data_rate"),
        ([ENGINE | {"perod": 1}], {}, "Did you mean 'period'"),
        ([3], {}, "not a table"),
        ([], {"loop": {"payload": 9}}, "more than the 8 bytes"),
        ([], {"channel": {"data_rate": 1000}}, "below bit_rate"),
        ([], {"channel": {"dbc": "bus.dbc"}}, "only a scenario file on disk"),
        ([], {"faults": {"delay": {"min": 2, "max": 1}}}, "above the greatest"),
        ([], {"faults": {"delay": {"max": 1}}}, "Write a range"),
        ([], {"faults": {"errors": {"interval": 1}}, "channel": {"slot": 27e-5}}, "error frame"),
    ],
)
def test_a_mistake_names_its_cause(messages, keys, words):
    assert words in refusal(made, *messages, **keys)


def test_an_overloaded_or_too_fast_bus_gets_a_warning():
    with pytest.warns(InputWarning, match="overloaded: the other messages alone take 190.0%"):
        made(ENGINE | {"period": "0.1 ms"})
    with pytest.warns(InputWarning, match="data_rate"):
        load_scenario(CASES / "too-fast.toml")


def test_mixed_identifiers_are_arbitrated_by_their_top_bits():
    result = workbench.compare(CASES / "mixed-identifiers.toml", policies=["unscheduled"])
    assert list(result.transmissions["loop"][:3]) == ["first", "extended", "standard"]


def test_a_dbc_file_needs_a_period_for_every_message(tmp_path):
    assert "no period for 1 message: Door" in refusal(with_dbc, tmp_path)
    assert "Did you mean 'Door'" in refusal(with_dbc, tmp_path, {"name": "Dor", "period": 1})
    expected = Message("Engine", 256, 8, 0.02, 0, 0.02), Message("Door", 257, 2, 1, 0, 1, True)
    for table in ({"name": "Door"}, {"id": "0x101"}):
        assert with_dbc(tmp_path, table | {"period": 1}).messages == expected
    scenario = with_dbc(tmp_path, default_period=1)
    assert parse_scenario(scenario.to_toml()).messages == scenario.messages == expected
    assert [m.period for m in scenario.with_values({"default_period": 2}).messages] == [0.02, 2]
    channel = CAN | {"dbc": tmp_path / "bus.dbc", "default_period": 1}
    assert Scenario([LOOP], channel=channel) == scenario
    with pytest.warns(InputWarning, match="Events also send Engine"):
        with_dbc(tmp_path, text=DBC + 'BA_ "GenMsgSendType" BO_ 256 1;', default_period=1)


def test_a_bad_dbc_file_is_refused(tmp_path):
    assert "does not load" in refusal(with_dbc, tmp_path, text=DBC + "BO_ oops")
    assert "limit" in refusal(with_dbc, tmp_path, text=" " * (8 * 2**20 + 1))
    twice = DBC.replace("2147483905", "256")
    assert "same identifier" in refusal(with_dbc, tmp_path, text=twice, default_period=1)
    (tmp_path / "inner").mkdir()
    outside = {"dbc": "../bus.dbc"}
    assert "within the scenario's" in refusal(made, channel=outside, folder=tmp_path / "inner")


def test_our_dbc_file_comes_back_unchanged(tmp_path):
    messages = (
        Message("classic", 1, 8, 0.01, 0, 0.01),
        Message("a_name_that_is_longer_than_32_characters", 1, 0, 0.007, 0, 0.007, True),
        Message("fast", 0x1B9040D8, 64, 100, 0, 100, True, True),
        Message("slow", 5, 12, 0.02, 0, 0.02, fd=True, switch_rate=False),
    )
    text = write_dbc(messages, {"classic": [("x 1", 4), ("x.1", 4)]})
    assert with_dbc(tmp_path, text=text, data_rate=2e6).messages == messages
    loaded = cantools.database.load_string(text)
    assert loaded.as_dbc_string() == text
    assert loaded.messages[0].decode(bytes([0, 0, 128, 63] * 2)) == {"x_1": 1.0, "x_1_": 1.0}
    assert "whole milliseconds" in refusal(write_dbc, [replace(messages[0], period=0.00054)])
