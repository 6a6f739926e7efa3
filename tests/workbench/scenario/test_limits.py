"""What is past a limit is refused before memory is taken."""

import os
import subprocess
import sys

import numpy as np
import pytest

from tests.workbench.scenario.samples import loop_text, read, refusal, text
from workbench.scenario import MAX_FILE_BYTES, check_events, load_scenario, parse_scenario

CAPPED = """
import resource, runpy
resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30))
runpy.run_module("workbench", run_name="__main__")
"""
HUGE = {
    "divisions": text(partition='{ kind = "uniform", divisions = 1_000_000_000 }'),
    "200×200": text(A=(-np.eye(200)).tolist(), B=[1] * 200, E=[1] * 200, x0=[1] * 200),
    "horizon": text(simulation="horizon = 1e12"),
}


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux enforces this cap.")
@pytest.mark.parametrize("cause", HUGE)
def test_refused_under_a_memory_cap(tmp_path, cause):
    (tmp_path / "huge.toml").write_text(HUGE[cause])
    done = subprocess.run(
        [
            sys.executable,
            "-c",
            CAPPED,
            "compare",
            tmp_path / "huge.toml",
            "--out",
            tmp_path / "out",
        ],
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        capture_output=True,
        encoding="utf-8",
        timeout=120,
    )
    assert done.returncode == 2, done.stderr
    assert cause in done.stderr
    assert "the limit" in done.stderr


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (text(A=(-np.eye(25)).tolist()), "the limit is 24 states"),
        (text(partition="{ max_regions = 4097 }"), "4096 regions"),
        (text(channel='slot = "1 ns"'), "slots"),
        (text(name=repr("x" * 1001)), "the limit is 1000"),
        (text() + "[[loop]]\n" * 5000, "5001 loops"),
        ("a" + ".a" * 50_000 + " = 1", "too many dots"),
        ("a = " + "[" * 50_000, "nest too deeply"),
        ("a = " + "1" * 50_000, "too many digits"),
        (text(W='"1e999*1e999"'), "too large"),
    ],
    ids=lambda value: value[:20],
)
def test_limits(content, cause):
    assert cause in refusal(parse_scenario, content)


def test_a_large_file(tmp_path):
    with (tmp_path / "large.toml").open("wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    assert "the limit is 8 MB" in refusal(load_scenario, tmp_path / "large.toml")


def test_an_npy_file_is_refused_by_its_header(tmp_path):
    with (tmp_path / "A.npy").open("wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
        np.lib.format.write_array_header_1_0(file, header)
    assert "In 'A.npy'" in refusal(read, tmp_path, A='"A.npy"')


def test_too_many_events():
    scenario = read(simulation="horizon = 1e5")
    with pytest.warns(UserWarning, match="may take"):
        check_events(scenario, {"pump": 0.05})
    message = refusal(check_events, scenario, {"pump": 0.01})
    assert "1e+07 events" in message
    assert "Shorten the horizon to 4.95e+04 s" in message


def test_equal_loops_share_one_design():
    scenario = parse_scenario(text() + "".join(loop_text(name=i) for i in range(500)))
    assert len(scenario.loops) == 501
    assert len({id(loop.control) for loop in scenario.loops}) == 1
