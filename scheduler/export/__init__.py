"""The automata and their network as models for other tools."""

from collections.abc import Callable

from scheduler.export.files import ExportFile
from scheduler.problem import Problem

EXPORTS: dict[str, Callable[[Problem], list[ExportFile]]] = {}

__all__ = ["EXPORTS", "ExportFile"]
