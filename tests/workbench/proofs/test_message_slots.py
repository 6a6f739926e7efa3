"""Other messages, errors and headroom in tables of slots, and the life of a battery."""

import copy
import math

import pytest

import workbench
from tests.workbench.proofs.shared_bus import MESSAGES, on_bus
from workbench.report.traffic import traffic_panels

TIMED = {"trigger": {"kind": "relative", "sigma": 0.3}, "disturbance": None, "K": [[9, 5]]}
TABLES = ["miet-periodic", "regional", "regional-local", "best-periodic", "periodic"]


def slots_of(entry, end):
    lane = (range(slot, end, entry["period"]) for slot in entry["lane"])
    return sorted([*entry["path"], *(slot for each in lane for slot in each)])


def test_every_table_keeps_the_deadlines_and_a_run_stays_within_the_bounds():
    scenario = on_bus("slots", [{}, TIMED])
    result = workbench.compare(scenario, policies=[*TABLES, "unscheduled"], samples=0)
    for policy in TABLES:
        verdict, rows = result.verdicts[policy], result.messages.query("policy == @policy")
        assert verdict.status == "certified"
        assert workbench.check_certificate(scenario, verdict.certificate) == []
        assert (rows["worst_seen"] <= rows["response_time"]).all()
        others = rows[rows["kind"] == "message"]
        assert (others["response_time"] <= others["deadline"]).all()
        assert (others["frames"] >= 0.6 / others["period"] - 2).all()
        taken = [
            s
            for key in ("loops", "messages")
            for e in verdict.certificate[key]
            for s in slots_of(e, 3000)
        ]
        assert len(taken) == len(set(taken))
    assert result.messages.query("policy == 'unscheduled'")["response_time"].isna().all()
    assert set(result.transmissions["loop"]) == {"mass1", "mass2"}


def test_a_policy_that_reserves_no_slots_says_so():
    verdict = workbench.schedule(on_bus("slots", [TIMED]), "game")
    assert (verdict.status, verdict.left_out) == ("unknown", ("other messages",))


def test_the_checker_holds_a_table_against_the_messages_as_they_are_now():
    scenario = on_bus("slots")
    certificate = workbench.schedule(scenario).certificate
    urgent = [MESSAGES[0] | {"jitter": "3 ms"}, *MESSAGES[1:]]
    [fault] = workbench.check_certificate(on_bus("slots", messages=urgent), certificate)
    assert "'engine' can miss" in fault
    [fault] = workbench.check_certificate(on_bus("slots", channel={"headroom": 0.9}), certificate)
    assert "headroom" in fault
    clash = copy.deepcopy(certificate)
    clash["messages"][2] |= {key: clash["messages"][0][key] for key in ("lane", "period")}
    assert "meet" in workbench.check_certificate(scenario, clash)[0]
    for messages in (None, [], [1, 2, 3], certificate["messages"][::-1]):
        assert workbench.check_certificate(scenario, certificate | {"messages": messages})


def test_errors_get_room_in_a_slot_and_count_as_losses_of_a_loop():
    relaxed = [each | {"period": "20 ms", "deadline": "20 ms"} for each in MESSAGES]
    scenario = on_bus("slots", messages=relaxed, faults={"errors": {"interval": "6 ms"}})
    assert scenario.slot == pytest.approx((160 + 20) / 250e3)
    result = workbench.compare(scenario, policies="best-periodic", samples=0)
    verdict = result.verdicts["best-periodic"]
    assert verdict.status == "certified"
    assert result.summary["losses"][0] > 10
    assert all(each.period + scenario.slot <= 0.006 for each in verdict.loops)
    for _, sent in result.transmissions.groupby("loop"):
        lost = ~sent["delivered"].to_numpy()
        assert not (lost[1:] & lost[:-1]).any()
    assert (result.messages["worst_seen"] <= result.messages["response_time"]).all()
    often = scenario.with_values({"errors.interval": "3 ms"})
    assert any(
        "can ruin more" in f for f in workbench.check_certificate(often, verdict.certificate)
    )
    assert workbench.schedule(scenario.with_values({"loss": 0.01})).left_out == ("bus errors",)


@pytest.mark.parametrize(
    ("changes", "status", "words"),
    [
        ({"channel": {"slot": "0.56 ms"}}, "unknown", "too short for the frame of body"),
        ({"channel": {"headroom": 0.9}}, "unknown", "less than the headroom of 90.0%"),
        ({"messages": [MESSAGES[0] | {"deadline": "2 ms"}]}, "unknown", "deadline of engine"),
        ({"messages": [MESSAGES[1] | {"deadline": "1 ms"}]}, "infeasible", "gear needs the most"),
    ],
)
def test_a_bus_without_room_gets_its_reason(changes, status, words):
    verdict = workbench.schedule(on_bus("slots", [{}], **changes), "best-periodic")
    assert verdict.status == status
    assert words in verdict.reason


def test_a_battery_pays_for_each_frame_and_each_look(tmp_path):
    energy = {"message": 1e-4, "wake": 2e-5, "sleep": 1e-5, "battery": 2400}
    scenario = on_bus("slots", [{}], energy=energy)
    result = workbench.compare(scenario, policies=["regional", "best-periodic"], samples=0)
    silent, periodic = result.loops["transmissions"]
    assert silent < periodic
    expected = [2400 / (1e-5 + (n * 1e-4 + periodic * 2e-5) / 0.6) for n in (silent, periodic)]
    assert result.loops["battery_life"].tolist() == pytest.approx(expected)
    result.save(tmp_path)
    assert workbench.load_results(tmp_path).messages.equals(result.messages)
    page = "".join(traffic_panels(result))
    assert all(title in page for title in ("Battery life", "The bus under each policy", "0x100"))
    assert math.isnan(
        workbench.compare(on_bus("slots", [{}]), policies="regional").loops["battery_life"][0]
    )
