"""The exports build without a warning, and pass their self-tests under the sanitizers."""

import hashlib
import platform
import re
import subprocess

import pytest

import workbench
from tests.workbench.firmware.cases import (
    LATE,
    PENDULUM,
    SADDLE,
    entries,
    exported,
    named,
    scenario,
    triggered,
)
from tests.workbench.firmware.compiled import SANITIZED, STRICT, cc, selftest, write
from workbench.cli import main
from workbench.firmware import recording
from workbench.proofs import timing

both = pytest.mark.parametrize("precision", ["double", "single"])
FLUSH_TO_ZERO = """#include <xmmintrin.h>
__attribute__((constructor)) static void flush(void) { _mm_setcsr(_mm_getcsr() | 0x8040); }
"""


def counts(output):
    """By loop: its own slots, those in which it sent, and those in doubt."""
    found = re.findall(r"etc_(\w+): (\d+) own slots, (\d+) sent, and (\d+)", output)
    return {name: tuple(map(int, numbers)) for name, *numbers in found}


def passes(files, folder, flags=SANITIZED):
    done = selftest(files, folder, flags)
    assert (done.returncode, done.stderr) == (0, ""), done.stdout
    return counts(done.stdout)


@both
@pytest.mark.parametrize(
    ("name", "policy"),
    [
        ("can-bus-lossy", "regional"),
        ("delayed", "regional"),
        ("bursts", "regional-local"),
        ("counted", "regional"),
        ("uneven", "regional"),
        ("deadlines", "regional-local"),
        ("mixed", "regional-local"),
    ],
)
def test_a_node_that_skips_slots_decides_as_the_simulator_does(name, policy, precision, tmp_path):
    found = passes(exported(name, policy, precision), tmp_path)
    own, sent, doubted = map(sum, zip(*found.values(), strict=True))
    assert len(found) == len(named(name).loops)
    assert 50 < sent < 0.9 * own
    assert doubted <= (0 if precision == "double" else 0.15 * own)


@pytest.mark.parametrize(
    ("name", "policy", "precision"),
    [
        ("three-loops", "miet-periodic", "double"),
        ("delayed", "miet-periodic", "single"),
        ("bursts", "best-periodic", "double"),
        ("own-period", "periodic", "single"),
    ],
)
def test_a_node_of_a_fixed_table_sends_in_all_its_slots(name, policy, precision, tmp_path):
    found = passes(exported(name, policy, precision), tmp_path)
    assert all(own == sent > 10 for own, sent, _ in found.values())


def test_the_uneven_case_has_uneven_gaps():
    assert len(set(entries(exported("uneven", "regional"))["slower"]["gain"]["gaps"])) > 1


def test_the_record_is_the_table_that_python_users_get():
    samples = workbench.compare(named("counted"), policies="regional", record_samples=True).samples
    own = samples[samples["loop"] == "saddle"][:1000]
    text = exported("counted", "regional")["selftest.c"].split("etc_saddle_record[]")[1]
    rows = re.findall(r"\{(\d+), (\w+), \{(\S+), (\S+)\}", text.split("};")[0])
    assert [int(row[0]) for row in rows] == own["slot"].fillna(0).tolist()
    assert [row[1] != "SILENT" for row in rows] == own["sent"].tolist()
    assert [row[1] == "DELIVERED" for row in rows] == own["delivered"].tolist()
    assert [[float(x) for x in row[2:]] for row in rows] == own[["x1", "x2"]].to_numpy().tolist()


def changed(files, name, member, change):
    """The files with the first number of one constant changed."""

    def other(match):
        return match[1] + change(match[2])

    text, count = re.subn(rf"(\.{member} = [{{\s]*)([^,}}\sf]+)", other, files[name], count=1)
    assert count == 1
    return files | {name: text}


@pytest.mark.parametrize(
    ("loop", "member"),
    [("mixer", name) for name in ("K", "leak", "debt_margin", "matrices", "period", "successors")]
    + [("saddle", name) for name in ("forms", "slots")],
)
def test_a_slightly_changed_constant_fails(loop, member, tmp_path):
    def nudged(text):
        return str(int(text) ^ 1) if text.isdigit() else repr(float(text) * (1 + 1e-15))

    files = changed(exported("mixed", "regional-local"), f"etc_{loop}.c", member, nudged)
    done = selftest(files, tmp_path, [])
    assert done.returncode == 1
    assert "FAILED" in done.stdout


@both
@pytest.mark.parametrize(
    ("name", "loop", "member", "value", "fault"),
    [
        ("delayed", "pendulum", "share", "0.9", "silent where the simulator sent"),
        ("delayed", "pendulum", "share", "0.0", "sent where the simulator was silent"),
        ("delayed", "late", "gaps", "1", "sent outside its slots"),
        ("delayed", "mixer", "K", "0.5", "wrong input"),
        ("delayed", "observed", "correction", "0.5", "wrong estimate"),
        ("deadlines", "banded", "deadband", "0.1", "silent where the simulator sent"),
    ],
)
def test_the_replay_finds_a_changed_constant_without_the_checksum(
    name, loop, member, value, fault, precision, tmp_path
):
    policy = "regional" if name == "delayed" else "regional-local"
    files = changed(exported(name, policy, precision), f"etc_{loop}.c", member, lambda _: value)
    done = selftest(files, tmp_path, [])
    assert done.returncode == 1
    assert re.search(rf"etc_{loop}, slot \d+: {fault}", done.stdout)


@both
def test_runs_at_the_edges_of_the_numbers_pass(precision, tmp_path):
    """One rests, one dies away, one starts beyond floats, and one joins at the very end."""
    calm = {"disturbance": "none", "A": [[-40, 1], [0, -60]]}
    loops = [
        SADDLE | {"name": "resting", "disturbance": "none"},
        SADDLE | calm | {"name": "fading", "x0": [1, 1], "lqr": {"Q": 1e4}},
        SADDLE | {"name": "vast", "x0": [1e60, 1]},
        SADDLE | {"name": "last", "start": 19.999},
    ]
    files = workbench.export(scenario(loops), "c", precision=precision)
    found = passes(files, tmp_path)
    if platform.machine() == "x86_64":
        assert passes(files | {"flush.c": FLUSH_TO_ZERO}, tmp_path, ["-O2"])
    assert found["resting"][1:] == (0, 0)
    assert found["last"][0] >= 10
    notes = re.findall(
        r"NOTE: etc_(\w+): (only states|no decision)", selftest(files, tmp_path, []).stdout
    )
    assert notes == [
        ("resting", "only states"),
        *[("vast", "no decision")] * (precision == "single"),
    ]


def test_the_run_goes_on_for_a_loop_with_no_slot_in_the_horizon(tmp_path):
    files = workbench.export(scenario([SADDLE], horizon=0.02), "c")
    assert passes(files, tmp_path)["saddle"][0] >= 10
    assert "Self-test:" not in files["etc_saddle.h"]


def test_a_self_test_that_replays_nothing_says_so(monkeypatch, tmp_path):
    monkeypatch.setattr(recording, "_MOST_DISTURBED", 5)
    files = workbench.export(scenario([SADDLE]), "c")
    done = selftest(files, tmp_path, [])
    assert done.returncode == 0
    assert "NOTE: etc_saddle: no decision is replayed. The simulated run has no slot" in done.stdout
    assert "1 of 1 loops are untested" in done.stdout
    assert "All checks passed" not in done.stdout
    assert "Self-test: no decision is replayed" in files["etc_saddle.h"]


def test_a_joining_loop_whose_first_packets_are_lost_passes(tmp_path):
    faults = {"loss": "worst", "max_losses": {"at_most": 2, "in_any": 5}}
    files = workbench.export(scenario([LATE | {"disturbance": "noise"}], faults, horizon=5), "c")
    assert re.search(r"_record\[\] = \{\s+\{\d+, LOST", files["selftest.c"])
    own, sent, _ = passes(files, tmp_path)["late"]
    assert sent < own


@both
def test_states_in_unlike_units_pass(precision, tmp_path):
    A = [[0, 1e-6], [-2e6, 3]]
    loop = {"name": "units", "A": A, "B": [[0], [1e3]], "lqr": {"Q": [[1e6, 0], [0, 1e-6]]}}
    own, sent, doubted = passes(
        workbench.export(scenario([loop]), "c", precision=precision), tmp_path
    )["units"]
    assert sent + doubted < 0.9 * own


def test_a_large_set_of_forms_gives_way_to_a_smaller_one(monkeypatch, tmp_path):
    monkeypatch.setattr(timing, "MOST_FORM_BYTES", 1000)
    files = workbench.export(triggered({}), "c", precision="single")
    own, sent, _ = passes(files, tmp_path)["saddle"]
    assert sent < own / 3
    assert int(re.search(r"Memory: ([\d,]+)", files["etc_saddle.h"])[1].replace(",", "")) < 2000


def test_the_command_writes_what_the_plain_compiler_builds(tmp_path):
    arguments = ["export", "can-bus", "--format", "c", "--policy", "regional", "--quiet"]
    assert main([*arguments, "--precision", "single", "--out", str(tmp_path)]) == 0
    command = "cc -std=c99 *.c -lm -o selftest && ./selftest"
    done = subprocess.run(command, shell=True, cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, len(counts(done.stdout))) == (0, 6)
    assert "typedef float" in (tmp_path / "etc.h").read_text("utf-8")
    assert main(["schedule", "can-bus", "--check", str(tmp_path / "certificate.json")]) == 0
    digest = hashlib.sha256((tmp_path / "certificate.json").read_bytes()).hexdigest()
    assert digest in (tmp_path / "etc_brake.h").read_text("utf-8")


@both
@pytest.mark.parametrize(
    ("name", "policy"), [("delayed", "regional"), ("deadlines", "regional-local")]
)
def test_a_node_needs_no_library_and_no_variables_of_its_own(name, policy, precision, tmp_path):
    sources = [
        each for each in write(exported(name, policy, precision), tmp_path) if "etc_" in each
    ]
    more = ["-Wconversion", "-Wdouble-promotion", "-Wshadow", "-Wvla", "-fno-stack-protector"]
    cc(tmp_path, "-O2", *more, "-r", "-nostdlib", *sources, "-o", "nodes.o")
    symbols = subprocess.run(["nm", "nodes.o"], cwd=tmp_path, capture_output=True, text=True).stdout
    outside = {line.split()[-1] for line in symbols.splitlines() if line.split()[-2] not in "TtRr"}
    assert "_step" in symbols
    assert outside <= {"memset", "memcpy"}


def test_arithmetic_that_ignores_nan_is_refused(tmp_path):
    write(workbench.export(scenario([PENDULUM], horizon=1), "c"), tmp_path)
    command = ["cc", *STRICT, "-ffast-math", "-c", "etc_pendulum.c"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert "without -ffast-math" in done.stderr
    assert done.returncode != 0


def test_constants_rounded_to_floats_are_refused(tmp_path):
    write(exported("counted", "regional"), tmp_path)
    if "clang" in subprocess.check_output(["cc", "--version"], text=True):
        pytest.skip("Clang ignores this option.")
    command = ["cc", "-fsingle-precision-constant", "-c", "etc_saddle.c"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert "etc_constants_must_be_doubles" in done.stderr
    assert done.returncode != 0


def test_files_of_two_exports_do_not_build_together(tmp_path):
    header = exported("counted", "regional", "single")["etc.h"]
    write(exported("counted", "regional", "double") | {"etc.h": header}, tmp_path)
    done = subprocess.run(
        ["cc", "-c", "etc_saddle.c"], cwd=tmp_path, capture_output=True, text=True
    )
    assert "different exports" in done.stderr
    assert done.returncode != 0
