"""Each way to write a scenario gives the same result as the clean file."""

import codecs
import unicodedata

import numpy as np
import pytest

from tests.workbench.scenario.samples import RELATIVE, A, loop_text, read, refusal, text
from workbench.scenario import examples, load_scenario, parse_scenario

ACCENTED = "# 10 µs – “quoted”\n" + text(name='"Kühlung, é, äöüß €"')


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (b"", "utf-8"),
        (codecs.BOM_UTF8, "utf-8"),
        (codecs.BOM_UTF16_LE, "utf-16-le"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
        (b"", "utf-16-le"),
        (b"", "utf-16-be"),
        (codecs.BOM_UTF32_LE, "utf-32-le"),
        (b"", "cp1252"),
    ],
)
def test_encodings_and_line_ends(tmp_path, mark, encoding, newline):
    path = tmp_path / "plant.toml"
    path.write_bytes(mark + ACCENTED.replace("\n", newline).encode(encoding))
    scenario = load_scenario(path)
    assert scenario == parse_scenario(ACCENTED)
    assert scenario.loops[0].name == "Kühlung, é, äöüß €"


@pytest.mark.parametrize(
    "content",
    [
        text(name='"Насос"').encode("cp1251"),
        text(name='"é ü"').encode().replace(b"\xc3\xbc", b"\xfc"),
    ],
)
def test_text_that_would_be_garbled_is_refused(content):
    assert "Save the file as UTF-8" in refusal(parse_scenario, content)


@pytest.mark.parametrize(
    "name",
    ["насос", "ポンプ", "مضخة", "pump 👩\u200d🔧", "a − b²", unicodedata.normalize("NFD", "é")],
)
def test_names_stay_as_written(name):
    assert parse_scenario(text(name=f'"{name}"').encode()).loops[0].name == name


@pytest.mark.parametrize(
    "written",
    [
        "[0 1; -2 3]",
        "[0, 1; -2, 3]",
        "[0,1;-2,3]",
        "[0 1; −2 3]",
        "[0\u00a01; –2\t3]",
        "[0 1\n -2 3]",
        "[0 1;\n -2 3;\n]",
        "A = [0 ...\n 1; % the first row\n -2 3];",
        "[0 -2; 1 3]'",
        "[0 -2; 1 3].'",
        "[0 −2; 1 3]ᵀ",
        "[0 2/2; -2e0 +3.]",
        "[0 10^0; -0.2×10¹ 300 × 10^-2]",
        "0.1*[0 10; -20 30]",
        ">> A\n\nA =\n\n     0     1\n    -2     3\n",
        "A =\n\n   1.0e+03 *\n\n   0   0.0010\n  -0.0020   0.0030\n",
        "A = 2×2\n\n  0  1\n -2  3",
        "A =\n\n  Column 1\n\n  0\n -2\n\n  Column 2\n\n  1\n  3\n",
        " A = \n      x1  x2\n  x1   0   1\n  x2  -2   3\n",
        "0\t1\n-2\t3",
        str(A),
        str(np.array(A)),
        repr(np.array(A, dtype=np.float32)),
        repr([list(row) for row in np.array(A)]),
        "Out[3]:\n" + repr(np.array(A)),
        "np.array([[0, -2], [1, 3]]).T",
        "((0, 1), (-2, 3))",
        "   0  1\n0  0  1\n1 -2  3",
        "$A = \\begin{bmatrix} 0 & 1 \\\\\n -\\frac{4}{2} & 3 \\end{bmatrix}$",
        "\\left[\\begin{array}{cc} 0&1\\\\-2&0.3 \\times 10^{1} \\end{array}\\right]",
        "```matlab\n[0 1; -2 3]\n```",
    ],
)
def test_matrix_text(written):
    assert read(A=f"'''{written}\n'''") == read()


@pytest.mark.parametrize("size", [5, 8, 12, 24])
@pytest.mark.parametrize("scale", [1 / 7, 1e-6 / 7])
@pytest.mark.parametrize("printed", [str, repr])
def test_numpy_wraps_long_rows(size, scale, printed):
    stable = -np.diag(np.arange(1.0, size + 1)) / 3
    x0 = np.arange(1, size + 1) * scale
    keys = {"A": f'"""{printed(stable)}"""', "x0": f'"""{printed(x0)}"""', "B": [1] * size}
    (loop,) = read(**keys, E=None, W=None, K=[0] * size, trigger=RELATIVE, heartbeat=1).loops
    np.testing.assert_allclose(loop.control.A, stable, atol=1e-8)
    np.testing.assert_allclose(loop.x0, x0, rtol=1e-7)


@pytest.mark.parametrize(
    "B", ["[0, 1]", '"[0; 1]"', '"[0 1]"', '"[0,1]"', '"[0 1]^T"', '"[0. 1.]"']
)
def test_one_column(B):
    assert read(B=B, E=B) == read()


@pytest.mark.parametrize("K", ["[-1, 4]", '"[−1 4]"', "[−1,\u00a04]"])
def test_one_row(K):
    assert read(K=K, trigger=RELATIVE) == read(K="[[-1, 4]]", trigger=RELATIVE)


@pytest.mark.parametrize("x0", ["[[1], [0]]", "[[1, 0]]", '"[1; 0]"', '"(1, 0)"'])
def test_the_initial_state_may_be_a_row_or_a_column(x0):
    assert read(x0=x0) == read()


def test_commas_between_rows_show_that_commas_separate():
    assert read(B='"[[1,0],[0,1]]"') == read(B="[[1, 0], [0, 1]]")


def test_scalars_for_one_state():
    clean = read(A="[[1]]", B="[[2]]", E="[[1]]", K="[[3]]", x0="[4]", trigger=RELATIVE)
    assert read(A=1, B='"2"', E="[1]", K=3.0, x0=4, trigger=RELATIVE) == clean


@pytest.mark.parametrize(
    "slot",
    [
        "10 ms",
        "10ms",
        "10 MS",
        "0.01 s",
        "0.01",
        "1e4 us",
        "10000 µs",
        "10000\u202fμs",
        "1/100 s",
        "10 milliseconds",
        "10⁻² s",
        "1e7 ns",
    ],
)
def test_times_with_units(slot):
    assert read(channel=f'slot = "{slot}"') == read()


def test_every_time_takes_a_unit():
    faults = "[faults]\nloss = {}\ndelay = {}\nkicks = [{{ time = {}, state = [1, 0] }}]\n"
    written = text(
        'slot = "10 ms"\nkind = "csma"\nbackoff_period = "290 us"',
        'horizon = "0.5 min"',
        heartbeat='"290 ms"',
        check_period='"10 ms"',
        start='"1 s"',
    ) + faults.format('"7%"', '"1 ms"', '"700 ms"')
    clean = text(
        'slot = 0.01\nkind = "csma"\nbackoff_period = 0.00029',
        "horizon = 30",
        heartbeat=0.29,
        check_period=0.01,
        start=1,
    ) + faults.format(0.07, 0.001, 0.7)
    assert parse_scenario(written) == parse_scenario(clean)


def test_kinds_in_another_letter_case():
    def kinds(channel, trigger, partition, disturbance):
        return read(
            channel=f'slot = 0.01\nkind = "{channel}"',
            trigger=f'{{ kind = "{trigger}", gamma = 100, beta = 0.25 }}',
            partition=f'{{ kind = "{partition}", divisions = 10 }}',
            disturbance=f'"{disturbance}"',
        )

    clean = kinds("can", "l2", "uniform", "worst")
    assert (
        kinds("CAN", "L2", "Uniform", " WORST") == kinds("can", "L₂", "uniform", "worst") == clean
    )


def test_a_can_frame_sets_the_slot():
    scenario = read(channel='kind = "can"\nbit_rate = "125 kbit/s"\npayload = "8 bytes"')
    assert scenario.slot == (55 + 10 * 8) / 125_000


def test_defaults_fill_only_what_a_loop_lacks():
    defaults = loop_text(name=None).replace("[[loop]]", "[defaults]")
    loops = '[[loop]]\nname = "pump"\n[[loop]]\nname = "fan"\nW = 0.002\n'
    scenario = parse_scenario(f"[channel]\nslot = 0.01\n{defaults}{loops}")
    assert scenario.loops == (read().loops[0], read(name='"fan"', W=0.002).loops[0])


def test_what_is_left_out():
    scenario = read(simulation="", E=None, W=None, start=3)
    (loop,) = scenario.loops
    assert (scenario.horizon, scenario.seed, scenario.channel.kind) == (13, 1, "fcfs")
    assert (loop.control.W, loop.partition.kind, loop.disturbance.kind) == (0, "adaptive", "random")


@pytest.mark.parametrize("name", examples())
def test_examples_load_by_name(name):
    assert load_scenario(name.upper()) == load_scenario(f"{name}.toml")
    assert load_scenario(name).name == name


def test_the_report_example_has_the_published_gain():
    np.testing.assert_allclose(load_scenario("report").loops[0].K, [[0.2361, 6.2367]], atol=5e-5)


def test_a_file_goes_before_an_example_and_a_folder_does_not(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "report.toml").write_text(text())
    (tmp_path / "reactor").mkdir()
    assert load_scenario("report.toml") == read()
    assert load_scenario("reactor").loops[0].name == "reactor"
