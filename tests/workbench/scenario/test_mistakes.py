"""Each mistake ends the command with status 2 and a message that says where, what and how."""

import re

import pytest

from tests.workbench.scenario.samples import RELATIVE, loop_text, read, refusal, text
from workbench.cli import main
from workbench.scenario import parse_scenario


def l2(gamma=100, beta=0.25):
    return f'{{ kind = "l2", gamma = {gamma}, beta = {beta} }}'


@pytest.fixture
def complaint(tmp_path, capsys):
    def run(content):
        path = tmp_path / "plant.toml"
        path.write_text(content, encoding="utf-8")
        assert main(["abstract", str(path), "--out", str(tmp_path / "out")]) == 2
        printed = capsys.readouterr()
        assert "plant.toml" in printed.err
        assert "Traceback" not in printed.err
        assert not (tmp_path / "out").exists()
        return printed.err

    return run


TWO_WAYS = '{ kind = "constant", direction = [1, 1] }'
IN_A_LOOP = [
    ({"hartbeat": 1}, "hartbeat", "Did you mean 'heartbeat'?"),
    ({"trigger": l2().replace("gamma", "gama")}, "trigger.gama", "Did you mean 'gamma'?"),
    ({"trigger": l2().replace("l2", "l3")}, "trigger.kind", "l2, relative, quadratic"),
    ({"slot": 1}, "slot", "belongs in [channel]"),
    ({"C": "[1, 0]"}, "C", "whole state is fed back"),
    ({"x0": None}, "x0", "missing"),
    ({"A": "[[0, 1, 2], [3, 4, 5]]"}, "A", "square, but it is 2×3"),
    ({"A": "[[0, 1], [2]]"}, "A", "Row 2 has 1 entries"),
    ({"B": "[[0, 1]]"}, "B", "it is 1×2. Transpose it."),
    ({"E": "[1, 2, 3]"}, "E", "as A is 2×2, but it is a list of 3"),
    ({"K": "[1, 2, 3]", "trigger": RELATIVE}, "K", "must be 1×2"),
    ({"x0": "[1, 2, 3]"}, "x0", "a list of 2"),
    ({"K": "[-1, 4]", "trigger": '{ kind = "quadratic", Q = 1 }'}, "trigger.Q", "4×4"),
    ({"A": "[[0, 1], [nan, 3]]"}, "A", "Row 2, column 1: NaN"),
    ({"A": '"[0 1; Inf 3]"'}, "A", "finite"),
    ({"A": '"[0 1; -k/m 3]"'}, "A", "'k' is unknown"),
    ({"A": '"[0 1; -2 3×102]"'}, "A", "'3×102' is not a number"),
    ({"A": '"[[0 ... 1] [2 ... 3]]"'}, "A", "leaves entries out"),
    ({"A": '"plant.ods"'}, "A", "those are not read"),
    ({"A": '"[0,5 1; -2 3]"'}, "A", "decimal comma"),
    ({"A": "[[0,5, 1,5], [-2,5, 3,5]]"}, "A", "decimal comma"),
    ({"B": '"[0,5; 1,5]"'}, "B", "decimal comma"),
    ({"A": 1, "B": '"0,5"', "E": 1, "x0": 1}, "B", "decimal comma"),
    ({"B": '"[1 000; 2 000]"'}, "B", "thousands separator"),
    ({"W": '"0,001"'}, "W", "decimal comma"),
    ({"W": -1}, "W", "W = -1 is negative"),
    ({"W": "true"}, "W", "not a real number"),
    ({"E": None}, "E", "without E"),
    ({"trigger": l2(beta=0)}, "trigger.beta", "between 0 and 1"),
    ({"trigger": l2(beta=1)}, "trigger.beta", "between 0 and 1"),
    ({"trigger": l2(gamma=0.5)}, "trigger.gamma", "0.5 is too small"),
    ({"A": "[[1, 0], [0, -1]]"}, "B", "cannot be stabilised"),
    ({"K": "[1, -4]", "trigger": RELATIVE}, "K", "other sign"),
    ({"K": "[0, 0]", "trigger": RELATIVE}, "K", "does not stabilise"),
    ({"trigger": RELATIVE}, "K", "needs a gain"),
    ({"K": "[-1, 4]"}, "K", "designs K itself"),
    ({"x0": "[0, 0]"}, "x0", "zero"),
    ({"heartbeat": 0}, "heartbeat", "above 0"),
    ({"check_period": '"10 Hz"'}, "check_period", "unknown unit"),
    ({"start": -1}, "start", "at least 0"),
    ({"partition": '{ kind = "uniform", divisions = 2.5 }'}, "partition.divisions", "whole"),
    ({"disturbance": '{ kind = "constant" }'}, "disturbance.direction", "missing"),
    ({"disturbance": TWO_WAYS}, "disturbance.direction", "2×1"),
    ({"disturbance": TWO_WAYS, "E": None, "W": None}, "disturbance.direction", "no E"),
]


@pytest.mark.parametrize(("keys", "key", "cause"), IN_A_LOOP)
def test_in_a_loop(complaint, keys, key, cause):
    (line,) = complaint(text(**keys)).splitlines()
    assert f"loop 'pump', key '{key}'" in line
    assert cause in line


ELSEWHERE = [
    (text(channel=""), "channel.slot", "missing"),
    (text(channel='slot = "0,5 ms"'), "channel.slot", "decimal comma"),
    (text(channel='bit_rate = "1 kBps"\npayload = 8'), "channel.bit_rate", "unknown unit"),
    (text(channel="slot = 0.01\nbit_rate = 100\npayload = 8"), "channel.slot", "one frame"),
    (text(simulation="seed = -1"), "simulation.seed", "from 0"),
    (text().replace("[simulation]", "[simulaton]"), "simulaton", "Did you mean 'simulation'?"),
    (text() + "[faults]\nloss = 5", "faults.loss", "from 0 to 1"),
    (
        text() + '[[faults.kicks]]\ntime = 1\nstate = [1, 0]\nloop = "pmp"',
        "faults.kicks.1.loop",
        "'pump'",
    ),
    (text() + "[[faults.kicks]]\ntime = 1\nstate = [1]", "faults.kicks.1.state", "2 states"),
    (text() + loop_text(), "name", "Duplicate name"),
    (text() + loop_text(name='"PUMP"'), "name", "letter case"),
    (text(name='"é"') + loop_text(name='"e\\u0301"'), "name", "Duplicate name"),
    (text(name='"a\\u001b[2J"'), "name", "control character"),
    (text(W=None) + "[defaults]\nW = -1", "defaults.W", "negative"),
    ("format = 2\nnew = 1\n" + text(), "format", "Upgrade etc-workbench"),
    ("[channel]\nslot = 1", "loop", "There is no loop"),
]


@pytest.mark.parametrize(("content", "key", "cause"), ELSEWHERE, ids=[row[1] for row in ELSEWHERE])
def test_elsewhere(complaint, content, key, cause):
    (line,) = complaint(content).splitlines()
    assert f"key '{key}'" in line
    assert cause in line


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        ("heartbeat = 0,5", "decimal comma"),
        ("heartbeat = 10 ms", "unit in quotes"),
        ("heartbeat = .5", "digit on each side"),
        ("heartbeat = 10^-3", "Write 1e-3"),
        ("heartbeat = 1;", "Remove the semicolon"),
        ("heartbeat: 1", "key = value"),
        ("K = [1 4]", "MATLAB or NumPy text in quotes"),
        ("K = np.array([1, 4])", "MATLAB or NumPy text in quotes"),
        ('K = "[1\n4]"', "triple quotes"),
        ('K = "data\\K.csv"', "single quotes"),
        ("K = [1, NaN]", "finite number"),
        ("disturbance = “none”", "straight quotes"),
        ("disturbance = worst", "text in quotes"),
        ('partition = { kind = "uniform",\ndivisions = 4 }', "on one line"),
        ("% a note", "starts with #"),
        ("W = 1", "each key and table once"),
    ],
)
def test_syntax(complaint, line, remedy):
    message = complaint(text() + line + "\n")
    assert f"Line {text().count(chr(10)) + 1}," in message
    assert remedy in message


def test_all_mistakes_come_at_once(complaint):
    first = text(channel="slott = 1", W=-1, x0="[0, 0]", trigger=l2(gamma=0.5))
    message = complaint(first + loop_text(name='"fan"', B="[1]", trigger=l2(beta=2)))
    keys = {"channel.slott", "W", "x0", "trigger.gamma", "B", "trigger.beta"}
    assert set(re.findall(r"key '([\w.]+)'", message)) == keys


def test_one_mistake_in_many_loops_takes_one_line():
    content = text() + "".join(loop_text(name=number, W=-1) for number in range(30))
    (line,) = refusal(parse_scenario, content).splitlines()
    assert "loops '0', '1', '2' and 27 more" in line


def test_the_suggested_gamma_is_about_the_least():
    """For dξ/dt = ξ + u + 3w, the equation 2P − (1 − 9/γ²)P² + 1 = 0 has P > 0 only if γ > 3."""
    plant = {"A": 1, "B": 1, "E": 3, "x0": 1}
    least = float(re.search(r"about ([\d.]+)", refusal(read, **plant, trigger=l2(gamma=1)))[1])
    assert 3 < least < 3.06
    assert read(**plant, trigger=l2(gamma=least)).loops[0].trigger.gamma == least


def test_a_missing_file(capsys):
    assert main(["schedule", "three-lops"]) == 2
    assert "Did you mean 'three-loops'?" in capsys.readouterr().err
