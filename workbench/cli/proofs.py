"""The commands that certify and do not simulate: `schedule` and `capacity`."""

import math
from argparse import Namespace

import workbench
from abstraction.numerics.display import outward
from scheduler.problem import Bottleneck, Verdict
from scheduler.wording import counted, duration, listed
from workbench.cli.arguments import called, scenario_of, seconds
from workbench.cli.models import written
from workbench.cli.terminal import Outcome, cell, table
from workbench.errors import InputError
from workbench.pipeline.policies import POLICIES, REGIONAL
from workbench.pipeline.schedule import decide
from workbench.proofs.coverage import frame_time_warning
from workbench.proofs.kinds import timed_loops
from workbench.proofs.ranges import model_note_of
from workbench.proofs.setting import Resources, stabilities_of
from workbench.proofs.timers import has_timers
from workbench.proofs.traffic import by_priority, is_shared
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
    setting, verdict = called(decide, arguments, scenario, policy)
    certified = verdict.status == "certified"
    lines = [f"{policy}: {verdict.status}{scope_of(verdict.scope)}", verdict.reason]
    lines += [f"Warning: {text}" for text in verdict.warnings]
    lines += _cut([_bottleneck(each) for each in verdict.bottlenecks])
    if verdict.certificate is not None:
        lines += [_SCOPES[verdict.scope]] if certified and not has_timers(verdict) else []
        lines += [f"Guarantee: {verdict.guarantee}.", *guarantees(verdict), *verdict.assumptions]
    if setting.refinements > 0 and certified:
        lines.append("The partitions that the scenario left open were refined for this proof.")
    if arguments.out is not None and verdict.certificate is None:
        lines.append("There is no certificate, so nothing was written.")
        lines += filter(None, [written(arguments.out, {}, "schedule", scenario, policy)])
    elif arguments.out is not None and verdict.certificate is not None:
        text = certificates.certificate_text(verdict.certificate)
        files = {policy + certificates.SUFFIX: text.encode()}
        if POLICIES[policy].follows_triggers:
            files |= automaton_files(setting.automata)
        lines.append(written(arguments.out, files, "schedule", scenario, policy))
    return Outcome("\n".join(lines), 0 if certified else 1)


def capacity(arguments: Namespace) -> Outcome:
    from workbench.storage.tables import table_bytes

    scenario = scenario_of(arguments)
    stagger = seconds(arguments.stagger, "--stagger")
    frame = called(
        workbench.capacity,
        arguments,
        scenario,
        loop=arguments.loop,
        policies=arguments.policy,
        stagger=stagger,
    )
    rows = [
        (
            row.policy,
            repr(row.longest_slot),
            f"{row.copies} or more" if row.at_limit else row.copies,
        )
        for row in frame.itertuples()
    ]
    warnings = _timing_only(scenario, frame["policy"].tolist())
    where = "the scenario's bus" if by_priority(scenario) else f"{cell(scenario.slot)} s slots"
    starts = f"{cell(stagger)} s apart" if stagger else "together"
    lines = [
        *warnings,
        table(["policy", "longest slot (s)", "copies"], rows),
        "",
        f"The longest slot is for the scenario's {counted(len(scenario.loops), 'loop')}. "
        f"The copies of {frame['loop'][0]} are on {where}, "
        f"starting {starts} in its x0.",
    ]
    if is_shared(scenario):
        rate = scenario.bit_rate and scenario.bit_rate * scenario.slot
        longest = frame["longest_slot"].max()
        lines.append("Both keep the other messages' deadlines, and the headroom.")
        if rate and longest:
            lines.append(
                f"All frames scale with the slot, so {float(longest)!r} s is a bit rate of "
                f"{outward(rate / longest / 1e3, 4, up=True):g} kbit/s."
            )
    for row in frame[frame["redesigned_copies"] > frame["copies"]].itertuples():
        lines.append(
            f"With a gain that is made for its period, {row.redesigned_copies:.0f} copies fit "
            f"under {row.policy}, at the same requirement. The command redesign shows the cost."
        )
    for row in frame[frame["left_out"] != ""].itertuples():
        lines.append(
            f"{row.policy}: its proof does not cover this scenario's {row.left_out}. Without that, "
            f"it holds for a slot of {row.ideal_slot!r} s, and for {row.ideal_copies} copies."
        )
    if covered := frame["policy"][(frame["left_out"] == "") & (frame["ideal_slot"] > 0)].tolist():
        note = model_note_of(scenario.loops)
        lines.append(f"The figures above 0 of {listed(covered, 9)} are certified. {note}")
    lines += filter(None, [frame_time_warning(scenario)])
    if arguments.out is not None:
        files = {"capacity.csv": table_bytes(frame, "csv")}
        lines.append(written(arguments.out, files, "capacity", scenario))
    return Outcome("\n".join(lines))


def _timing_only(scenario: Scenario, policies: list[str]) -> list[str]:
    """A paragraph on the loops whose triggers have no proof of stability, if these are followed."""
    following = [name for name in policies if POLICIES[name].follows_triggers]
    found = stabilities_of(timed_loops(scenario), Resources.open(False)) if following else {}
    doubts = [f"{name}: {each.reason}" for name, each in found.items() if each.status != "proved"]
    if not doubts:
        return []
    return [f"Under {listed(following, 9)} only the timing is proved.", *_cut(doubts), ""]


def scope_of(scope: str) -> str:
    return f" ({scope})" if scope else ""


def guarantees(verdict: Verdict) -> list[str]:
    """What is proved for each loop. Loops of which the same is said share a line."""
    alike: dict[str, list[str]] = {}
    for loop in verdict.loops:
        period = f"Reserved at least every {duration(loop.period)}. " * (
            math.isfinite(loop.period) and not has_timers(verdict)
        )
        alike.setdefault(period + loop.statement, []).append(loop.loop)
    return _cut([f"{listed(names)}: {text}" for text, names in alike.items()])


def _check(arguments: Namespace) -> Outcome:
    if arguments.out is not None:
        raise InputError("--check writes nothing. Remove --out.")
    scenario = scenario_of(arguments)
    faults = called(
        workbench.check_certificate,
        arguments,
        scenario,
        arguments.check,
        automata=arguments.automata,
    )
    if faults:
        return Outcome("\n".join(["The certificate is rejected.", *_cut(faults)]), 1)
    trust = " It rests on the given automata, which `verify --automata` can put to the test."
    note = model_note_of(scenario.loops)
    lines = [f"The certificate is valid. {note}" + trust * (arguments.automata is not None)]
    return Outcome("\n".join(filter(None, [*lines, frame_time_warning(scenario)])))


def _bottleneck(bottleneck: Bottleneck) -> str:
    where = listed([str(location) for location in bottleneck.locations] or ["any"], _SHOWN)
    return f"Bottleneck: {bottleneck.loop} by {cell(bottleneck.time)} s; locations: {where}"


def _cut(lines: list[str]) -> list[str]:
    more = [f"... and {len(lines) - _SHOWN} more."] * (len(lines) > _SHOWN)
    return [f"  {line}" for line in [*lines[:_SHOWN], *more]]
