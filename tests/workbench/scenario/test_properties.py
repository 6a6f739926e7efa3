"""Whatever comes in, the readers end in a result or in InputError."""

import contextlib
import io
import json
import random
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from tests.workbench.scenario.samples import A, read
from tests.workbench.scenario.test_models import SPRINGS
from tests.workbench.scenario.test_stored import SAMPLE
from workbench.errors import InputError, InputWarning
from workbench.scenario import Scenario, load_scenario, parse_scenario, template
from workbench.scenario.keys import all_keys
from workbench.scenario.matrices.files import MatrixFiles
from workbench.scenario.matrices.forms import read_matrix

pytestmark = pytest.mark.filterwarnings("error")

PIECES = [
    *"[](){};,'\"=#%&$*/^×−-+.e\n\t 0123²ᵀ|\\\0\ud800",
    *("1.5", "10^", "1e999", "nan", "...", "array(", "A =", "x1", "Column 1\n", "1.0e+03 *\n"),
    *("\\begin{bmatrix}", "\\end{bmatrix}", "\\\\", "[1 2]", "[]", "\n\n", "ms", ".csv", ">> "),
]
VALUES = [
    *(None, True, 0, -1, 1, 2, 0.5, 1e-320, 1e-30, 1e-8, 1e8, 1e30, 1e100, 1e308, 10**400, 1j),
    *(np.nan, np.inf, "", "x", "l2", "uniform", "1 ms", "[1 2]", "\0.csv", "\ud800", b"1", {1: 2}),
    *([], [[]], [[], 1], [[[1]]], [None], ["1"], [{}], {}, {"kind": 1}, [1e90, 1], [1e-90, 1e-90]),
    *([[1e90, 1], [1, 1e-90]], [[0, 0], [0, 0]], np.ones(0), np.ones((2, 2), bool), np.array("a")),
    *(np.array([[1], None], object), np.float16(2), np.datetime64("2020"), range(2), object()),
]


def checked(scenario):
    assert parse_scenario(scenario.to_toml()) == scenario


def mutated(content, pieces, choices):
    for _ in range(choices.randint(1, 3)):
        start = choices.randrange(len(content) + 1)
        content = content[:start] + choices.choice(pieces) + content[start + choices.randrange(4) :]
    return content


def places(data):
    for key, value in data.items() if isinstance(data, dict) else enumerate(data):
        yield data, key
        if isinstance(value, dict | list):
            yield from places(value)


def test_damaged_scenario_text():
    choices, accepted = random.Random(1), 0
    for source in [template(), SAMPLE.read_text(encoding="utf-8")] * 400:
        with contextlib.suppress(InputError):
            content = mutated(source, PIECES, choices)
            checked(parse_scenario(content.encode(choices.choice(["utf-8", "cp1252"]), "replace")))
            accepted += 1
    assert 50 < accepted < 750


def test_any_value_under_any_key():
    choices, accepted = random.Random(2), 0
    stored = json.dumps(load_scenario(SAMPLE).to_dict())
    for _ in range(500):
        data = json.loads(stored)
        holder, key = choices.choice(list(places(data)))
        holder[key] = choices.choice(VALUES)
        with contextlib.suppress(InputError):
            checked(Scenario.from_dict(data))
            accepted += 1
    assert 25 < accepted < 450


@pytest.mark.parametrize(
    "key",
    [
        "A",
        "name",
        "trigger",
        "trigger.kind",
        "beta",
        "regions",
        "partition",
        "channel",
        "faults",
        "slot",
        "kicks",
        "direction",
        "loop.1.x0",
        "loop.",
        "",
    ],
)
def test_any_changed_value(key):
    scenario = read()
    for value in VALUES:
        with contextlib.suppress(InputError):
            checked(scenario.with_values({key: value}))


def test_any_value_under_any_key_of_a_design():
    choices, accepted, scenario = random.Random(5), 0, parse_scenario(SPRINGS)
    keys = [path.removeprefix("loop.") for path in all_keys()] + ["parameters.m"]
    for _ in range(400):
        expected = warnings.catch_warnings(action="ignore", category=InputWarning)
        with contextlib.suppress(InputError), expected:
            checked(scenario.with_values({choices.choice(keys): choices.choice(VALUES)}))
            accepted += 1
    assert 10 < accepted < 300


@given(st.binary(max_size=60) | st.text(max_size=60))
def test_any_content(content):
    with pytest.raises(InputError):
        parse_scenario(content)


def test_any_matrix_text(tmp_path):
    choices, accepted = random.Random(3), 0
    for _ in range(1500):
        written = mutated(choices.choice(["", "[0 1; -2 3]", str(A), ",0\n0,1"]), PIECES, choices)
        (tmp_path / "A.csv").write_text(written, encoding="utf-8", errors="replace")
        for value in (written, "A.csv"):
            with contextlib.suppress(InputError):
                matrix = read_matrix(value, "A", MatrixFiles(tmp_path))
                assert matrix.size
                assert np.isfinite(matrix).all()
                accepted += 1
    assert accepted > 100


@pytest.mark.parametrize("suffix", ["mat", "npy"])
def test_damaged_matrix_files(tmp_path, suffix):
    buffer, choices = io.BytesIO(), random.Random(4)
    if suffix == "mat":
        savemat(buffer, {"note": "text", "A": A}, do_compression=True)
    else:
        np.save(buffer, A)
    for _ in range(400):
        content = mutated(buffer.getvalue(), [bytes([byte]) for byte in range(256)], choices)
        (tmp_path / f"A.{suffix}").write_bytes(content)
        with contextlib.suppress(InputError):
            assert np.isfinite(read_matrix(f"A.{suffix}", "A", MatrixFiles(tmp_path))).all()


@settings(max_examples=60)
@given(st.lists(st.floats(-1e100, 1e100), min_size=6, max_size=6))
def test_printed_numbers_read_back_exactly(entries):
    rows = [entries[:3], entries[3:]]
    matlab = "[" + "; ".join(" ".join(map(repr, row)) for row in rows) + "]"
    numpy = np.array2string(np.array(rows), floatmode="unique")
    for written in (str(rows), matlab, matlab.replace("-", "−"), numpy):
        assert read_matrix(written, "A", MatrixFiles(None)).tolist() == rows
