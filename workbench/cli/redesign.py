"""The command `redesign`."""

import os
import shlex
from argparse import Namespace

import workbench
from scheduler.wording import listed
from workbench.cli.arguments import called, scenario_of
from workbench.cli.terminal import Outcome, cell, table
from workbench.errors import InputError
from workbench.experiments.redesign import LEGEND
from workbench.storage.files import write_atomic

_HEADER = ["loop", "period (s)", "gain margin", "delay margin (s)", "bursts", "load", "noise"]


def redesign(arguments: Namespace) -> Outcome:
    path = arguments.file
    if path is not None and (not path or os.path.lexists(path)):
        raise InputError(
            f"{path or '--out'} {'exists already' if path else 'is empty'}, and redesign replaces "
            "no file. Give --out a new name, such as redesigned.toml."
        )
    options = {"gain_margin": arguments.gain_margin, "all_loops": arguments.all_loops}
    found = called(workbench.redesign, arguments, scenario_of(arguments), **options)
    rows, left = [], dict[str, list[str]]()
    for row in found.changes.to_dict("records"):
        if row["changed"]:
            moved = ("period", "gain_margin", "delay_margin")
            cells = [f"{cell(row[f'{name}_before'])} → {cell(row[name])}" for name in moved]
            paid = [round(row[f"cost_{name}"], 2) for name in _HEADER[-3:]]
            rows.append([row["loop"], *cells, *paid])
        else:
            left.setdefault(row["note"], []).append(row["loop"])
    first, *notes = found.notes
    lines = [first, *["", table(_HEADER, rows), "", LEGEND] * bool(rows), *notes]
    lines += [f"Left as it was: {listed(names)}. {why}" for why, names in left.items()]
    lines += [f"Warning: {warning}" for warning in found.verdict.warnings]
    if path is not None:
        write_atomic(path, found.to_toml())
        lines += ["", f"Wrote {path}. Next: etc-workbench compare {shlex.quote(path)}"]
    return Outcome("\n".join(lines), int(found.verdict.status != "certified"))
