"""The commands that certify and do not simulate: `schedule` and `capacity`."""

from argparse import Namespace

import workbench
from scheduler.problem import Bottleneck
from scheduler.wording import counted, listed
from workbench.cli.arguments import scenario_of, seconds
from workbench.cli.models import written
from workbench.cli.terminal import Outcome, cell, progress_display, table
from workbench.errors import InputError
from workbench.pipeline.policies import POLICIES, REGIONAL
from workbench.pipeline.schedule import decide
from workbench.scenario import Scenario
from workbench.storage import certificates
from workbench.storage.automata import automaton_files
from workbench.text import choose

_SHOWN = 8
_SCOPES = {
    "any-state": "No update is late and none overlap, from any initial states.",
    "initial-states": "No update is late and none overlap, from these initial states and starts.",
}


def schedule(arguments: Namespace) -> Outcome:
    if arguments.check is not None:
        return _check(arguments)
    if arguments.automata is not None:
        raise InputError("--automata is for checking a certificate. Give --check FILE with it.")
    scenario = scenario_of(arguments)
    policy = choose(arguments.policy or REGIONAL.name, POLICIES, "policy")
    with progress_display(arguments.quiet) as progress:
        setting, verdict = decide(scenario, policy, not arguments.no_cache, progress)
    lines = [f"{policy}: {verdict.status}{scope_of(verdict.scope)}", verdict.reason]
    lines += _cut([_bottleneck(each) for each in verdict.bottlenecks])
    if verdict.certificate is None:
        if arguments.out is not None:
            lines.append("There is no certificate, so nothing was written.")
        return Outcome("\n".join(lines), 1)
    lines += [_SCOPES[verdict.scope], *caveats(scenario)]
    if setting.refinements:
        lines.append("The partitions that the scenario left open were refined for this proof.")
    if arguments.out is not None:
        text = certificates.certificate_text(verdict.certificate)
        files = {policy + certificates.SUFFIX: text.encode(), **automaton_files(setting.automata)}
        lines.append(written(arguments.out, files))
    return Outcome("\n".join(lines))


def capacity(arguments: Namespace) -> Outcome:
    from workbench.storage.tables import table_bytes

    scenario = scenario_of(arguments)
    stagger = seconds(arguments.stagger, "--stagger")
    with progress_display(arguments.quiet) as progress:
        frame = workbench.capacity(
            scenario,
            loop=arguments.loop,
            policies=arguments.policy,
            stagger=stagger,
            cache=not arguments.no_cache,
            progress=progress,
        )
    rows = [
        (
            row.policy,
            repr(row.longest_slot),
            f"{row.copies} or more" if row.at_limit else row.copies,
        )
        for row in frame.itertuples()
    ]
    starts = f"{cell(stagger)} s apart" if stagger else "together"
    lines = [
        table(["policy", "longest slot (s)", "copies"], rows),
        "",
        f"The longest slot is certified for the scenario's {counted(len(scenario.loops), 'loop')}.",
        f"The copies of {frame['loop'][0]} are certified on {cell(scenario.slot)} s slots, "
        f"starting {starts} in its x0.",
    ]
    if arguments.out is not None:
        lines.append(written(arguments.out, {"capacity.csv": table_bytes(frame, "csv")}))
    return Outcome("\n".join(lines))


def scope_of(scope: str) -> str:
    return f" ({scope})" if scope else ""


def caveats(scenario: Scenario) -> list[str]:
    """What a certificate leaves unsaid about these loops."""
    names = [loop.name for loop in scenario.loops if loop.control.l2_gain is None]
    note = "No stability guarantee for {}: only the timing of the trigger is proved."
    return [note.format(listed(names))] if names else []


def _check(arguments: Namespace) -> Outcome:
    if arguments.out is not None:
        raise InputError("--check writes nothing. Remove --out.")
    scenario = scenario_of(arguments)
    with progress_display(arguments.quiet) as progress:
        faults = workbench.check_certificate(
            scenario,
            arguments.check,
            automata=arguments.automata,
            cache=not arguments.no_cache,
            progress=progress,
        )
    if faults:
        return Outcome("\n".join(["The certificate is rejected.", *_cut(faults)]), 1)
    trust = " It rests on the given automata, which `verify --automata` can put to the test."
    return Outcome("The certificate is valid." + trust * (arguments.automata is not None))


def _bottleneck(bottleneck: Bottleneck) -> str:
    where = listed([str(location) for location in bottleneck.locations] or ["any"], _SHOWN)
    return f"Bottleneck: {bottleneck.loop} by {cell(bottleneck.time)} s; locations: {where}"


def _cut(lines: list[str]) -> list[str]:
    more = [f"... and {len(lines) - _SHOWN} more."] * (len(lines) > _SHOWN)
    return [f"  {line}" for line in [*lines[:_SHOWN], *more]]
