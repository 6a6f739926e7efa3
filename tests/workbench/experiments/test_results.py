import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import workbench
from tests.workbench.experiments.cases import integrator, integrators
from workbench.experiments.comparison import TABLES
from workbench.experiments.sweep.journal import Journal

SAMPLES = Path(__file__).parent / "format-1"
each_format = pytest.mark.parametrize("format", ["csv", "parquet"])


@pytest.fixture
def results(tmp_path):
    return Path(shutil.copytree(SAMPLES / "results-csv", tmp_path / "results"))


@each_format
@pytest.mark.parametrize("faults", [None, {"loss": 0.3}])
def test_results_load_exactly_as_they_were_saved(tmp_path, format, faults):
    loops = [integrator(name) for name in ("=1+1", "NA", "007", 'a,"b"', "../温度", " x")]
    scenario = workbench.Scenario(loops, slot=0.01, horizon=0.5, seed=7, faults=faults, name="mine")
    made = workbench.compare(scenario, samples=5)
    made.save(tmp_path / "out", format)
    loaded = workbench.load_results(tmp_path / "out")
    for name in TABLES:
        pd.testing.assert_frame_equal(getattr(loaded, name), getattr(made, name), check_exact=True)
    assert (loaded.scenario, loaded.scenario.name) == (scenario, "mine")
    assert loaded.version == workbench.__version__
    assert vars(loaded.verdicts["regional"]) == vars(made.verdicts["regional"])
    assert [file.name for file in tmp_path.iterdir()] == ["out"]


@each_format
def test_empty_tables_survive(tmp_path, format):
    made = workbench.compare(integrators(horizon=0.005), samples=0)
    made.save(tmp_path, format)
    assert made.transmissions.empty
    pd.testing.assert_frame_equal(workbench.load_results(tmp_path).states, made.states)


def test_no_cell_of_a_csv_file_starts_a_formula():
    files = workbench.compare(
        workbench.Scenario([integrator("=1+1")], slot=0.01, horizon=1)
    ).files()
    assert b",'=1+1," in files["transmissions.csv"]
    assert not any(b",=" in data for name, data in files.items() if name.endswith(".csv"))


def test_a_certificate_does_not_outlive_its_results(tmp_path):
    workbench.compare(integrators()).save(tmp_path)
    workbench.compare(integrators(slot=0.06)).save(tmp_path)
    assert not list(tmp_path.glob("*.certificate.json"))


@each_format
def test_the_samples_of_format_1_still_load(format):
    folder = SAMPLES / f"results-{format}"
    loaded = workbench.load_results(folder)
    assert (loaded.version, loaded.scenario.seed) == ("0.1.0", 1)
    assert loaded.transmissions["start"].tolist() == [0.1, 0.2]
    certificate = folder / "miet-periodic.certificate.json"
    with pytest.warns(workbench.InputWarning, match="Compute it again"):
        assert workbench.check_certificate(loaded.scenario, certificate, automata=folder) == []


def test_the_sample_of_a_sweep_still_loads():
    sweep = workbench.load_sweep(SAMPLES / "sweep")
    assert sweep.summary["slot"].tolist() == [0.01, -1]
    assert sweep.summary["failures"].tolist() == [0, 2]
    assert [row["transmissions"] for row in Journal(SAMPLES / "sweep").read().values()] == [2, 2]


@pytest.mark.parametrize(
    "name", ["results.json", "tank0.tsa.json", "miet-periodic.certificate.json"]
)
def test_a_newer_format_is_refused(results, name):
    (results / name).write_text(
        json.dumps(json.loads((results / name).read_text()) | {"format": 2})
    )
    with pytest.raises(workbench.InputError, match=f"{name}.*Upgrade"):
        workbench.load_results(results)


def test_a_newer_sweep_is_refused(tmp_path, monkeypatch):
    (tmp_path / "sweep.json").write_text('{"format": 2}')
    with pytest.raises(workbench.InputError, match="Upgrade"):
        workbench.load_sweep(tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr("workbench.experiments.sweep.journal.FORMAT", 2)
        Journal(tmp_path).add({"run": {}})
    with pytest.raises(workbench.InputError, match="Upgrade"):
        workbench.sweep(integrators(), out=tmp_path)


@pytest.mark.parametrize(
    ("name", "damage"),
    [
        ("results.json", lambda text: text[:50]),
        ("results.json", lambda text: text.replace('"tables"', '"chairs"')),
        ("transmissions.csv", lambda text: text.rsplit("\n", 2)[0]),
        ("summary.csv", lambda text: text.replace("verdict", "opinion")),
        ("states.csv", lambda text: ""),
    ],
)
def test_a_damaged_file_is_named(results, name, damage):
    (results / name).write_text(damage((results / name).read_text()))
    with pytest.raises(workbench.InputError, match=name):
        workbench.load_results(results)
