"""Output folders that are used again."""

import json
import shutil

import pytest

import workbench
from tests.workbench.experiments.cases import command, integrator, integrators, saved
from tests.workbench.experiments.test_results import SAMPLES
from tests.workbench.figures.runs import paper, silent
from workbench.storage.folders import LEDGER, write_run


def names(folder):
    return {path.name for path in folder.iterdir()} - {LEDGER}


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_results_replace_all_of_the_earlier_ones_and_nothing_else(tmp_path):
    workbench.compare(integrators(), record_samples=True).save(tmp_path, "parquet", report=True)
    (tmp_path / "notes.csv").write_text("mine")
    silent().save(tmp_path)
    assert names(tmp_path) == {*silent().files(), "notes.csv"}


@pytest.mark.parametrize("sample", ["results-parquet", "sweep"])
def test_a_folder_without_checksums_is_cleared_too(tmp_path, sample):
    folder = shutil.copytree(SAMPLES / sample, tmp_path / "out")
    if sample == "sweep":
        workbench.load_sweep(folder).save(folder, "parquet")
        assert names(folder) == {"sweep.parquet", "runs.parquet", "sweep.json", "sweep.journal"}
    else:
        silent().save(folder)
        assert names(folder) == set(silent().files())


def test_a_file_of_the_users_is_never_lost(tmp_path):
    paper().save(tmp_path, report=True)
    mine = {"summary.csv": "edited", "summary.csv.bak": "older", "report.html": "edited too"}
    for name, text in mine.items():
        (tmp_path / name).write_text(text)
    with pytest.warns(workbench.InputWarning) as caught:
        silent().save(tmp_path)
    assert "kept as summary.csv.2.bak" in str(caught[0].message)
    assert "also holds report.html" in str(caught[1].message)
    mine["summary.csv.2.bak"] = mine.pop("summary.csv")
    assert {name: (tmp_path / name).read_text() for name in mine} == mine
    assert workbench.load_results(tmp_path).summary.equals(silent().summary)


@pytest.mark.parametrize("name", ["summary.csv", "loops.csv", "regional.certificate.json"])
def test_a_file_of_the_same_shape_from_another_run_is_noticed(tmp_path, name):
    for slot in (0.01, 0.02):
        workbench.compare(integrators(slot=slot), policies="regional").save(tmp_path / str(slot))
    shutil.copy(tmp_path / "0.02" / name, tmp_path / "0.01")
    with pytest.raises(workbench.InputError, match=f"{name}: this file is from another run"):
        workbench.load_results(tmp_path / "0.01")


def test_other_line_ends_are_no_change(tmp_path):
    silent().save(tmp_path)
    path = tmp_path / "summary.csv"
    path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    assert workbench.load_results(tmp_path).summary.equals(silent().summary)


def test_a_sweep_notices_a_table_from_another_run(tmp_path):
    for horizon in (1, 2):
        scenario = integrators(1, horizon=horizon)
        workbench.sweep(scenario, policies="regional", workers=1, out=tmp_path / str(horizon))
    shutil.copy(tmp_path / "2" / "runs.csv", tmp_path / "1")
    with pytest.raises(workbench.InputError, match="from another run"):
        workbench.load_sweep(tmp_path / "1")


def test_a_refused_sweep_leaves_earlier_tables_alone(tmp_path, capsys):
    out = tmp_path / "out"
    sweep = ["sweep", saved(integrators(1), tmp_path), "--workers", 1, "--out", out, "--vary"]
    assert command(capsys, *sweep, "loss=0,0.1")[0] == 0
    before = contents(out)
    status, _, errors = command(capsys, *sweep, "loss=5,10")
    assert (status, contents(out)) == (2, before)
    assert "keeps the tables of the earlier sweep" in errors


@pytest.mark.parametrize(
    "words",
    ["abstract", "schedule", "export --format dot", "export --format c --policy miet-periodic"],
)
def test_a_command_leaves_what_it_would_write_to_a_new_folder(tmp_path, capsys, words):
    for name, out in (("old", "used"), ("new", "used"), ("new", "fresh")):
        path = saved(workbench.Scenario(integrator(name), slot=0.01), tmp_path)
        status, _, errors = command(
            capsys, *words.split(), path, "--quiet", "--out", tmp_path / out
        )
        assert (status, errors) == (0, "")
    assert contents(tmp_path / "used") == contents(tmp_path / "fresh")


def test_certificates_last_as_long_as_their_scenario(tmp_path, capsys):
    out = tmp_path / "out"
    schedule = ["schedule", saved(integrators(), tmp_path), "--out", out]
    for policy in ("regional", "miet-periodic"):
        command(capsys, *schedule, "--policy", policy)
    assert len(list(out.glob("*.certificate.json"))) == 2
    status, text, _ = command(capsys, *schedule, "--set", "slot=0.06")
    assert (status, names(out)) == (1, set())
    assert "Removed" in text


def test_another_commands_files_stay(tmp_path):
    write_run(tmp_path, {"capacity.csv": "1"}, "capacity", integrators())
    write_run(tmp_path, {"gaps.csv": "1", "gains.csv": "1"}, "verify", integrators())
    assert write_run(tmp_path, {"gaps.csv": "2"}, "verify", integrators(3)) == ["gains.csv"]
    assert names(tmp_path) == {"capacity.csv", "gaps.csv"}


def test_a_ledger_reaches_no_file_outside_its_folder(tmp_path):
    out = tmp_path / "out"
    write_run(out, {"gaps.csv": "same"}, "verify", integrators())
    (tmp_path / "mine.csv").write_text("same")
    ledger = json.loads((out / LEDGER).read_text())
    ledger["files"]["../mine.csv"] = ledger["files"]["gaps.csv"]
    (out / LEDGER).write_text(json.dumps(ledger))
    write_run(out, {"gaps.csv": "new"}, "verify", integrators())
    assert (tmp_path / "mine.csv").exists()
