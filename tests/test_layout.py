"""What import-linter's contracts cannot say about the layout."""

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
