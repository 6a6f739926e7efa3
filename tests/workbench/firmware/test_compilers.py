"""A build that gives up IEEE arithmetic is refused, also where the compiler has no macro for it."""

import shutil
import subprocess

import pytest

from tests.workbench.firmware.cases import exported
from tests.workbench.firmware.compiled import STRICT, write

both = pytest.mark.parametrize("precision", ["double", "single"])
clang = pytest.mark.skipif(not shutil.which("clang"), reason="Clang is not installed.")
PARTS = [
    "-fassociative-math -fno-signed-zeros -fno-trapping-math",
    "-freciprocal-math",
    "-funsafe-math-optimizations",
    "-ffast-math -fno-finite-math-only",
]
CLANG_PARTS = [*PARTS, "-fno-honor-nans", "-fno-honor-infinities"]


def run(folder, *command):
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


@both
@pytest.mark.parametrize(
    ("compiler", "flags"),
    [*(("gcc", flags) for flags in PARTS), *(("clang", flags) for flags in CLANG_PARTS)],
)
def test_each_part_of_fast_math_is_refused(compiler, flags, precision, tmp_path):
    if not shutil.which(compiler):
        pytest.skip(f"{compiler} is not installed.")
    write(exported("own-period", "periodic", precision), tmp_path)
    done = run(tmp_path, compiler, "-O2", *flags.split(), "-c", "etc_saddle.c")
    assert done.returncode != 0
    assert "without -ffast-math" in done.stderr


@clang
@pytest.mark.parametrize("flags", ["-O0", "-O2 -fno-signed-zeros -ffp-contract=fast"])
def test_clang_builds_a_node_that_passes(flags, tmp_path):
    sources = write(exported("mixed", "regional-local"), tmp_path)
    assert not run(tmp_path, "clang", *STRICT, *flags.split(), *sources, "-lm", "-o", "t").stderr
    assert "All checks passed" in run(tmp_path, tmp_path / "t").stdout


@clang
@pytest.mark.parametrize("flags", [*CLANG_PARTS[:2], *CLANG_PARTS[-2:]])
def test_the_self_test_finds_what_a_build_lets_through(flags, tmp_path):
    sources = write(exported("own-period", "periodic", "single"), tmp_path)
    unguarded = ["-O1", "-U__OPTIMIZE__", *flags.split()]
    assert not run(tmp_path, "clang", *unguarded, *sources, "-lm", "-o", "t").returncode
    assert "FAILED: the compiler" in run(tmp_path, tmp_path / "t").stdout
