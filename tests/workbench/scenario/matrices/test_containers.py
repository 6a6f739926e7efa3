"""Files with named matrices: those of MATLAB, Octave and NumPy, and workbooks."""

import contextlib
import datetime
import gzip
import io
import random
import zipfile
import zlib
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
from openpyxl.workbook.defined_name import DefinedName
from scipy import sparse
from scipy.io import savemat

from tests.workbench.scenario.samples import refusal
from workbench.errors import InputError
from workbench.scenario.matrices.files import MatrixFiles
from workbench.scenario.matrices.forms import read_complex_list, read_matrix
from workbench.scenario.matrices.long import read_long_list

SAVED = Path(__file__).parent / "saved"  # Written by Octave 10.3.
WIDE = [[1.0, 2.0, 3.0], [4.0, 5.0, 6.0]]
IN_OCTAVE = {
    "A": [[0, 1], [-2, 3]],
    "R": [0, 0.5, 1, 1.5, 2],
    "S": [[0, 1, 0], [-2, 0, 3]],
    "s": [2.5],
    "D": [[1, 0], [0, 1]],
    "P": [[0, 0, 1], [1, 0, 0], [0, 1, 0]],
    "I": WIDE,
    "F": WIDE,
    "sys.A": WIDE,
    "sys.in.B": [[0], [1]],
    "sys.K": [1, 2],
}


def matrix(folder, reference, key="K"):
    return read_matrix(reference, key, MatrixFiles(folder)).tolist()


@pytest.mark.parametrize("form", ["text", "v4", "v7", "hdf5"])
def test_what_octave_saves(form):
    name = f"octave-{form}.mat"
    for variable in list(IN_OCTAVE)[: 4 if form == "v4" else None]:
        assert matrix(SAVED, f"{name}:{variable}") == IN_OCTAVE[variable], variable
    assert matrix(SAVED, name, "A") == IN_OCTAVE["A"]
    assert read_complex_list(f"{name}:Z", "poles", MatrixFiles(SAVED)).tolist() == [1 + 2j, 3]
    assert "not a real number" in refusal(matrix, SAVED, f"{name}:Z")
    assert "no matrix 'B'" in refusal(matrix, SAVED, name, "B")


@pytest.mark.parametrize("form", ["text", "v7"])
@pytest.mark.parametrize(
    ("variable", "cause"),
    [
        ("N", "2×2×2"),
        ("c", "class cell"),
        ("arr.A", "no struct"),
        ("arr", "struct array"),
        ("e", "empty"),
        ("t", "class"),
        ("sys.B", "no matrix 'B' among ['A', 'name'"),
    ],
)
def test_variables_that_are_no_matrix(form, variable, cause):
    assert cause in refusal(matrix, SAVED, f"octave-{form}.mat:{variable}")


def test_octave_text_in_other_guises(tmp_path):
    content = (SAVED / "octave-text.mat").read_bytes()
    (tmp_path / "zipped.mat").write_bytes(gzip.compress(content))
    (tmp_path / "windows.dat").write_bytes(content.replace(b"\n", b"\r\n"))
    (tmp_path / "old.txt").write_text(
        "# name: B\n# type: range\n# base, limit, increment\n3 1 -1\n"
    )
    (tmp_path / "cut.txt").write_text("# name: B\n# type: matrix\n# rows: 2\n# columns: 2\n 1 2\n")
    assert matrix(tmp_path, "zipped.mat:D23") == [[2, 0, 0], [0, 2, 0]]
    assert matrix(tmp_path, "windows.dat:sys") == matrix(tmp_path, "windows.dat:G") == [1, 2]
    assert matrix(tmp_path, "old.txt", "E") == [3, 2, 1]
    assert "damaged" in refusal(matrix, tmp_path, "cut.txt")


@pytest.mark.parametrize("compressed", [False, True])
def test_a_field_behind_a_large_one(tmp_path, compressed):
    plant = {"log": np.ones((400, 400)), "none": [], "K": WIDE, "S": sparse.csc_matrix(WIDE)}
    savemat(tmp_path / "p.mat", {"sys": plant}, do_compression=compressed)
    for reference in ("p.mat", "p.mat:sys", "p.mat:sys.K", "p.mat:sys.S"):
        assert matrix(tmp_path, reference) == WIDE


@contextlib.contextmanager
def version_7_3(path):
    with h5py.File(path, "w", userblock_size=512) as file:
        yield file
    with path.open("r+b") as raw:
        raw.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def put(group, name, value, kind="double", **options):
    dataset = group.create_dataset(name, data=np.transpose(value), **options)
    dataset.attrs["MATLAB_class"] = np.bytes_(kind)
    return dataset


def test_version_7_3(tmp_path):
    with version_7_3(tmp_path / "p.mat") as file:
        put(file, "K", WIDE, compression="gzip", shuffle=True, fletcher32=True, chunks=(2, 2))
        put(file, "name", [[104, 105]], "char")
        put(file, "none", np.array([2, 0], "u8")).attrs["MATLAB_empty"] = 1
        file.create_group("sys").attrs["MATLAB_class"] = np.bytes_("struct")
        put(file["sys"], "A", WIDE)
        packed, group = sparse.csc_matrix(WIDE), file.create_group("S")
        group.attrs.update(MATLAB_class=np.bytes_("double"), MATLAB_sparse=np.uint64(2))
        group.update(data=packed.data, ir=np.uint64(packed.indices), jc=np.uint64(packed.indptr))
    for reference in ("p.mat", "p.mat:sys.A", "p.mat:S"):
        assert matrix(tmp_path, reference) == WIDE
    assert "class char" in refusal(matrix, tmp_path, "p.mat:name")
    assert "empty" in refusal(matrix, tmp_path, "p.mat:none")


def test_hdf5_of_unknown_orientation(tmp_path):
    with h5py.File(tmp_path / "p.mat", "w") as file:
        file["K"] = WIDE
    assert "rows cannot be told from columns" in refusal(matrix, tmp_path, "p.mat")


def test_hdf5_reads_nothing_outside_its_file(tmp_path):
    other, raw = tmp_path / "other.h5", tmp_path / "raw.bin"
    with h5py.File(other, "w") as file:
        put(file, "K", WIDE)
    raw.write_bytes(np.ones(6).tobytes())
    with version_7_3(tmp_path / "p.mat") as file:
        file["external"] = h5py.ExternalLink(str(other), "K")
        file["soft"] = h5py.SoftLink("/external")
        file.create_dataset("stored", (3, 2), float, external=[(str(raw), 0, 48)])
        layout = h5py.VirtualLayout((3, 2), float)
        layout[:] = h5py.VirtualSource(str(other), "K", (3, 2))
        file.create_virtual_dataset("virtual", layout)
    for name in ("external", "soft", "stored", "virtual"):
        assert "is not followed" in refusal(matrix, tmp_path, f"p.mat:{name}")


def test_hdf5_is_not_inflated_past_its_shape(tmp_path):
    with version_7_3(tmp_path / "p.mat") as file:
        file.create_dataset("vast", (10**6, 10**6), float, compression="gzip")
        file.create_dataset("chunk", (2, 2), float, maxshape=(None, None), chunks=(10**4, 10**4))
        put(file, "lzf", WIDE, compression="lzf")
        lying = put(file, "lying", WIDE, compression="gzip", chunks=(3, 2))
        lying.id.write_direct_chunk((0, 0), zlib.compress(bytes(500_000)))
    causes = {"vast": "too large", "chunk": "too large", "lzf": "compression", "lying": "damaged"}
    for name, cause in causes.items():
        assert cause in refusal(matrix, tmp_path, f"p.mat:{name}")


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
def test_npz(tmp_path, save):
    t = np.arange(70_000) / 8
    save(tmp_path / "p.npz", K=np.asfortranarray(WIDE), t=t, thing=np.array([{}]), gain=2)
    save(tmp_path / "one.npz", WIDE)
    assert matrix(tmp_path, "p.npz") == matrix(tmp_path, "one.npz") == WIDE
    assert matrix(tmp_path, "p.npz:gain") == [2]
    assert np.array_equal(read_long_list("p.npz:t", "times", MatrixFiles(tmp_path)), t)
    assert "too large" in refusal(matrix, tmp_path, "p.npz:t")
    assert "pickled objects are never read" in refusal(matrix, tmp_path, "p.npz:thing")


@pytest.mark.parametrize("layout", [sparse.csr_array, sparse.csc_matrix])
def test_sparse_npz(tmp_path, layout):
    sparse.save_npz(tmp_path / "S.npz", layout(WIDE))
    assert matrix(tmp_path, "S.npz") == WIDE


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.defined_names["gain"] = DefinedName("gain", attr_text="'Data'!$B$3:$D$4")
    book.save(path)


def rewritten(path, name, change):
    with zipfile.ZipFile(path) as archive:
        members = {each: archive.read(each) for each in archive.namelist()}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for each, content in members.items():
            archive.writestr(each, change(content) if each.endswith(name) else content)


def test_sheets_and_ranges(tmp_path):
    titled = [["The gain"], [], *([None, *row] for row in WIDE)]
    workbook(tmp_path / "p.xlsx", Data=titled, K=WIDE, **{"My plant": [["0,5", "−1"]]})
    workbook(tmp_path / "one.xlsx", Notes=[["Read me"]], Data=titled)
    for reference in ("p.xlsx", "p.xlsx:data", "p.xlsx:Data!B3:D4", "p.xlsx:gain", "one.xlsx"):
        assert matrix(tmp_path, reference) == WIDE
    assert matrix(tmp_path, "one.xlsx:C3:D3") == [2, 3]
    assert matrix(tmp_path, "p.xlsx:My plant") == [0.5, -1]
    assert "no sheet 'B' among" in refusal(matrix, tmp_path, "p.xlsx", "B")
    assert "no sheet 'A1' among" in refusal(matrix, tmp_path, "one.xlsx:A1")
    assert "beyond the last row" in refusal(matrix, tmp_path, "p.xlsx:Data!B3:D5")


def test_defined_names_ignore_case_and_may_belong_to_a_sheet(tmp_path):
    workbook(tmp_path / "p.xlsx", Data=[[9], [9], *([9, *row] for row in WIDE)], **{"My b": WIDE})
    book = openpyxl.load_workbook(tmp_path / "p.xlsx")
    for sheet, name, text in [
        ("Data", "Row", "Data!$B$3:$D$3"),
        ("My b", "ROW", "'My b'!$A$2:$C$2"),
        ("My b", "k", "'My b'!$A$1:$C$2"),
        ("My b", "Gain", "'My b'!$A$1:$C$1"),
        ("Data", "mass", "2.5"),
    ]:
        book[sheet].defined_names[name] = DefinedName(name, attr_text=text)
    book.save(tmp_path / "p.xlsx")
    for reference in ("p.xlsx", "p.xlsx:K", "p.xlsx:GAIN", "p.xlsx:data!gain"):
        assert matrix(tmp_path, reference) == WIDE
    for reference, row in [("data!row", 0), ("'My b'!row", 1), ("my b!gain", 0)]:
        assert matrix(tmp_path, f"p.xlsx:{reference}") == WIDE[row]
    assert "each define the name 'row'" in refusal(matrix, tmp_path, "p.xlsx:row")
    assert "no single range" in refusal(matrix, tmp_path, "p.xlsx:Mass")


@pytest.mark.parametrize("labels", [{}, {"columns": list("abc"), "index": ["u1", "u2"]}])
def test_a_workbook_from_pandas(tmp_path, labels):
    pd.DataFrame(WIDE, **labels).to_excel(tmp_path / "K.xlsx")
    assert matrix(tmp_path, "K.xlsx") == WIDE


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        ("=1+1", "Cell B1 has a formula"),
        (datetime.date(2024, 1, 2), "Cell B1 is a date"),
        (True, "truth value"),
        ("#DIV/0!", "'#DIV/0!' is not a number"),
        (None, "empty"),
    ],
)
def test_cells_that_are_no_numbers(tmp_path, cell, cause):
    workbook(tmp_path / "K.xlsx", K=[[5, cell, 2], [3, 4, 5]])
    assert cause in refusal(matrix, tmp_path, "K.xlsx")


def test_a_formula_gives_its_stored_value_unless_that_is_a_placeholder(tmp_path):
    for value in (2, 0):
        workbook(path := tmp_path / f"{value}.xlsx", K=[[5, "=1+1"]])
        stored = f"</f><v>{value}</v>".encode()
        rewritten(
            path, ".xml", lambda xml, v=stored: xml.replace(b"</f><v />", v).replace(b"</f><v/>", v)
        )
    assert matrix(tmp_path, "2.xlsx") == [5, 2]
    assert "never worked out" in refusal(matrix, tmp_path, "0.xlsx")


def test_files_that_expand_too_far(tmp_path):
    for name, change in {
        "large": lambda xml: xml + b" " * 2**25,
        "entities": lambda xml: b'<!DOCTYPE a [<!ENTITY b "c">]>' + xml,
    }.items():
        workbook(tmp_path / f"{name}.xlsx", K=WIDE)
        rewritten(tmp_path / f"{name}.xlsx", "sheet2.xml", change)
    (tmp_path / "large.mat").write_bytes(gzip.compress(bytes(2**27 + 1), 1))
    assert "once unpacked" in refusal(matrix, tmp_path, "large.xlsx")
    assert "once unpacked" in refusal(matrix, tmp_path, "large.mat")
    assert "damaged" in refusal(matrix, tmp_path, "entities.xlsx")


@pytest.mark.parametrize("form", ["text", "v4", "v7", "struct", "npz"])
def test_damage_ends_in_numbers_or_a_message(tmp_path, form):
    buffer, choices, refused = io.BytesIO(), random.Random(1), 0
    if form == "struct":
        savemat(buffer, {"sys": {"A": WIDE, "S": sparse.csc_matrix(WIDE)}})
    elif form == "npz":
        np.savez(buffer, S=WIDE)
    good = buffer.getvalue() or (SAVED / f"octave-{form}.mat").read_bytes()
    name = "p.npz" if form == "npz" else "p.mat"
    for _ in range(300):
        content = bytearray(good)
        for _ in range(3):
            content[choices.randrange(len(good))] = choices.choice(b"\0\x08\x0e9 \n\xff")
        (tmp_path / name).write_bytes(content)
        try:
            assert np.isfinite(matrix(tmp_path, f"{name}:{'sys.' * (form == 'struct')}S")).all()
        except InputError:
            refused += 1
    assert refused > 5
