"""MATLAB's LTI objects. The files are written here, with the fields that MATLAB's own have."""

import h5py
import numpy as np
import pytest
from matio import save_to_mat
from matio.utils.matclass import MatlabOpaque

from tests.workbench.scenario.samples import refusal
from tests.workbench.scenario.test_tuned import OVEN, controller_at, plant_at
from workbench import Loop
from workbench.scenario import parse_scenario
from workbench.scenario.matrices import lti, lti_worker
from workbench.scenario.matrices.files import MatrixFiles


def cell(*rows):
    entries = np.empty((len(rows), len(rows[0])), object)
    for i, j in np.ndindex(entries.shape):
        entries[i, j] = np.atleast_2d(np.array(rows[i][j]) * 1.0)
    return entries


def model(kind, unit="", Ts=0, delay=(), **fields):
    delays = {"Input": 0, "Output": 0} | dict(delay)
    record = np.empty((1, 1), [(name, object) for name in delays])
    record[0, 0] = tuple(np.atleast_2d(np.array(value) * 1.0) for value in delays.values())
    fields = {
        name: value if np.asarray(value).dtype.kind in "OU" else np.atleast_2d(value) * 1.0
        for name, value in (fields | {"Ts": Ts}).items()
    }
    data = MatlabOpaque(fields | {"Delay": record}, f"ltipack.{kind}data")
    return MatlabOpaque({"Data_": data, "TimeUnit_": np.array([unit] if unit else [])}, kind)


def pid(formulas="FF", kind="pid", **fields):
    return model(kind, IFormula=np.array([formulas[0]]), DFormula=np.array([formulas[1]]), **fields)


@pytest.fixture
def keys_of(tmp_path):
    """The keys of a model, read in this process, which is quicker."""

    def read(saved):
        save_to_mat(tmp_path / "m.mat", {"G": saved}, version="v7")
        return lti.keys_of_lti(lti_worker._read(str(tmp_path / "m.mat"), "", "G", 10**6, 100))

    return read


OVENS = [
    model("tf", num=cell([[0, 2]]), den=cell([[60, 1]]), delay={"Input": 5, "Output": 3, "IO": 12}),
    model("tf", "minutes", num=cell([[0, 2]]), den=cell([[1, 1]]), delay={"IO": 1 / 3}),
    model("zpk", z=cell([[]]), p=cell([[-1 / 60]]), k=1 / 30, delay={"Output": 20}),
    model("ss", a=-1, b=2, c=1, d=0, e=60, delay={"Input": 20, "Internal": []}),
    model(
        "zpk",
        Ts=5,
        z=cell([[]]),
        p=cell([[np.exp(-1 / 12)]]),
        k=-2 * np.expm1(-1 / 12),
        delay={"IO": 4},
    ),
]


@pytest.mark.parametrize("saved", OVENS)
def test_one_plant_as_each_kind_of_object(keys_of, saved):
    found = plant_at(Loop(**OVEN | {"plant": keys_of(saved)}), 0.02j)
    assert found == pytest.approx(2 * np.exp(-0.4j) / (1.2j + 1))


@pytest.mark.parametrize("formulas", ["FF", "BB", "TT", "TB", "FT"])
@pytest.mark.parametrize("step", [0, 0.01])
def test_a_pid_keeps_its_formulas(keys_of, formulas, step):
    z, late = 0.3 + 0.8j, {"F": 0, "B": 1, "T": 0.5}
    first, second = (step * (late[f] + 1 / (z - 1)) if step else 1 / z for f in formulas)
    for saved in (
        pid(formulas, Ts=step, Kp=2, Ki=1, Kd=0.5, Tf=0.05),
        pid(formulas, "pidstd", Ts=step, Kp=2, Ti=2, Td=0.25, N=5),
    ):
        loop = Loop("a", plant="1/(s + 1)^2", controller=keys_of(saved))
        assert controller_at(loop, z)[0, 0] == pytest.approx(2 + first + 0.5 / (0.05 + second))


def test_paths_with_different_delays_are_refused(keys_of):
    saved = model(
        "tf", num=cell([[0, 1], [0, 1]]), den=cell([[1, 1], [2, 1]]), delay={"IO": [1, 2]}
    )
    assert "differ in their delays" in refusal(keys_of, saved)


def test_a_scenario_names_an_object_and_saves_its_numbers(tmp_path):
    save_to_mat(tmp_path / "m.mat", {"G": OVENS[0], "A": np.eye(2)}, version="v7.3")
    text = '[channel]\nslot = 1\n[[loop]]\nname = "a"\nplant = "m.mat"\ncontroller = "0.5"'
    saved = parse_scenario(text, folder=tmp_path).to_dict()["loop"][0]["plant"]
    assert saved == {"num": [0, 2], "den": [60, 1], "dead_time": 20}
    assert "only a scenario file on disk" in refusal(parse_scenario, text)


def test_a_damaged_file_gives_a_plain_error(tmp_path):
    save_to_mat(tmp_path / "m.mat", {"G": OVENS[0]}, version="v7", do_compression=False)
    (tmp_path / "m.mat").write_bytes((tmp_path / "m.mat").read_bytes()[:-300])
    assert "damaged" in refusal(MatrixFiles(tmp_path).read_system, "m.mat", "plant")


def test_the_limits_hold_before_anything_is_unpacked(tmp_path):
    for version in ("v7", "v7.3"):
        save_to_mat(path := str(tmp_path / f"{version}.mat"), {"A": np.eye(200)}, version=version)
        with pytest.raises(lti_worker.RefusedError, match="large"):
            lti_worker._read(path, "", "G", 10**5, 100)
    with h5py.File(path, "a") as file:
        file["G"] = h5py.ExternalLink(str(tmp_path / "v7.mat"), "/")
    with pytest.raises(lti_worker.RefusedError, match="link"):
        lti_worker._read(path, "", "G", 10**6, 100)
