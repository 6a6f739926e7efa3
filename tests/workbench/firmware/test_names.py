"""Users' names become identifiers that are safe, and stay text in comments."""

import re

from hypothesis import given
from hypothesis import strategies as st

import workbench
from tests.workbench.firmware.cases import SADDLE, scenario
from tests.workbench.firmware.compiled import selftest
from workbench.firmware.syntax import comment, identifiers

NAMES = [
    "*/ int x = ; /*",
    "ends in a backslash \\",
    "trigraph ??/",
    "{{ 7 * 7 }} {% raw %} %s %n",
    "../outside",
    "int",
    "selftest",
    "1st",
    "Pump",
    "pump!",
    "pump 2",
    "pump_sensor",
    "Größe",
    "温度",
    "right\u202eleft",
    "\\" * 300,
    "x" * 1000,
    "x" * 999,
]


def test_odd_names_build_and_pass(tmp_path):
    slow = SADDLE | {"A": [[0, 1], [0, -1]], "states": ["a */ b [m/*s]", "v??/"], "inputs": ["u\\"]}
    odd = scenario([slow | {"name": name} for name in NAMES], horizon=2)
    files = workbench.export(odd, "c")
    assert len(files) == 2 * len(NAMES) + 3
    assert all(re.fullmatch(r"[a-z][a-z0-9_]*\.(c|h|json)", name) for name in files)
    assert selftest(files, tmp_path, []).returncode == 0
    for text in ("Größe", "温度", "{{ 7 * 7 }} {% raw %} %s %n", "right<U+202E>left"):
        assert text in files["etc.h"]
    assert '"Größe"' in files["etc_grosse.h"]


@given(st.lists(st.text("aA_2 é温", max_size=20) | st.sampled_from(NAMES), max_size=15))
def test_identifiers_differ_within_the_length_that_c_heeds(names):
    found = identifiers(names)
    assert len(set(found)) == len(names)
    assert all(re.fullmatch(r"etc(_[a-z0-9]+)+", each) for each in found)
    assert all(len(f"{each}_acknowledge") <= 31 for each in found)


@given(st.text("*/?\\ a\n\u202e", max_size=300))
def test_no_text_ends_a_comment_or_joins_its_lines(text):
    lines = comment(text)
    assert not re.search(r"\*/|/\*|\?\?|\\\s*$|\u202e", lines, re.MULTILINE)
    assert lines.count("a") == text.count("a")
