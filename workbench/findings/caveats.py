"""Findings that limit what a comparison measures: idle runs, forced updates and loose bounds."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pandas as pd

from scheduler.wording import listed
from workbench.findings.finding import Finding
from workbench.findings.words import (
    about,
    brief_time,
    follows_triggers,
    loops_named,
    policy_label,
    sentence,
)
from workbench.pipeline.policies import MIET_PERIODIC
from workbench.pipeline.results import Results
from workbench.proofs.kinds import decides_in_slots, stand_in_note
from workbench.proofs.traffic import by_priority
from workbench.scenario import Loop
from workbench.scenario.loop import has_chosen_heartbeat
from workbench.text import grouped

NOTABLE_SHARE = 0.1
"""A heartbeat that the user did not set is reported once it forces this share of the updates."""
_NEARLY_ALL = 0.9
_FEWEST = 2
_MOST_NOTES = 5
_FEWEST_PERIODS = 20
_SILENCE = (
    "What {} saves depends on the disturbance. In the worst case it uses every reserved slot."
)
_RULES = {"performance": "the performance trigger", "delta": "send-on-delta"}
_NO_MIET = f"It has no MIET, so {MIET_PERIODIC.label} just uses all those slots."


def verdict_warnings(results: Results) -> list[Finding]:
    """The verdicts' warnings, such as of a thin margin. Policies with the same one share it."""
    verdicts = results.verdicts.items()
    labels = grouped((text, policy_label(name)) for name, own in verdicts for text in own.warnings)
    return [
        Finding("verdict", "warning", f"{text} This is under {listed(own, 6)}.")
        for text, own in labels.items()
    ]


def at_rest(results: Results) -> list[Finding]:
    """A warning of loops that start at rest and never move. It is an alarm if all of them do."""
    energies = results.loops.groupby("loop", observed=True)["state_energy"]
    still = energies.agg(lambda own: bool((own == 0).all()))
    loops = results.scenario.loops
    names = [each.name for each in loops if still[each.name] and not each.x0.any()]
    if not names:
        return []
    one = len(names) == 1
    text = sentence(
        f"{loops_named(names)} start{'s' * one} at rest and never move{'s' * one}, so "
        f"{'its' if one else 'their'} messages and cost say nothing. The verdicts do not depend on "
        "that. Give an initial state, or a disturbance such as bursts"
        + ", or a set-point within the horizon"
        * any(each.control.tuning for each in loops)
    )
    return [Finding("rest", "alarm" if len(names) == len(loops) else "warning", text)]


def short_run(results: Results) -> list[Finding]:
    """A warning if the run lasts only a few of a loop's fixed periods."""
    scenario = results.scenario
    spans = {loop.name: scenario.horizon - loop.start for loop in scenario.loops}
    periods = {
        each.loop: each.period
        for policy, verdict in results.verdicts.items()
        for each in verdict.loops
        if not follows_triggers(policy) and spans[each.loop] < _FEWEST_PERIODS * each.period
    }
    if not periods:
        return []
    enough = brief_time(100 * max(periods.values()), 2)
    text = (
        f"The run has fewer than {_FEWEST_PERIODS} periods of {loops_named(list(periods))}, so "
        f"messages and cost say little. Simulate {enough} or so."
    )
    return [Finding("horizon", "warning", text)]


def forced_updates(results: Results) -> list[Finding]:
    """Warnings where a default heartbeat or `check_period`, not the trigger, causes updates."""
    loops = {loop.name: loop for loop in results.scenario.loops}
    chosen = {name for name, loop in loops.items() if has_chosen_heartbeat(loop)}
    beats: dict[str, tuple[float, str]] = {}
    checked: dict[str, None] = {}
    for policy, loop, updates in _updates(results, loops):
        name, control = loop.name, loop.control
        gaps, causes = updates["gap"].to_numpy(), updates["cause"].to_numpy()
        if name in chosen:
            # A poll must start on a slot, and may be moved up to make room for another loop's.
            near = min(0.95 * control.heartbeat, control.heartbeat - results.scenario.slot)
            near = max(near, control.heartbeat / 2) * (1 - 1e-9)
            forced = (causes == "heartbeat") | ((causes == "poll") & (gaps >= near))
            forced &= ~(updates["slack"].to_numpy() < -1e-9 * results.scenario.slot)  # Not if late.
            if forced.sum() >= _FEWEST and forced.mean() >= NOTABLE_SHARE:
                beats[name] = max(beats.get(name, (0.0, "")), (forced.mean(), policy))
        if control.check_period and len(gaps) > _FEWEST:
            fired = gaps + updates["slack"].to_numpy()
            if (fired < 1.5 * control.check_period).mean() >= _NEARLY_ALL:
                checked[name] = None
    found = []
    if beats:
        name = max(beats, key=beats.__getitem__)
        share, policy = beats[name]
        others = [each for each in beats if each != name]
        likewise = f"; likewise for {loops_named(others)}" * bool(others)
        text = (
            f"The heartbeat that was chosen for {loops_named([name])}, "
            f"{brief_time(loops[name].control.heartbeat)}, forces {share:.0%} of its updates "
            f"under {policy_label(policy)}{likewise}. "
            "These counts measure the heartbeat as well as your trigger: set heartbeat yourself."
        )
        found.append(Finding("heartbeat", "warning", text))
    if checked:
        text = (
            f"The trigger of {loops_named(list(checked))} fires at every check, or nearly so. "
            "These counts measure check_period and not your trigger: shorten check_period, or "
            "loosen the trigger."
        )
        found.append(Finding("checks", "warning", text))
    return found


def input_warnings(results: Results) -> list[Finding]:
    """The scenario's own warnings."""
    found = [Finding("scenario", "warning", text) for text in results.scenario.warnings]
    return _first_few(found, "The scenario has {} more warnings: see `scenario.warnings`.")


def automaton_notes(results: Results) -> list[Finding]:
    """The automata's notes and faults. Loops with the same remark share one finding."""
    broken, notes = defaultdict(list), defaultdict(list)
    silence = f"{_SILENCE} {_NO_MIET}" if MIET_PERIODIC.name in results.verdicts else _SILENCE
    if by_priority(results.scenario):
        silence = _SILENCE.replace("uses every reserved slot", "sends every sample")
    for loop in results.scenario.loops:
        name, automaton = loop.name, results.automata[loop.name]
        for breach in automaton.breaches:
            broken[f"The automaton proves nothing. {breach}"].append(name)
        if automaton.outdated:
            stale = (
                "The bounds come from an earlier method that could be wrong. Compute them again."
            )
            broken[stale].append(name)
        saving = [silence.format(rule)] if (rule := _RULES.get(loop.trigger.kind)) else []
        saving += filter(None, [stand_in_note(loop)])
        for note in saving if decides_in_slots(loop) else automaton.notes:
            notes[note].append(name)
    found = [
        Finding("automaton", "warning" if group is broken else "note", about(names, text))
        for group in (broken, notes)
        for text, names in group.items()
    ]
    return _first_few(found, "The automata have {} more notes: see `automata`.")


def _first_few(found: list[Finding], rest: str) -> list[Finding]:
    if len(found) <= _MOST_NOTES + 1:
        return found
    more = Finding(found[0].kind, "note", rest.format(len(found) - _MOST_NOTES))
    return [*found[:_MOST_NOTES], more]


def _updates(results: Results, loops: dict[str, Loop]) -> Iterator[tuple[str, Loop, pd.DataFrame]]:
    """Each loop's delivered updates under each policy that heeds triggers, with their gaps."""
    table = results.transmissions
    table = table.loc[
        table["delivered"].astype(bool), ["policy", "loop", "start", "cause", "slack"]
    ]
    for (policy, name), own in table.groupby(["policy", "loop"], observed=True, sort=False):
        loop = loops[str(name)]
        if follows_triggers(str(policy)):
            gaps = np.diff(own["start"].to_numpy(), prepend=np.nan if loop.start else 0.0)
            yield str(policy), loop, own.assign(gap=gaps)
