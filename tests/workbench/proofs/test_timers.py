"""Loops on a bus with access by priority, and delays that vary, from scenario to hand-over."""

import copy
from functools import cache

import cantools
import pytest

import workbench
from tests.workbench.firmware.compiled import selftest
from tests.workbench.proofs.shared_bus import MESSAGES, on_bus
from workbench.experiments.capacity_search import Search
from workbench.pipeline.policies import BEST_PERIODIC
from workbench.proofs.setting import Resources

ROUGH = {"channel": {"drift": "0.1%"}, "faults": {"errors": {"interval": "20 ms"}}}


@cache
def compared():
    return workbench.compare(on_bus("priority", [{}, {"priority": "0x300"}], **ROUGH), samples=0)


def test_no_frame_of_a_run_passes_its_bound():
    result = compared()
    assert result.summary["verdict"].tolist() == ["certified", "unknown", "certified"]
    rows = result.messages[result.messages["policy"] != "unscheduled"]
    assert (rows["worst_seen"] <= rows["response_time"]).all()
    assert (rows["response_time"] <= rows["deadline"]).all()
    assert rows.loc[rows["name"] == "mass2", "id"].tolist() == [0x300] * 2
    assert "binds" in result.verdicts["regional"].reason


def test_three_frames_of_a_millisecond_take_two_three_and_three_and_a_half():
    messages = [
        {"name": "a", "id": 1, "payload": 7, "period": "2.5 ms"},
        {"name": "b", "id": 2, "payload": 7, "period": "3.5 ms"},
    ]
    third = {"K": [[9, 5]], "payload": 7, "priority": 3, "period": "3.5 ms"}
    scenario = on_bus("priority", [third], messages, {"bit_rate": 125e3})
    result = workbench.compare(scenario, policies="periodic", samples=0)
    assert result.verdicts["periodic"].status == "certified"
    assert result.messages["response_time"].tolist() == [0.0035, 0.002, 0.003]


@pytest.mark.parametrize(
    "forged",
    [
        {"id": 0x7FF},
        {"id": 0x100},
        {"id": 2048},
        {"id": "1"},
        {"period": 1.0},
        {"period": 1e-4},
        {"period": float("nan")},
        {"latest": 1e-4},
        {"latest": 0.5},
        {"latest": -1.0},
        {"name": "mass2"},
        {"gain": {}},
    ],
)
def test_a_forged_entry_is_rejected(forged):
    result = compared()
    certificate = copy.deepcopy(result.verdicts["regional"].certificate)
    assert workbench.check_certificate(result.scenario, certificate) == []
    certificate["loops"][0] |= forged
    assert workbench.check_certificate(result.scenario, certificate)


def test_a_longer_wait_needs_another_proof_of_the_gain():
    result = compared()
    certificate = copy.deepcopy(result.verdicts["best-periodic"].certificate)
    loop = certificate["loops"][0]
    loop["latest"] = 0.0078125
    for each in certificate["responses"]["streams"]:
        if each["stream"]["name"] == loop["name"]:
            each["stream"]["deadline"] = "1/128"
    [fault, *_] = workbench.check_certificate(result.scenario, certificate)
    assert fault.startswith("Loop 'mass1'")


@pytest.mark.parametrize(
    "values",
    [
        {"access": "slots"},
        {"drift": "1%"},
        {"headroom": "90%"},
        {"errors.interval": "2 ms"},
        {"delay": "3 ms"},
        {"loop.2.priority": 5},
        {"loop.1.payload": 4},
        {"message": [*MESSAGES, {"name": "new", "id": 1, "payload": 8, "period": 1}]},
    ],
)
@pytest.mark.filterwarnings("ignore::workbench.InputWarning")
def test_a_certificate_does_not_hold_for_another_bus(values):
    result = compared()
    certificate = result.verdicts["regional"].certificate
    assert workbench.check_certificate(result.scenario.with_values(values), certificate)


def test_what_needs_a_common_clock_is_unknown_with_its_reason():
    timed = on_bus("priority", [{"trigger": {"kind": "relative", "sigma": 0.3}}])
    for policy in ("miet-periodic", "regional", "game"):
        verdict = workbench.schedule(timed, policy)
        assert verdict.status == "unknown"
        assert "common clock" in verdict.reason
        assert "best-periodic is certified" in verdict.advice


def test_a_loop_is_judged_at_its_own_period():
    verdict = workbench.schedule(on_bus("priority", [{"period": "2.5 ms"}]), "periodic")
    assert (verdict.status, verdict.loops[0].period) == ("certified", 0.0025)
    slower = on_bus("priority", [{"period": "40 ms"}])
    assert workbench.schedule(slower, "periodic").status == "unknown"
    assert "not its own" in workbench.check_certificate(slower, verdict.certificate)[0]


@pytest.mark.parametrize(
    ("messages", "status", "words"),
    [
        ([MESSAGES[0] | {"period": "0.5 ms", "jitter": 0}], "infeasible", "overloaded"),
        ([MESSAGES[0], MESSAGES[1] | {"deadline": "0.6 ms"}], "unknown", "gear can miss"),
    ],
)
def test_a_bus_without_room_gets_its_reason(messages, status, words):
    verdict = workbench.schedule(on_bus("priority", [{}], messages), "best-periodic")
    assert verdict.status == status
    assert words in verdict.reason


def test_a_delay_that_varies_is_proved_and_simulated():
    scenario = on_bus("slots", [{}], [], faults={"delay": {"min": "0.5 ms", "max": "2 ms"}})
    verdict = workbench.compare(scenario, policies="regional", samples=0).verdicts["regional"]
    assert verdict.status == "certified"
    assert "any delay from 500 µs to 2 ms" in verdict.assumptions[0]
    constant = workbench.schedule(scenario.with_values({"delay": "2 ms", "min_delay": None}))
    assert verdict.loops[0].period >= 0.8 * constant.loops[0].period
    assert workbench.check_certificate(scenario, constant.certificate)


def test_the_c_and_the_dbc_have_the_certified_timers(tmp_path):
    (tmp_path / "in.dbc").write_text(
        'VERSION ""\nBS_:\nBU_: ECU\nBO_ 256 Engine: 8 ECU\n'
        ' SG_ Speed : 0|16@1+ (0.25,0) [0|8000] "rpm" ECU\n'
    )
    file = {"dbc": "in.dbc", "default_period": "10 ms"}
    data = on_bus("priority", messages=[]).to_dict()
    data["channel"] |= file
    scenario = workbench.Scenario.from_dict(data, folder=tmp_path)
    files, [text] = workbench.export(scenario, "c"), workbench.export(scenario, "dbc").values()
    assert selftest(files, tmp_path, flags=[]).returncode == 0
    bus = cantools.database.load_string(text)
    assert bus.as_dbc_string() == text
    assert bus.decode_message("Engine", bytes([4, *[0] * 7])) == {"Speed": 1.0}
    for entry in workbench.schedule(scenario).certificate["loops"]:
        message, header = bus.get_message_by_name(entry["name"]), files[f"etc_{entry['name']}.h"]
        assert (message.frame_id, message.cycle_time / 1000) == (entry["id"], entry["period"])
        assert f"_CAN_ID UINT32_C(0x{entry['id']:X})" in header
        assert f"_PERIOD_SECONDS {entry['period']} " in header
    assert "ETC_SLOT_SECONDS" not in files["etc.h"]


def test_capacity_keeps_the_messages_and_the_headroom():
    def copies(headroom):
        scenario = on_bus("priority", [{}], channel={"headroom": headroom})
        search = Search(scenario, BEST_PERIODIC, Resources.open(False), False, lambda: None)
        return search.copies(0.0)

    assert 0 < copies(0.77) < copies(0.7) < 5
