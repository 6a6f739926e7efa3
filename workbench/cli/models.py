"""The commands on automata: `abstract`, `verify` and `export`."""

import json
from argparse import Namespace
from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

import workbench
from abstraction.numerics.display import at_most
from abstraction.numerics.errors import LoopError
from abstraction.timing.automaton import Automaton
from abstraction.timing.lmi import LmiOptions
from abstraction.timing.traffic import traffic
from scheduler.wording import counted, listed
from workbench.cli.arguments import called, scenario_of, seconds
from workbench.cli.terminal import Outcome, cell, share_cell, table, time_cell
from workbench.errors import InputError
from workbench.proofs.kinds import decides_in_slots, stand_in_note, timed_loops
from workbench.proofs.setting import Resources, stabilities_of
from workbench.proofs.statements import (
    amount,
    controller_words,
    feedback_law,
    held_outputs,
    level_key,
)
from workbench.scenario import Loop, Scenario
from workbench.scenario.loop import has_chosen_heartbeat
from workbench.storage.automata import automaton_files
from workbench.storage.folders import Files, write_run
from workbench.text import grouped

if TYPE_CHECKING:
    from abstraction.timing.verify import Violation
    from workbench.pipeline.verify import Verification

VIOLATIONS_FORMAT = 1
_SHOWN_LOCATIONS = 20
_SHOWN_VIOLATIONS = 5


def abstract(arguments: Namespace) -> Outcome:
    scenario = scenario_of(arguments)
    automata = called(
        workbench.abstract,
        arguments,
        scenario,
        method=arguments.method,
        lmi=_lmi_options(arguments),
    )
    loops = {loop.name: loop for loop in scenario.loops}
    guarantees = {name: loop.control.guarantee for name, loop in loops.items()}
    for name, found in stabilities_of(timed_loops(scenario), Resources.open(False)).items():
        guarantees[name] = found.reason
    alike = grouped(
        ((automata[name], guarantees[name], has_chosen_heartbeat(loop)), name)
        for name, loop in loops.items()
    )
    parts = [f"{listed(own)}\n{_description(loops[own[0]], *kind)}" for kind, own in alike.items()]
    if arguments.out is not None:
        parts.append(written(arguments.out, automaton_files(automata), "abstract", scenario))
    return Outcome("\n\n".join(parts))


def verify(arguments: Namespace) -> Outcome:
    scenario = scenario_of(arguments)
    results = called(
        workbench.verify, arguments, scenario, automata=arguments.automata, effort=arguments.effort
    )
    loops = {loop.name: loop for loop in scenario.loops}
    alike = grouped((result, name) for name, result in results.items())
    parts = [
        f"{listed(names)}\n{_findings(result, loops[names[0]])}" for result, names in alike.items()
    ]
    found = sum(len(result.violations) for result in alike)
    parts.append(
        f"UNSOUND: {counted(found, 'violation')} found. Do not rely on these proofs."
        if found
        else "No violation was found."
    )
    if arguments.out is not None:
        parts.append(written(arguments.out, _verification_files(results), "verify", scenario))
    return Outcome("\n\n".join(parts), 1 if found else 0)


def export(arguments: Namespace) -> Outcome:
    scenario = scenario_of(arguments)
    options = {
        name: given for name in ("policy", "precision") if (given := getattr(arguments, name))
    }
    files = called(workbench.export, arguments, scenario, arguments.format, **options)
    return Outcome(written(arguments.out, files, "export", scenario, arguments.format.casefold()))


def written(folder: str, files: Files, command: str, scenario: Scenario, variant: str = "") -> str:
    """Write the files in place of those of an earlier run, and say so."""
    removed = write_run(folder, files, command, scenario, variant=variant)
    lines = [f"Removed {listed(removed)} of an earlier run from {folder}"] if removed else []
    if files:
        lines.append(f"Wrote {listed(list(files))} to {folder}")
    return "\n".join(lines)


def _lmi_options(arguments: Namespace) -> LmiOptions | None:
    given = {
        "order": arguments.order,
        "subdivisions": arguments.subdivisions,
        "sigma": None if arguments.sigma is None else seconds(arguments.sigma, "--sigma"),
    }
    options = {name: value for name, value in given.items() if value is not None}
    try:
        return LmiOptions(**options) if options else None
    except LoopError as error:
        raise InputError(f"--{error.message}") from None


def _description(loop: Loop, automaton: Automaton, guarantee: str, our_heartbeat: bool) -> str:
    figures = traffic(automaton)
    events = int(automaton.edges.event.sum())
    chosen = ", chosen by the workbench" * our_heartbeat
    if loop.K is None:
        feedback = controller_words(loop)
    else:
        gain = "; ".join(" ".join(f"{entry:.5g}" for entry in row) for row in loop.K)
        feedback = f"K = [{gain}], with {feedback_law(loop).replace('−', '-')}"
    facts = {
        "gain": feedback,
        "guarantee": guarantee,
        "automaton": f"{counted(len(automaton), 'location')}, {events} event edges and "
        f"{len(automaton.edges) - events} poll edges, by the {automaton.method} method",
        "MIET": f"{time_cell(automaton.miet)} s",
        "epsilon": f"{time_cell(automaton.epsilon, up=True)} s",
        "heartbeat": f"{cell(automaton.heartbeat)} s{chosen}: an update is forced then",
        "traffic": f"at least {time_cell(figures.average_interval)} s between events on long-run "
        f"average; {counted(len(figures.recurrent), 'recurrent location')}",
    }
    if stand_in_note(loop):
        del facts["traffic"]  # It rests on the edges.
    if decides_in_slots(loop):
        key = "control" if loop.K is None else "gain"
        facts = {key: feedback, "period": f"{cell(automaton.miet)} s, the longest proved"}
    lines = [*facts.items(), *(("note", note) for note in automaton.notes)]
    return "\n".join(f"  {name:<9}  {fact}" for name, fact in lines)


def _findings(result: "Verification", loop: Loop) -> str:
    lines = _of_automaton(result) if len(result.lower) else []
    if result.deadlines is not None:
        closest = share_cell(result.deadlines.closest)
        lines.append(f"The closest deadline of a sample is {closest} of an event time attained.")
    if (gain := result.gain) is not None:
        what = "Gain" if level_key(loop) == "tolerance" else "Deviation, as ‖y − y_ideal‖/‖w‖"
        lines.append(
            f"{what}: at most {at_most(gain.bound)} proved ({gain.guarantee}), and "
            f"{cell(gain.reached)} reached, which is {share_cell(gain.closeness)} of it."
        )
    if (attack := result.error_bound) is not None:
        outputs = held_outputs(loop)
        lines.append(
            f"Error bound: {outputs[attack.output][0]} strayed by "
            f"{amount(cell(attack.error), [outputs[attack.output]])} from the run that always "
            f"sends, which is {share_cell(attack.share)} of what is proved."
        )
        if gain is not None and gain.guarantee == "mean-square":
            lines.append("That run lost nothing. One run cannot refute a bound on the mean.")
    lines += [f"VIOLATION. {violation}" for violation in result.violations[:_SHOWN_VIOLATIONS]]
    if (more := len(result.violations) - _SHOWN_VIOLATIONS) > 0:
        lines.append(f"... and {more} more; --out has all.")
    return "\n".join(f"  {line}" for line in lines)


def _of_automaton(result: "Verification") -> list[str]:
    frame = result.to_frame()
    shown = frame.nlargest(_SHOWN_LOCATIONS, ["violations", "lower_gap"]).sort_index()
    forms: dict[str, Any] = {"lower": time_cell, "upper": partial(time_cell, up=True)}
    forms |= {"lower_gap": share_cell, "upper_gap": share_cell}
    shown = shown.assign(**{name: shown[name].map(form) for name, form in forms.items()})
    lines = table(list(frame.columns), shown.itertuples(index=False)).splitlines()
    if len(shown) < len(frame):
        lines.append(f"These are the worst {len(shown)} of {len(frame)} locations; --out has all.")
    lines += [
        f"MIET: {time_cell(result.lower.min())} s proved, {cell(float(result.least.min()))} s "
        f"attained. Median gaps: {share_cell(np.median(frame['lower_gap']))} at the lower "
        f"bounds, {share_cell(np.median(frame['upper_gap']))} at the upper.",
        f"{result.updates:,} updates were looked up in the edges.",
    ]
    return lines


def _verification_files(results: Mapping[str, "Verification"]) -> dict[str, str | bytes]:
    from workbench.storage.tables import stacked, table_bytes

    gaps = stacked({name: result.to_frame() for name, result in results.items()}, "loop")
    violations = [
        {"loop": name, **_witness(violation)}
        for name, result in results.items()
        for violation in result.violations
    ]
    gains = {name: each.gain.to_frame() for name, each in results.items() if each.gain is not None}
    return {
        **({"gains.csv": table_bytes(stacked(gains, "loop"), "csv")} if gains else {}),
        "gaps.csv": table_bytes(gaps, "csv"),
        "violations.json": json.dumps({"format": VIOLATIONS_FORMAT, "violations": violations}),
    }


def _witness(violation: "Violation") -> dict[str, Any]:
    disturbance = violation.disturbance
    return {
        "kind": violation.kind,
        "finding": violation.finding,
        "location": violation.location,
        "state": violation.state.tolist(),
        "time": violation.time,
        "disturbance": {"times": disturbance.times.tolist(), "values": disturbance.values.tolist()},
    }
