"""Tables as pandas, R and spreadsheets save them: the right matrix, or a message."""

import itertools
import json
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.workbench.scenario.samples import A, refusal
from workbench.errors import InputError
from workbench.scenario import load_scenario
from workbench.scenario.document import parse_toml
from workbench.scenario.matrices.files import MatrixFiles
from workbench.scenario.matrices.forms import (
    fit_columns,
    fit_matrix,
    fit_vector,
    read_columns,
    read_complex_list,
    read_matrix,
)
from workbench.scenario.matrices.long import read_long_list, read_long_table

CASES = Path(__file__).parents[3] / "cases" / "inputs"


@pytest.fixture
def table(tmp_path):
    def read(content, key, shape, name="m.csv"):
        (tmp_path / name).write_text(content, encoding="utf-8")
        files = MatrixFiles(tmp_path)
        if key == "B":
            return fit_columns(read_columns(name, key, files), shape[0], "").tolist()
        if key == "x0":
            return fit_vector(read_matrix(name, key, files), shape[0])[:, None].tolist()
        return fit_matrix(read_matrix(name, key, files), *shape, "").tolist()

    return read


def test_the_case_of_octaves_diagonal_matrix():
    (loop,) = load_scenario(CASES / "octave-diagonal.toml").loops
    assert loop.control.B.tolist() == [[1, 0], [0, 1]]


def test_the_case_of_the_row_index():
    message = refusal(load_scenario, CASES / "row-index.toml")
    assert "'row-index.csv', the first column only counts, so it may be a row index" in message


def test_the_matrices_of_the_pasted_case():
    (loop,) = parse_toml((CASES / "pasted.toml").read_bytes())["loop"]
    assert read_matrix(loop["A"], "A", MatrixFiles(None)).tolist() == A
    assert read_matrix(loop["K"], "K", MatrixFiles(None)).tolist() == [-1, 4]


@pytest.mark.parametrize(
    ("key", "matrix"),
    [
        ("A", [[0, 1], [-2, 3]]),
        ("A", [[0, 1.5, 2], [1, -2.25, 0], [2, 0, 1]]),
        ("B", [[0], [1]]),
        ("B", [[0], [0.5], [2]]),
        ("B", [[0, 1], [1, 0.5]]),
        ("K", [[-1, 4.5]]),
        ("K", [[0, 1, 2], [1, 0, 0.5]]),
        ("x0", [[1], [0]]),
    ],
)
def test_no_option_of_pandas_gives_another_matrix(table, key, matrix):
    for kind, named, index, header, (separator, decimal) in itertools.product(
        (float, None), *[(True, False)] * 3, [",.", ";,", ";.", "\t.", "\t,", " ."]
    ):
        frame = pd.DataFrame(matrix, dtype=kind)
        frame = frame.add_prefix("x") if named else frame
        content = frame.to_csv(index=index, header=header, sep=separator, decimal=decimal)
        try:
            outcome = table(content, key, frame.shape)
        except InputError as error:
            outcome = str(error)
        if isinstance(outcome, str):
            assert "m.csv" in outcome, content
            if separator != " " and (frame.shape[1] > 1 or decimal == "." or index):
                assert not (header and (index or named)), content
            assert key != "A", content
        else:
            assert outcome == matrix, content


@pytest.mark.parametrize(
    "content",
    [
        '"","V1"\n"1",0\n"2",0.5\n',  # R: write.csv
        '"";"V1"\n"1";0\n"2";0,5\n',  # write.csv2
        '"V1"\n"1" 0\n"2" 0.5\n',  # write.table
        '"V1"\n"1" 0\n"2" 0,5\n',
        "V1\n1 0\n2 0.5\n",
        '"1",0\n"2",0.5\n',
        ",0\n7,0.0\n3,0.5\n",  # pandas, with the index of a sorted table
        ",0\nx1,0.0\nx2,0.5\n",
        "index,0\n0,0.0\n1,0.5\n",
        "0\n0.0\n0.5\n",
        "B\n0\n0,5\n",  # A spreadsheet with decimal commas
        "0;0,5\n",
        "sep=;\n0,0\n0,5\n",
        '"0,0"\n"0,5"\n',
        "  0.0D+00\n  5.0D-01\n",
    ],
)
def test_one_column(table, content):
    assert table(content, "B", (2, 1)) == [[0], [0.5]]


@pytest.mark.parametrize(
    "content", ["3.000,75;0,5\n1.500;2", "3 000,75;0,5\n1 500;2", '"3,000.75",0.5\n"1,500",2']
)
def test_thousands_are_read_where_one_number_has_both_marks(table, content):
    assert table(content, "B", (2, 2)) == [[3000.75, 0.5], [1500, 2]]


def test_a_matrix_printed_by_r():
    printed = "     [,1] [,2]\n[1,]    0    1\n[2,]   -2    3"
    assert read_matrix(printed, "A", MatrixFiles(None)).tolist() == A


@pytest.mark.parametrize(
    ("content", "key", "name", "cause"),
    [
        ("1,0.5\n2,1.5", "B", "m.csv", "row index"),
        ("id,u\n1,0.5\n2,1.5", "B", "m.csv", "row index"),
        ("u1,u2\n0.5,\n2,", "B", "m.csv", "is empty"),
        ("0\n0,5", "B", "m.csv", "sep=;"),
        ("0\n0\n1", "B", "m.csv", "may be a header"),
        ("0,1\n1.0,0.0", "C", "m.csv", "may be a header"),
        ("1,500\t2\n3\t2,250", "B", "m.tsv", "thousands separator"),
        ("0,1;\n-2,3;", "B", "m.csv", "decimal comma"),
        ("0,1;-2,3", "B", "m.txt", "decimal comma"),
        ("2024-12-11\n5", "B", "m.dat", "not a number"),
        ("2*pi\n1-2", "B", "m.dat", "not a number"),
    ],
)
def test_doubts_name_the_file(table, content, key, name, cause):
    message = refusal(table, content, key, (2, 2), name)
    assert cause in message
    assert name in message


def test_complex_entries_are_no_titles(tmp_path):
    (tmp_path / "p.csv").write_text("-2+3i\n (-2.0e+00-3.0e+00j)\n-4\n")
    poles = read_complex_list("p.csv", "poles", MatrixFiles(tmp_path))
    assert poles.tolist() == [-2 + 3j, -2 - 3j, -4]


@pytest.mark.parametrize("rows", [5, 199, 200, 3000])
@pytest.mark.parametrize(
    "options", [{}, {"index": False}, {"sep": ";", "decimal": ","}, {"sep": "\t", "decimal": ","}]
)
def test_long_tables_by_column(tmp_path, rows, options):
    frame = pd.DataFrame(np.random.default_rng(1).normal(size=(rows, 3)), columns=["t", "a", "b"])
    frame.to_csv(tmp_path / "w.csv", **options)
    files = MatrixFiles(tmp_path)
    assert np.array_equal(read_long_list("w.csv:t", "times", files), frame["t"])
    assert np.array_equal(read_long_table("w.csv:a,3", "values", files), frame[["a", "b"]])
    assert np.array_equal(read_long_table("w.csv", "values", files), frame)
    assert "not one column 'c'" in refusal(read_long_table, "w.csv:c", "values", files)


def test_a_fault_far_down_a_long_table(tmp_path):
    for last, cause in (("x", "Row 500"), ("nan", "Row 500"), ("1,2,3", "Row 500")):
        (tmp_path / "w.csv").write_text("0.5,1.5\n" * 499 + last + ",1\n")
        assert cause in refusal(read_long_table, "w.csv", "values", MatrixFiles(tmp_path))


def test_long_lists_in_toml_are_read_as_toml_reads_them():
    times = (np.arange(500) / 7).tolist()
    rows = ",\n".join(f"[{time}, -1]" for time in times)
    content = (
        f"a = {{ times = {json.dumps(times)}, values = [{rows},\n] }}\n"
        f"b = 'times = {times}'\n[c]\ntimes = [{'+1, ' * 500}]\nvalues = [{'1, ' * 500} # c\n 2]\n"
    )
    assert parse_toml(content) == tomllib.loads(content)
    assert f"Line {content.count(chr(10)) + 1}," in refusal(parse_toml, content + "d = ?\n")


def test_only_long_lists_may_take_a_scenario_past_its_limit(monkeypatch):
    monkeypatch.setattr("workbench.scenario.document.MAX_FILE_BYTES", 2**12)
    steps = "times = [" + "0.125, " * 5000 + "]\n"
    assert len(parse_toml(steps)["times"]) == 5000
    assert "too large" in refusal(parse_toml, steps.replace("times", "# times\nother"))
