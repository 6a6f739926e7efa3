"""Build exported C with the host's compiler, and call it from Python."""

import ctypes
import os
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np

from tests.workbench.firmware.cases import exported

STRICT = ["-std=c99", "-Wall", "-Wextra", "-Werror", "-pedantic"]
SANITIZED = ["-g", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]


def write(files, folder):
    for name, text in files.items():
        Path(folder, name).write_text(text, "utf-8")
    return [name for name in files if name.endswith(".c")]


def cc(folder, *arguments):
    done = subprocess.run(["cc", *STRICT, *arguments], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def selftest(files, folder, flags=SANITIZED):
    cc(folder, *flags, *write(files, folder), "-lm", "-o", "selftest")
    # Nothing here has a heap, and the search for leaks does not work in every container.
    environment = os.environ | {"ASAN_OPTIONS": "detect_leaks=0"}
    return subprocess.run(
        [Path(folder, "selftest")], capture_output=True, text=True, env=environment
    )


def library(files, flags=("-O2",)):
    """The nodes as a shared library, with a function to read each number that a sensor has."""
    probes = []
    for name, text in files.items():
        if name.startswith("etc_") and name.endswith(".h"):
            p = name[:-2]
            probes.append(f'#include "{name}"')
            for member in ("credit", "debt", "budget", "error", "estimate"):
                if f"etc_real {member}" in text:
                    probes.append(
                        f"const void *{p}_{member}(const {p}_sensor *s) {{ return &s->{member}; }}"
                    )
    nodes = {name: text for name, text in files.items() if name != "selftest.c"}
    with tempfile.TemporaryDirectory() as folder:
        sources = write(nodes | {"probes.c": "\n".join(probes) + "\n"}, folder)
        cc(folder, *flags, "-shared", "-fPIC", *sources, "-lm", "-o", "nodes.so")
        loaded = ctypes.CDLL(str(Path(folder, "nodes.so")))
    loaded.real = np.float32 if "typedef float etc_real" in files["etc.h"] else np.float64
    return loaded


@cache
def nodes(name, policy=None, precision="double", flags=("-O2",)):
    return library(exported(name, policy, precision), flags)


class Node:
    """One loop's sensor and controller."""

    def __init__(self, loaded, name, held=None):
        self.real, self._loaded, self._prefix = loaded.real, loaded, f"etc_{name}_"
        self._sensor = (ctypes.c_uint64 * 512)(*[0xA5A5A5A5A5A5A5A5] * 512)
        self._call("init", self._sensor, None if held is None else self._reals(held))

    def step(self, slot, state):
        return self._call("step", self._sensor, ctypes.c_uint64(slot), self._reals(state))

    def predict(self, slot, state):
        x = np.zeros(len(state), dtype=self.real)
        self._call("predict", self._sensor, ctypes.c_uint64(slot), self._reals(state), x.ctypes)
        return x.astype(float)

    def acknowledge(self, delivered):
        self._call("acknowledge", self._sensor, ctypes.c_bool(delivered))

    def observe(self, y, u):
        return self._call("observe", self._sensor, self._reals(y), self._reals(u))

    def input(self, sample, before):
        u = np.array(before, dtype=self.real)
        self._call("input", self._reals(sample), u.ctypes)
        return u.astype(float)

    def read(self, member, count=1):
        place = self._call(member, self._sensor, gives=ctypes.c_void_p)
        data = ctypes.string_at(place, count * self.real().itemsize)
        return np.frombuffer(data, self.real).astype(float)

    def _reals(self, numbers):
        with np.errstate(over="ignore"):
            return np.array(numbers, dtype=self.real).ctypes

    def _call(self, word, *arguments, gives=ctypes.c_bool):
        function = getattr(self._loaded, self._prefix + word)
        function.restype = gives
        return function(*arguments)
