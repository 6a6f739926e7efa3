"""Formulas mean what they mean to MATLAB, and nothing else can be done with them."""

import contextlib
import math
import random

import numpy as np
import pytest

from tests.workbench.scenario.samples import refusal
from workbench.errors import InputError
from workbench.scenario.formulas.scope import using_parameters
from workbench.scenario.matrices.files import MatrixFiles
from workbench.scenario.matrices.forms import (
    fit_columns,
    is_formula,
    read_columns,
    read_complex_list,
    read_matrix,
)
from workbench.scenario.matrices.long import read_long_list, read_long_table
from workbench.scenario.numbers import BIT_RATES, BYTES, read_integer, read_number, read_time
from workbench.scenario.parameter_reader import read_parameters

pytestmark = pytest.mark.filterwarnings("error")
NO_FILES = MatrixFiles(None)


@pytest.fixture(autouse=True)
def parameters():
    table = {"a": 2, "b": 3, "T": "100 ms", "h": 0.5, "ω": "a*b", "M": "[1 2; 3 4]"}
    with using_parameters(read_parameters(table)):
        yield


def matrix(text):
    return read_matrix(text, "A", NO_FILES)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("[1 -2]", [1, -2]),
        ("[1 - 2]", [-1]),
        ("[1-2]", [-1]),
        ("[1 - 2 -3]", [-1, -3]),
        ("[a -b]", [2, -3]),
        ("[a - b]", [-1]),
        ("[a (b)]", [2, 3]),
        ("[a (b -1)]", [2, 2]),
        ("[a *b -a / 4]", [6, -0.5]),
        ("[a, - b]", [2, -3]),
        ("[a ^2 a^-1 -a^2]", [4, 0.5, -4]),
        ("-2^2", [-4]),
        ("2^3^2", [64]),
        ("1-2*[1 2]", [-1, -3]),
        ("1./[1 2]", [1, 0.5]),
        ("2.^[1 2]", [2, 4]),
        ("-[1 -4]", [-1, 4]),
        ("sys.A = [0 1; -a b];", [[0, 1], [-2, 3]]),
        ("sys.A = [0 1; -2 3];", [[0, 1], [-2, 3]]),
        ("[0 1 % position\n -a ...\n b]", [[0, 1], [-2, 3]]),
        ("[[0, 1], [-a, b]]", [[0, 1], [-2, 3]]),
        ("np.array([[0, 1],\n [-a, np.sqrt(b**2)]])", [[0, 1], [-2, 3]]),
        ("\\begin{bmatrix} 0 & 1 \\\\ -\\frac{ω}{b} & b \\end{bmatrix}", [[0, 1], [-2, 3]]),
        ([[0, 1], ["-a", "b"]], [[0, 1], [-2, 3]]),
        ("[[1; 2] [3; 4]]", [[1, 3], [2, 4]]),
        ("[zeros(2,1) eye(2); -a -b 1]", [[0, 1, 0], [0, 0, 1], [-2, -3, 1]]),
        ("[[1 2]' [3 4]']", [[1, 3], [2, 4]]),
        ("M' * M", [[10, 14], [14, 20]]),
        ("M^T", [[1, 3], [2, 4]]),
        ("M^2 - M.^2", [[6, 6], [6, 6]]),
        ("[1 1]*M*[1; 1]", [10]),
        ("diag([a b])\\M", [[0.5, 1], [1, 4 / 3]]),
        ("M/diag([1 a])", [[1, 1], [3, 2]]),
        ("blkdiag(a, ones(1, 2))", [[2, 0, 0], [0, 1, 1]]),
        ("diag([1 1], 1)", [[0, 1, 0], [0, 0, 1], [0, 0, 0]]),
        ("kron([1 2], [1; 1])", [[1, 2], [1, 2]]),
        ("expm([0 1; 0 0]*h)", [[1, 0.5], [0, 1]]),
        ("[cosd(90) sin(pi/2) exp(0) a² round(2.5)]", [0, 1, 1, 4, 3]),
        ("0:T:0.3", [0, 0.1, 0.2, 0.3]),
        ("np.zeros(2)", [0, 0]),
    ],
)
def test_values(text, expected):
    assert matrix(text).tolist() == expected


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[0 1; -k/m 3]", "'k' is unknown"),
        ("sqr(2)", "Did you mean 'sqrt'?"),
        ("[2a 1]", "operator is missing"),
        ("[a(1) 1]", "operator is missing"),
        ("[0 - a; 1 2]", "row 2 has 2 entries"),
        ("[eye(2) 1]", "same height"),
        ("M -M", "several parts"),
        ("M*[1 2]", "2×2 by 1×2"),
        ("M + [1 2]", "one size"),
        ("inv([1 2; 2 4])", "singular"),
        ("1/(a-2)", "divides by 0"),
        ("sqrt(-a)", "not a real number"),
        ("log(0)", "infinite"),
        ("[0,5 a]", "decimal comma"),
        ("[a 1,05]", "decimal comma"),
        ("diag(1, 2)", "square brackets"),
        ("2**3**2", "Add brackets"),
        ("np.eye(2) * M", "NumPy"),
        ("9^(9^9)", "exponent"),
        ("(10^300)^300", "infinite"),
        ("eye(1e9)", "too large"),
        ("1:1e15", "too large"),
        ("kron(eye(48), eye(48))", "too large"),
        ("+".join(["eye(48)"] * 1000), "too much work"),
        ("(" * 5000 + "a" + ")" * 5000, "nest too deeply"),
        ("__import__('os')", "no function"),
        ("a.real", "out of place"),
    ],
    ids=lambda text: text[:24],
)
def test_mistakes(text, cause):
    assert cause in refusal(matrix, text)


def test_a_decimal_comma_in_a_formula_does_not_add_an_input():
    columns = read_columns("[0,5; 1,5*a]", "B", NO_FILES)
    assert "decimal comma" in refusal(fit_columns, columns, 2, "")


def test_numbers_are_exact_and_take_units():
    assert read_time("3*T") == 0.3
    assert read_time("T + 2 ms") == 0.102
    assert read_time("a*5 ms") == 0.01
    assert read_number("a*125 kbit/s", BIT_RATES) == 250_000
    assert read_number("2*pi") == 2 * math.pi
    assert read_integer("64 bits", BYTES) == 8
    assert "2 bytes" in refusal(read_integer, "12 bits", BYTES)
    assert "both a unit and a parameter" in refusal(read_time, "2h")
    assert "2×2 matrix" in refusal(read_number, "M")


def test_random_arithmetic_agrees_with_python():
    choices = random.Random(1)

    def formula(depth):
        if not depth:
            return choices.choice([("a", 2), ("b", 3), ("1.5", 1.5), ("-b^2", -9), ("a^-1", 0.5)])
        (left, x), (right, y) = formula(depth - 1), formula(depth - 1)
        return choices.choice(
            [
                (f"({left} - {right})", x - y),
                (f"({left}+{right}*a)", x + y * 2),
                (f"({left}/b*{right})", x / 3 * y),
                (f"sqrt(abs({left}))", math.sqrt(abs(x))),
            ]
        )

    for _ in range(100):
        (first, x), (second, y) = formula(3), formula(2)
        np.testing.assert_allclose(matrix(f"[{first} {second}]"), [x, y], atol=1e-6)


def test_any_formula_ends_in_numbers_or_a_message():
    pieces = [*"[[]]()(),;:+-*/\\^' \n12aMj{}", ".^", "[]", "1e300", "0", "M", "-1"]
    pieces += [f"{name}(" for name in ("diag", "eye", "inv", "expm", "max", "linspace", "sind")]
    choices, accepted = random.Random(2), 0
    for _ in range(6000):
        text = "".join(choices.choices(pieces, k=choices.randint(1, 6)))
        with contextlib.suppress(InputError):
            assert np.isfinite(matrix(text + ")" * (text.count("(") - text.count(")")))).all()
            accepted += 1
    assert accepted > 200


def test_parameters_use_each_other_in_any_order():
    values = read_parameters({"A": "[0 1; -w^2 0]", "w": "sqrt(k/m)", "k": 8, "m": "2", "N": "-A"})
    assert values["w"] == 2
    assert values["N"].tolist() == [[0, -1], [4, 0]]
    assert (
        read_parameters({f"p{i}": f"p{i + 1} + 1" for i in range(999)} | {"p999": 0})["p0"] == 999
    )


@pytest.mark.parametrize(
    ("table", "key", "cause"),
    [
        ({"a": "b", "b": "2*a", "c": "a"}, "a", "a → b → a"),
        ({"a": "a"}, "a", "a → a"),
        ({"mass": 1, "k": "2*mas", "c": "k"}, "k", "Did you mean 'mass'?"),
        ({"2m": 1}, "2m", "Start with a letter"),
        ({"L": "5 H"}, "L", "unit H"),
        ({"m": "2 kg"}, "m", "unknown unit"),
        ({"m": True}, "m", "not a real number"),
        ({"p": "5%"}, "p", "unknown unit"),
    ],
)
def test_one_mistake_for_each_faulty_parameter(table, key, cause):
    with pytest.raises(InputError) as caught:
        read_parameters(table)
    (mistake,) = caught.value.problems
    assert mistake.key == key
    assert cause in mistake.message


def test_parameters_end_with_their_block():
    with using_parameters({"z": 1.0}):
        assert read_number("z") == 1
    assert "'z' is unknown" in refusal(read_number, "z")


def test_what_counts_as_a_formula():
    assert all(map(is_formula, ["a", "2*T ms", "eye(2)", [[0, "-k/m"]], "[1 - 2]"]))
    assert not any(map(is_formula, [1, "10 ms", "1/3", "[0 1; -2 3]", "A.csv", [["1"]], np.eye(2)]))


@pytest.mark.parametrize(
    "poles",
    [
        ["-2+3j", "-2-3i", -4],
        ["-a ± b*j", "-4"],
        "[-2+3i -2-3i -4]",
        "[-2±3j, -4]",
        "-2+3j -2-3j -4",
        "p =\n  -2.0000 + 3.0000i\n  -2.0000 - 3.0000i\n  -4.0000 + 0.0000i",
        "[-a + sqrt(-9); -a - b*i; -a^2]",
        np.array([-2 + 3j, -2 - 3j, -4]),
        str(np.array([-2 + 3j, -2 - 3j, -4])),
        repr(np.array([-2 + 3j, -2 - 3j, -4])),
    ],
)
def test_complex_lists(poles):
    assert read_complex_list(poles, "poles", NO_FILES).tolist() == [-2 + 3j, -2 - 3j, -4]


def test_long_tables():
    times = np.arange(100_000) / 1000
    for written in (times, times.tolist(), times[:, None].tolist(), "0:0.001:99.999"):
        assert np.array_equal(read_long_list(written, "times", NO_FILES), times)
    assert read_long_table([[1, "a"]] * 60, "values", NO_FILES).shape == (60, 2)
    assert "too large" in refusal(read_long_list, np.zeros(10**6 + 1), "times", NO_FILES)
    assert "Entry 2" in refusal(read_long_list, [0, True], "times", NO_FILES)
    assert "Entry 2: NaN" in refusal(read_long_list, [0, math.nan], "times", NO_FILES)
