"""What import-linter's contracts cannot say about the layout."""

import re
from graphlib import TopologicalSorter
from pathlib import Path

import grimp

import workbench


def test_no_module_imports_itself_in_a_circle_even_through_its_package():
    graph = grimp.build_graph("abstraction", "scheduler", "sims", "workbench", cache_dir=None)
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    assert set(TopologicalSorter(imports).static_order()) == graph.modules


def test_workbench_has_few_loose_files():
    assert len(list(Path(workbench.__file__).parent.glob("*.py"))) <= 10


def test_abstraction_has_few_entries():
    entries = Path(workbench.__file__).parents[1].glob("abstraction/*")
    assert len([each for each in entries if each.name != "__pycache__"]) <= 10


def test_the_kind_of_trigger_is_tested_in_few_files():
    kinds = r"\w*Trigger|Form|Credit|Delta|Always"
    asks = re.compile(rf"(loop|control)\.(form|credit|delta)\b|isinstance\([^)]*\b({kinds})\b")
    root = Path(workbench.__file__).parents[1]
    files = [
        f
        for p in ("abstraction", "scheduler", "sims", "workbench")
        for f in (root / p).rglob("*.py")
    ]
    found = [file.name for file in files if asks.search(file.read_text(encoding="utf-8"))]
    assert len(found) <= 5, found
