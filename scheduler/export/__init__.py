"""The automata and their network as models for other tools."""

from collections.abc import Callable

from scheduler.export.dot import export_dot
from scheduler.export.files import ExportError, ExportFile
from scheduler.export.tchecker import export_tchecker
from scheduler.export.uppaal import export_uppaal
from scheduler.problem import Problem

EXPORTS: dict[str, Callable[[Problem], list[ExportFile]]] = {
    "uppaal": export_uppaal,
    "tchecker": export_tchecker,
    "dot": export_dot,
}

__all__ = ["EXPORTS", "ExportError", "ExportFile"]
