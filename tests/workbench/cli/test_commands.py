import json
import socket

import pandas as pd
import pytest

import workbench
from tests.published import CASES
from tests.workbench.experiments.cases import command, integrator, integrators, saved, scalar
from workbench.cli.arguments import values
from workbench.cli.terminal import table, time_cell
from workbench.storage.folders import LEDGER


@pytest.fixture
def tanks(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return saved(integrators(), tmp_path)


def test_abstract_states_the_guarantee_the_heartbeat_and_the_traffic(tmp_path, capsys):
    loops = [integrator("a"), integrator("b"), scalar(heartbeat=2)]
    path = saved(workbench.Scenario(loops, slot=0.01), tmp_path)
    status, out, _ = command(capsys, "abstract", path, "--out", tmp_path / "out")
    tanks, drift, _ = out.split("\n\n")
    assert status == 0
    assert tanks.startswith("a and b\n")
    assert "Stable on" in tanks
    assert "chosen by the workbench" in tanks
    assert "at least 0.104" in tanks
    assert "at most 400" in drift
    assert "chosen" not in drift
    names = sorted(file.name for file in (tmp_path / "out").iterdir())
    assert names == [LEDGER, "a.tsa.json", "b.tsa.json", "drift.tsa.json"]


@pytest.mark.parametrize(("sigma", "words"), [(0.05, "Stable on"), (1.1, "diverge")])
def test_abstract_gives_the_proof_or_the_witness_of_a_users_trigger(sigma, words, tmp_path, capsys):
    trigger = {"kind": "relative", "sigma": sigma}
    loop = workbench.Loop("tabuada", "[0 1; -2 3]", [0, 1], [1, 0], K=[-1, 4], trigger=trigger)
    _, out, _ = command(capsys, "abstract", saved(workbench.Scenario([loop], slot=0.01), tmp_path))
    assert words in next(line for line in out.splitlines() if line.startswith("  guarantee"))


def test_a_loop_at_rest_is_disturbed_unless_told_otherwise():
    def cost(**keys):
        scenario = workbench.Scenario([workbench.Loop("a", 1, 1, lqr={}, **keys)], slot=0.01)
        return workbench.compare(scenario, policies="regional").summary["cost"][0]

    assert cost() == cost(disturbance="bursts") > cost(disturbance="none") == 0


def test_the_lmi_parameters_reach_the_method(tmp_path, capsys):
    coarse = ["report", "--set", "divisions=2", "--set", "heartbeat=0.5", "--out", tmp_path]
    lmi = ["--method", "LMI", "--order", 4, "--subdivisions", 20, "--sigma", "30 ms"]
    assert command(capsys, "abstract", *coarse, *lmi)[0] == 0
    automaton = workbench.load_automaton(tmp_path / "tabuada.tsa.json")
    assert automaton.method == "lmi"
    assert 0.02 < automaton.miet <= 0.03  # The true MIET, 0.0465 s, lies past σ.


def test_a_saved_certificate_is_valid_for_its_scenario_alone(tanks, capsys):
    status, out, _ = command(capsys, "schedule", tanks, "--out", "proof")
    assert (status, out.splitlines()[0]) == (0, "regional: certified (any-state)")
    check = ["schedule", tanks, "--check", "proof/regional.certificate.json"]
    assert command(capsys, *check)[0] == 0
    assert command(capsys, *check, "--automata", "proof")[0] == 0
    assert command(capsys, *check, "--set", "slot=20ms")[0] == 1
    status, out, _ = command(capsys, *check, "--automata", "proof", "--set", "sigma=0.01")
    assert status == 1
    assert "not the one that the certificate was made for" in out


def test_a_certificate_with_a_stretched_period_is_rejected(tanks, tmp_path, capsys):
    certificate = workbench.schedule(tanks).certificate
    for loop in certificate["loops"]:
        loop["period"] *= 2
    (tmp_path / "bad.json").write_text(json.dumps(certificate))
    status, out, _ = command(capsys, "schedule", tanks, "--check", "bad.json")
    assert status == 1
    assert "'tank0': it waits" in out


def test_schedule_says_no_with_exit_1_and_writes_nothing(tanks, tmp_path, capsys):
    status, out, _ = command(capsys, "schedule", tanks, "--set", "slot=0.06", "--out", "proof")
    assert (status, out.splitlines()[0]) == (1, "regional: infeasible")
    assert not (tmp_path / "proof").exists()


def test_verify_finds_the_witness_against_a_stored_automaton(tanks, tmp_path, capsys):
    assert command(capsys, "verify", tanks)[0] == 0
    command(capsys, "abstract", tanks, "--out", "automata")
    file = tmp_path / "automata" / "tank1.tsa.json"
    data = json.loads(file.read_text())
    data["locations"][0] |= {"lower": 0.11, "upper": 0.12}
    file.write_text(json.dumps(data))
    status, out, _ = command(capsys, "verify", tanks, "--automata", file, "--out", "found")
    assert status == 1
    assert "Witness" in out
    first = json.loads((tmp_path / "found/violations.json").read_text())["violations"][0]
    assert (first["loop"], first["kind"]) == ("tank1", "lower")
    assert first["time"] == pytest.approx(0.105)
    assert pd.read_csv("found/gaps.csv")["lower_gap"][0] == pytest.approx(1 - 0.11 / 0.105)


def test_verify_refuses_the_automaton_of_another_kind_of_loop(tanks, capsys):
    command(capsys, "abstract", tanks, "--out", "automata")
    arguments = ["--automata", "automata", "--set", "check_period=0.01"]
    status, _, err = command(capsys, "verify", tanks, *arguments)
    assert status == 2
    assert "check_period" in err


@pytest.mark.parametrize("format", ["uppaal", "tchecker", "dot"])
def test_export_keeps_every_file_in_its_folder(tmp_path, capsys, format):
    scenario = workbench.Scenario([integrator("../up"), integrator("network")], slot=0.01)
    path, out = saved(scenario, tmp_path), tmp_path / "out"
    assert command(capsys, "export", path, "--format", format, "--out", out)[0] == 0
    written = {file.name: file.read_text("utf-8") for file in out.iterdir()}
    del written[LEDGER]
    assert written == workbench.export(scenario, format)
    assert written
    assert set(tmp_path.iterdir()) == {path, out}


def test_init_writes_a_scenario_and_spares_one_that_exists(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert command(capsys, "init")[0] == 0
    mine = workbench.load_scenario("scenario.toml")
    assert command(capsys, "init", "--example", "report")[0] == 2
    assert workbench.load_scenario("scenario.toml") == mine
    assert command(capsys, "init", "--example", "report", "--force")[0] == 0
    assert workbench.load_scenario("scenario.toml") == workbench.load_scenario("report")


def test_capacity_writes_its_table(tanks, capsys):
    assert command(capsys, "capacity", tanks, "--loop", "tank1", "--out", "out")[0] == 0
    assert list(pd.read_csv("out/capacity.csv")["copies"]) == [10, 10]


def test_the_capacity_for_a_trigger_that_can_diverge_says_that_first(capsys):
    ruined = CASES / "results" / "ruined-control.toml"
    _, out, _ = command(capsys, "capacity", ruined, "--policy", "miet-periodic")
    assert out.startswith("Under miet-periodic only the timing is proved.\n")
    assert "can diverge" in out.splitlines()[1]
    assert command(capsys, "capacity", ruined, "--policy", "best-periodic")[1].startswith("policy")


def test_codesign_writes_scenarios_that_schedule_certifies(tmp_path, capsys):
    path = saved(workbench.Scenario([scalar()], slot=0.3, horizon=1), tmp_path)
    arguments = ["--keep-gamma", "--betas", "0.2,0.8", "--policy", "regional", "--out", tmp_path]
    assert command(capsys, "codesign", path, *arguments)[0] == 0
    assert command(capsys, "schedule", tmp_path / "best-regional.toml")[0] == 0


def test_a_dashboard_port_that_is_taken_is_bad_input(tanks, capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        status, _, err = command(capsys, "dashboard", tanks, "--port", taken.getsockname()[1])
    assert status == 2
    assert "--port" in err


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("", "COMMAND"),
        ("compare nowhere.toml", "no such file"),
        ("compare scenario.toml --policy regionl", "'regional'"),
        ("compare scenario.toml --format xls", "parquet"),
        ("compare scenario.toml --samples -1", "samples"),
        ("compare scenario.toml --samples 99999999999", "limit"),
        ("compare scenario.toml --set slot", "KEY=VALUE"),
        ("compare scenario.toml --set slto=1", "'slot'"),
        ("compare scenario.toml --set slot=0,01", "comma"),
        ("compare scenario.toml --set horizon=1e6", "Shorten"),
        ("compare scenario.toml --out scenario.toml/results", "not a folder"),
        ("abstract scenario.toml --method exact", "envelope"),
        ("abstract scenario.toml --order 3", "lmi"),
        ("abstract scenario.toml --method lmi --order 0", "--order"),
        ("abstract scenario.toml --method lmi --sigma soon", "--sigma"),
        ("schedule scenario.toml --check scenario.toml", "certificate"),
        ("schedule scenario.toml --automata .", "--check"),
        ("verify scenario.toml --effort nan", "effort"),
        ("verify scenario.toml --automata .", "tank0.tsa.json"),
        ("export scenario.toml --format pdf --out x", "uppaal"),
        ("capacity scenario.toml --loop tank7", "tank0"),
        ("codesign scenario.toml", "l2 trigger"),
        ("codesign report --betas 0.5,1", "between 0 and 1"),
        ("sweep scenario.toml --out x --vary los=0,1", "'loss'"),
        ("sweep scenario.toml --out x --vary loss=0,,1", "empty"),
        ("sweep scenario.toml --out x --vary loss=0:0:1", "FIRST:STEP:LAST"),
        ("sweep scenario.toml --out x --vary loss=2,3 --workers 1", "Every run"),
        ("sweep scenario.toml --out x --vary policy=game", "policies"),
        ("sweep scenario.toml --out x --vary W=1:9999 --vary slot=1:9999", "limit"),
        ("sweep scenario.toml --out x --seeds 0", "seeds"),
        ("sweep scenario.toml --out x --workers 0", "workers"),
    ],
)
def test_bad_input_gets_exit_2_and_a_remedy(tanks, capsys, line, words):
    status, out, err = command(capsys, *line.split())
    assert (status, out) == (2, "")
    assert words in err
    assert "Traceback" not in err


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0.1:0.1:0.3", [0.1, 0.2, 0.3]),
        ("1:3,8", [1, 2, 3, 8]),
        (".5, 5 ms,worst", [".5", "5 ms", "worst"]),
        ("[1, 0],[0 1]", [[1, 0], "[0 1]"]),
        ('{kind="uniform",divisions=4},"a,b"', [{"kind": "uniform", "divisions": 4}, "a,b"]),
    ],
)
def test_lists_of_values(text, expected):
    assert values(text) == expected


def test_a_printed_bound_still_holds():
    assert time_cell(0.046499) == "0.04649"
    assert (time_cell(2.3801, up=True), time_cell(0.1 + 0.2, up=True)) == ("2.381", "0.3")


def test_a_table_aligns_numbers_and_wide_letters():
    assert table(["loop", "n"], [("温度", 5), ("a", 100)]) == "loop    n\n温度    5\na     100"


def test_schedule_says_no_where_the_certificate_ignores_the_delay(capsys):
    path = CASES / "channel" / "frame-delay.toml"
    status, out, _ = command(capsys, "schedule", path)
    assert status == 0
    assert "assumes no delay" in out
    status, out, _ = command(capsys, "schedule", path, "--set", "delay=0.00108")
    assert (status, out.splitlines()[0]) == (1, "regional: unknown")


@pytest.mark.parametrize("name", ["ruined-control", "state-and-error"])
def test_the_first_line_of_a_comparison_is_its_divergence(name, capsys):
    out = command(capsys, "compare", CASES / "results" / f"{name}.toml")[1]
    assert "diverge" in out.splitlines()[0]
    assert ("state-error" in out) == (name == "state-and-error")


def test_a_warning_is_one_line_on_standard_error(tanks, capsys):
    arguments = ["--set", "channel.kind=can", "--set", "priority=7"]
    status, _, err = command(capsys, "schedule", tanks, *arguments)
    assert (status, err.count("\n")) == (0, 1)
    assert "warning" in err
    assert "priority" in err


def test_gains_are_checked_attacked_and_traded(tmp_path, capsys):
    loop = workbench.Loop("drift", 1, 1, [1], lqr={}, trigger="performance")
    path = saved(workbench.Scenario([loop], slot=0.02, horizon=2), tmp_path)
    assert "worst-case" in command(capsys, "schedule", path, "--out", tmp_path)[1]
    check = ["schedule", path, "--check", tmp_path / "regional.certificate.json"]
    assert command(capsys, *check)[0] == 0
    assert command(capsys, *check, "--set", "delay=2 slots")[0] == 1
    assert "uses every one" in command(capsys, "abstract", path)[1]
    assert command(capsys, "verify", path, "--effort", 0.2, "--out", tmp_path)[0] == 0
    assert 0.7 < pd.read_csv(tmp_path / "gains.csv")["closeness"][0] <= 1
    assert "tolerance" in command(capsys, "codesign", path, "--tolerances", "0.1,0.4")[1]
