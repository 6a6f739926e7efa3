"""Matrices from .mat, .npy and CSV files."""

import io
import struct
import zlib

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.io import savemat

from tests.workbench.scenario.samples import A, read, refusal, text
from workbench.errors import InputError
from workbench.scenario import Loop, Scenario, load_scenario, parse_scenario
from workbench.scenario.matrices.mat import MatFile


def mat_bytes(variables, **options):
    buffer = io.BytesIO()
    savemat(buffer, variables, **options)
    return buffer.getvalue()


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize("stored", [np.array, np.float32, np.int8, sparse.csc_matrix])
def test_a_workspace(tmp_path, compressed, stored):
    workspace = {"log": np.ones((300, 300)), "note": "text", "options": {"a": 1}}
    matrices = {"A": stored(A), "B": np.array([0, 1]), "G": np.array([[0], [1]])}
    (tmp_path / "plant.mat").write_bytes(mat_bytes(workspace | matrices, do_compression=compressed))
    assert read(tmp_path, A='"plant.mat"', B='"plant.mat"', E='"plant.mat:G"') == read()


def test_the_only_variable_is_taken_unless_it_is_another_matrix(tmp_path):
    savemat(tmp_path / "one.mat", {"plant": A})
    savemat(tmp_path / "A.mat", {"A": A})
    assert read(tmp_path, A='"one.mat"') == read()
    assert "no matrix 'B' among ['A']" in refusal(read, tmp_path, B='"A.mat"')


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (mat_bytes({"A": "text"}), "class char"),
        (mat_bytes({"A": np.array(A) * 1j}), "not a real number"),
        (mat_bytes({"A": np.zeros((200, 200))}), "200×200"),
        (mat_bytes({"A": np.zeros((2, 2, 2))}), "2×2×2"),
        (mat_bytes({"A": A}, format="4")[:-3], "damaged"),
        (b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM" + bytes(400), "'-v7'"),
        (mat_bytes({"A": A})[:-9], "damaged"),
    ],
    ids=["text", "complex", "large", "cube", "version 4", "version 7.3", "cut short"],
)
def test_mat_files_that_cannot_be_used(tmp_path, content, cause):
    (tmp_path / "A.mat").write_bytes(content)
    assert cause in refusal(read, tmp_path, A='"A.mat"')


@pytest.mark.parametrize("stored", [np.array, sparse.csc_matrix])
def test_no_wrong_byte_in_a_mat_file_crashes(stored):
    """Some of these end the process if they reach SciPy unchecked."""
    good, refused = mat_bytes({"A": stored(A)}), 0
    for position in range(128, len(good)):
        for byte in (0, 8, 14, 127, 255):
            try:
                matrix = MatFile(good[:position] + bytes([byte]) + good[position + 1 :]).read(
                    "A", "A"
                )
                assert matrix.size <= 48 * 48
            except InputError:
                refused += 1
    assert refused > 100


def test_a_compressed_variable_is_not_expanded_to_find_another():
    header, element = (whole := mat_bytes({"Z": np.zeros((1500, 1500))}))[:128], whole[128:]
    packed = zlib.compress(element, 1)
    file = MatFile(
        header + struct.pack("=2I", 15, len(packed)) + packed + mat_bytes({"A": A})[128:]
    )
    assert file.read("A", "A").tolist() == A
    assert "1500×1500" in refusal(file.read, "Z", "A")


@pytest.mark.parametrize(
    "stored", [np.array, np.asfortranarray, np.int16, lambda A: np.array(A, ">f4")]
)
def test_npy(tmp_path, stored):
    np.save(tmp_path / "A.npy", stored(A))
    assert read(tmp_path, A='"A.npy"') == read()


def test_npy_files_are_never_unpickled(tmp_path):
    class Marker:
        def __reduce__(self):
            return open, (str(tmp_path / "unpickled"), "w")

    np.save(tmp_path / "A.npy", np.array([Marker()]), allow_pickle=True)
    assert "pickled objects are never read" in refusal(read, tmp_path, A='"A.npy"')
    assert not (tmp_path / "unpickled").exists()


@pytest.mark.parametrize(
    "content",
    [
        "0,1\n-2,3\n",
        "\ufeff0;1\r\n−2;3\r\n;\r\n",
        "sep=;\n0;1\n-2;3",
        "0\t1\n-2\t3",
        "# saved by NumPy\n0.0e+00 1.0e+00\n-2.0e+00 3.0e+00\n",
        '"0", "1"\n"-2", "3"',
        ",,,\n,0,1,\n,-2,3,\n",
        "Plant 2; revised\n\nx1,x2\n0,1\n-2,3",
        "state,x1,x2\nx1,0,1\nx2,-2,3",
        '"","V1","V2"\n"1",0,1\n"2",-2,3',
        "```csv\n０．０,1\n-2,3\n```",
        "A = [0 1; -2 3]",
        "(1),2D\n0,1\n-2,3",
        pd.DataFrame(A).to_csv(),
        pd.DataFrame(A, columns=["x1", "x2"]).to_csv(),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_csv(tmp_path, content, encoding):
    (tmp_path / "A.csv").write_bytes(content.encode(encoding))
    assert read(tmp_path, A='"A.csv"') == read()


@pytest.mark.parametrize(
    "content", ["0\n1\n", "0,1", "u\n0\n1", ",u\n0,0.0\n1,1.0", ",0\n0,0\n1,1"]
)
def test_an_index_does_not_become_a_second_input(tmp_path, content):
    (tmp_path / "B.csv").write_text(content)
    assert read(tmp_path, B='"B.csv"') == read()


def test_a_first_column_that_counts_is_kept_under_its_own_title(tmp_path):
    (tmp_path / "B.csv").write_text("u1,u2\n0,1.5\n1,0.5")
    assert read(tmp_path, B='"B.csv"') == read(B="[[0, 1.5], [1, 0.5]]")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("0,5\n1,5", "decimal comma"),
        ("0,5;1.5\n1;2", "decimal comma"),
        ("1,000.5\n2,000.5", "thousands separator"),
        ("#DIV/0!\n0\n1", "'#DIV/0!' is not a number"),
        ("n/a\n0\n1", "'n/a' is not a number"),
        ("x1,1\nTotal,1", "'Total'"),
        ("1,,2\n1,1,1", "Row 1, column 2: The value is empty"),
        ("", "empty"),
    ],
)
def test_csv_that_cannot_be_trusted(tmp_path, content, cause):
    (tmp_path / "B.csv").write_text(content)
    message = refusal(read, tmp_path, B='"B.csv"')
    assert cause in message
    assert "key 'B'" in message


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "study" / "data").mkdir(parents=True)
    for name in ("outside.csv", "study/data/A.csv"):
        (tmp_path / name).write_text("0,1\n-2,3")
    return tmp_path / "study"


@pytest.mark.parametrize("name", ["data/A.csv", "data\\A.csv"])
def test_paths_start_at_the_scenario(folder, name):
    (folder / "plant.toml").write_text(text(A=f"'{name}'"))
    assert load_scenario(folder / "plant.toml") == read()


def test_no_path_leaves_the_folder(folder):
    (folder / "link.csv").symlink_to(folder.parent / "outside.csv")
    for name in ("../outside.csv", folder.parent / "outside.csv", "link.csv", "C:\\A.csv"):
        assert "within the scenario's folder" in refusal(read, folder, A=f"'{name}'")


def test_an_upload_cannot_read_files(folder, monkeypatch):
    monkeypatch.chdir(folder)
    for name in ("data/A.csv", str(folder / "data/A.csv"), "absent.csv"):
        data = read().to_dict()
        data["loop"][0]["A"] = name
        for message in (
            refusal(parse_scenario, text(A=f"'{name}'")),
            refusal(read, K="[1, 4]", trigger=f"{{ kind = 'quadratic', Q = '{name}' }}"),
            refusal(Scenario.from_dict, data),
            refusal(read(folder).with_values, {"A": name}),
            refusal(Loop, **data["loop"][0]),
        ):
            assert "only a scenario file on disk" in message


def test_a_misspelt_file_name(folder):
    assert "Did you mean 'A.csv'?" in refusal(read, folder, A='"data/A1.csv"')
