import subprocess
import sys

import pytest

import workbench
from abstraction.timing import build
from tests.workbench.experiments.cases import integrator, integrators, saved, started
from workbench.storage import cache


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("ETC_WORKBENCH_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def computed(folder, monkeypatch):
    """Grows by one with each abstraction that is really computed."""
    calls, compute = [], build.abstract
    monkeypatch.setattr(build, "abstract", lambda *a, **k: calls.append(a) or compute(*a, **k))
    return calls


def test_equal_loops_share_one_abstraction_even_with_no_cache(computed, folder):
    automata = workbench.abstract(integrators(5), cache=False)
    assert len(computed) == len(set(map(id, automata.values()))) == 1
    assert not folder.exists()


def test_only_what_an_automaton_depends_on_is_in_its_key(computed, monkeypatch):
    scenario = integrators()
    first = workbench.abstract(scenario)["tank0"]
    again = workbench.abstract(scenario.with_values({"slot": 0.02, "x0": 3, "loop.1.name": "a"}))
    assert (len(computed), again["a"].key) == (1, first.key)
    for values in ({"sigma": 0.2}, {"heartbeat": 0.05}, {"check_period": 0.01}, {"divisions": 3}):
        workbench.abstract(scenario.with_values(values))
    monkeypatch.setattr(build, "METHOD_VERSION", build.METHOD_VERSION + 1)
    workbench.abstract(scenario)
    workbench.abstract(scenario, cache=False)
    assert len(computed) == 7


@pytest.mark.parametrize(
    "damage",
    [lambda data: b"", lambda data: data[:-9], lambda data: data[:200] + b"\xff\xfe" + data[202:]],
)
def test_a_damaged_entry_is_computed_again_and_mended(computed, folder, damage):
    key = workbench.abstract(integrators())["tank0"].key
    [entry] = folder.iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert [workbench.abstract(integrators())["tank0"].key for _ in range(2)] == [key, key]
    assert len(computed) == 2


def test_the_entry_of_another_loop_is_not_believed(folder):
    quick = integrators().with_values({"sigma": 0.01})
    workbench.abstract(integrators())
    [slow_entry] = folder.iterdir()
    miet = workbench.abstract(quick)["tank0"].miet
    [quick_entry] = set(folder.iterdir()) - {slow_entry}
    quick_entry.write_bytes(slow_entry.read_bytes())
    assert workbench.abstract(quick)["tank0"].miet == miet


def test_a_cache_that_cannot_be_written_only_costs_time(folder):
    folder.write_text("a file is in the way")
    assert workbench.abstract(integrators())["tank0"].miet == pytest.approx(0.105, rel=1e-3)


def test_old_entries_go_and_other_files_stay(folder, monkeypatch):
    workbench.abstract(integrators())
    [old] = folder.iterdir()
    (folder / "notes.txt").write_text("mine")
    monkeypatch.setattr(cache, "MAX_BYTES", old.stat().st_size * 1.5)
    workbench.abstract(integrators().with_values({"sigma": 0.2}))
    assert len(list(folder.iterdir())) == 2
    assert (folder / "notes.txt").exists()
    assert not old.exists()


def test_processes_share_the_cache(tmp_path, computed):
    loops = [integrator(f"tank{gain}", K=gain) for gain in range(1, 7)]
    path = saved(workbench.Scenario(loops, slot=0.01), tmp_path)
    rivals = [started("abstract", path) for _ in range(2)]
    assert len({process.communicate()[0] for process in rivals}) == 1
    assert [process.returncode for process in rivals] == [0, 0]
    assert len(workbench.abstract(path)) == 6
    assert not computed


def test_a_script_with_no_main_guard_abstracts_on_two_cores(tmp_path, folder):
    path = saved(workbench.Scenario([integrator("a"), integrator("b", K=3)], slot=0.01), tmp_path)
    (tmp_path / "script.py").write_text(
        "import sys, workbench\n"
        "from workbench.pipeline import abstract\n"
        "abstract._WORK_OF_A_START, abstract.cores = 0, lambda: 2\n"
        "stages = set()\n"
        "found = workbench.abstract(sys.argv[1], progress=lambda stage, _: stages.add(stage))\n"
        "print(*stages, found['b'].key)\n"
    )
    out = subprocess.check_output([sys.executable, tmp_path / "script.py", path], text=True)
    assert (
        out == f"Abstracting 2 loops on 2 cores {workbench.abstract(path, cache=False)['b'].key}\n"
    )
