"""Search for counterexamples to what was proved: automata, deadlines and gains."""

import math
import warnings
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from abstraction.gains.attack import GainAttack, attack
from abstraction.gains.checker.table import GainClaim
from abstraction.gains.delta.attack import Attack, attack_error_bound
from abstraction.gains.sampling import Sampling
from abstraction.numerics.errors import AutomatonError
from abstraction.timing.automaton import Automaton
from abstraction.timing.deadlines import DeadlineAttack, attack_deadlines
from abstraction.timing.verify import results
from abstraction.timing.verify import verify as attack_automaton
from abstraction.timing.verify.results import Violation
from scheduler.checker.entries import Entry
from workbench.errors import InputError, InputWarning, Mistake
from workbench.pipeline.abstract import Source, abstract
from workbench.pipeline.judge import checked_plan
from workbench.pipeline.policies import BEST_PERIODIC, PERIODIC, REGIONAL
from workbench.progress import Progress, reporting, span, step
from workbench.proofs.delta import DeltaProof
from workbench.proofs.gain import GainProof, gain_claim
from workbench.proofs.kinds import proofs_of, setting_of, timed_loops
from workbench.proofs.periods import gain_key, period_of, sampling_of
from workbench.proofs.plants import plants_of
from workbench.proofs.setting import Resources
from workbench.proofs.timers import placed
from workbench.proofs.timing import deadlines_of
from workbench.scenario import Loop, Scenario, load_scenario
from workbench.scenario.model import file_of
from workbench.storage.automata import Stored, given_automata, mismatch
from workbench.workers import one_thread

MAX_EFFORT = 1000
_VALUES = 320
"""The entries of all messages in a run of the attack on an error bound, at an effort of 1."""


@dataclass(frozen=True, eq=False, repr=False)
class Verification(results.Verification):
    """What a search for counterexamples found in one loop. Finding none is evidence, and no proof.

    Attributes
    ----------
    lower, least, greatest, upper : ndarray
        For each location, the proved bounds and the extreme event times that were attained. They
        are empty for a `performance` trigger, which has no events.
    updates : int
        The number of events and polls whose edges were looked up.
    violations : tuple
        Each claim that was broken, with a witness. `sound` is true if there is none.
    deadlines : object or None
        The attack on the deadlines of single samples. Its `closest` is at most 1 if they held.
    gain : object or None
        The attack on the proved gain, for a loop with a requirement: how close it came.
    error_bound : object or None
        The attack on the error bound of send-on-delta. Its `share` of the bound is at most 1 if
        that held. One run cannot refute a bound on the mean over random losses.

    Examples
    --------
    >>> import workbench
    >>> workbench.verify("report", effort=0.05)["tabuada"].sound
    True
    """

    deadlines: DeadlineAttack | None = None
    gain: GainAttack | None = None
    error_bound: Attack | None = None


def verify(
    scenario: Source,
    *,
    automata: Stored | None = None,
    effort: float = 1.0,
    cache: bool = True,
    progress: Progress | bool | None = None,
) -> dict[str, Verification]:
    """Search each loop for states, disturbances and losses that break what was proved of it.

    The search attacks the loop's automaton and its samples' deadlines and, if it has a requirement,
    a `period` or the `performance` trigger, its proved gain or deviation. Under send-on-delta it
    also attacks the error bound. With ranges it takes the worst plant that it finds. It uses
    the scenario's seed.

    Parameters
    ----------
    scenario : Scenario, str or Path
        A scenario, its file, or the name of an example.
    automata : dict, str or Path, optional
        Stored automata, their folder or one file. Then only these are attacked.
    effort : float
        Scales the search, above 0 and up to 1000.
    cache : bool
        Whether to read and write the cache of automata.
    progress : bool or callable, optional
        True shows a bar. A function gets the stage and the fraction that is done.

    Returns
    -------
    dict of str to Verification
        By the loops' names. Equal loops share one object.

    Raises
    ------
    InputError
        If the scenario has a mistake, or the automata cannot be those of its loops.

    Warns
    -----
    InputWarning
        If a given automaton was made for another loop.

    Examples
    --------
    >>> import workbench
    >>> found = workbench.verify("report", effort=0.05)["tabuada"]
    >>> found.violations
    ()
    """
    scenario = load_scenario(scenario)
    if not (math.isfinite(effort) and 0 < effort <= MAX_EFFORT):
        raise InputError(f"effort = {effort:g} must be above 0 and at most {MAX_EFFORT}.")
    with reporting(progress) as report:
        own = automata is None
        if automata is None:
            automata = abstract(scenario, cache=cache, progress=span(report, 0, 0.3))
            report = span(report, 0.3, 1)
        given, resources = given_automata(scenario, automata), Resources.open(cache)
        loops = [loop for loop in scenario.loops if loop.name in given]
        timed = {loop.name for loop in timed_loops(scenario)}
        gains = _gains(scenario, timed, resources) if own else {}
        errors = _error_bounds(scenario, given, resources) if own else {}
        jobs: dict[Hashable, Loop] = {}
        keys = {}
        for loop in loops:
            if fault := mismatch(loop, given[loop.name]):
                warnings.warn(fault, InputWarning, stacklevel=2)
            gaps = (gains[loop.name][0], gains[loop.name][1].gaps) if loop.name in gains else None
            control, automaton = loop.control, given[loop.name]
            held = gain_key(loop), sampling_of(scenario, loop), repr(errors.get(loop.name))
            keys[loop.name] = (control.key, control.deadband, automaton.key, held, gaps)
            jobs.setdefault(keys[loop.name], loop)
        found, none = {}, np.zeros(0)
        for number, (key, loop) in enumerate(jobs.items()):
            stage = partial(step(report, number, len(jobs)), f"Verifying {loop.name}")
            stage(0.0)
            result = Verification(none, none, none, none, 0, ())
            if loop.name in timed:
                result = _of_automaton(scenario, loop, given[loop.name], effort, stage)
                if own:
                    result = _with_deadlines(result, scenario, loop, resources, effort)
            if loop.name in gains:
                result = _with_gain(result, scenario, loop, *gains[loop.name], effort)
            if loop.name in errors:
                result = _with_error_bound(result, loop, *errors[loop.name], effort)
            found[key] = result
    return {name: found[key] for name, key in keys.items()}


def _of_automaton(
    scenario: Scenario,
    loop: Loop,
    automaton: Automaton,
    effort: float,
    progress: Callable[[float], None],
) -> Verification:
    try:
        found = attack_automaton(
            loop.control, automaton, seed=scenario.seed, effort=effort, progress=progress
        )
    except AutomatonError as error:
        raise InputError(Mistake(str(error), file_of(scenario), loop.name)) from None
    return Verification(**vars(found))


def _with_deadlines(
    result: Verification, scenario: Scenario, loop: Loop, resources: Resources, effort: float
) -> Verification:
    deadlines = deadlines_of(scenario, loop, resources)
    with one_thread():
        found = attack_deadlines(loop.control, deadlines, seed=scenario.seed, effort=effort)
    if found.passed:
        return replace(result, deadlines=found)
    finding = f"an event comes at {found.time:.6g} s, before the deadline of its sample"
    violation = Violation("deadline", finding, state=found.state, time=found.time)
    return replace(result, deadlines=found, violations=(*result.violations, violation))


def _with_gain(
    result: Verification,
    scenario: Scenario,
    loop: Loop,
    sampling: Sampling,
    claim: GainClaim,
    effort: float,
) -> Verification:
    with one_thread():
        control = plants_of(loop).hardest(sampling, claim.gaps)
        proved = (control, sampling, claim.gaps, claim.lead, claim.proof)
        found = attack(*proved, silence=claim.silence, seed=scenario.seed, effort=effort)
    if found.passed:
        return replace(result, gain=found)
    finding = f"a disturbance reaches {found.reached:.6g}, and {claim.bound:.6g} was proved"
    return replace(result, gain=found, violations=(*result.violations, Violation("gain", finding)))


def _with_error_bound(
    result: Verification, loop: Loop, sampling: Sampling, proof: dict[str, Any], effort: float
) -> Verification:
    proved = (plants_of(loop).hardest_for(proof), sampling, proof["gaps"], proof["lead"], proof)
    values = round(_VALUES * min(max(effort, 0.25), 2))
    with one_thread():
        found = attack_error_bound(*proved, most_values=values)
    if found.share <= 1 or proof["guarantee"] != "worst-case":
        return replace(result, error_bound=found)
    finding = f"an output strays by {found.error:.6g}, and {proof['error_bound']:.6g} was proved"
    violation = Violation("error-bound", finding, time=found.time)
    return replace(result, error_bound=found, violations=(*result.violations, violation))


def _error_bounds(
    scenario: Scenario, automata: Mapping[str, Automaton], resources: Resources
) -> dict[str, tuple[Sampling, dict[str, Any]]]:
    """The proofs of send-on-delta: on the slots of `regional`, or on even gaps if it has none."""
    if not any(isinstance(each, DeltaProof) for each in proofs_of(scenario, REGIONAL)):
        return {}
    setting, found = setting_of(scenario, REGIONAL, automata, resources), {}
    for proof, entry in placed(scenario, REGIONAL, checked_plan(setting, REGIONAL).verdict):
        if isinstance(proof, DeltaProof):
            bound = proof.error_bound(setting, entry or proof.even_entry(setting))
            if not isinstance(bound, str):
                found[proof.loop.name] = proof.sampling, bound
    return found


def _gains(
    scenario: Scenario, timed: set[str], resources: Resources
) -> dict[str, tuple[Sampling, GainClaim]]:
    """The proofs of the loops that ask for one: on the best table, or on even gaps with none.

    A loop that only has a `period` gets the proof at that period, if that is certified.
    """
    if not BEST_PERIODIC.is_default(scenario):
        return {}
    setting, gains = setting_of(scenario, BEST_PERIODIC, {}, resources), {}
    if PERIODIC.is_default(scenario):
        for proof, entry in placed(scenario, PERIODIC, checked_plan(setting, PERIODIC).verdict):
            if entry and proof.loop.period is not None:
                gains[proof.loop.name] = proof.sampling, gain_claim(entry)
    best = checked_plan(setting, BEST_PERIODIC).verdict
    for proof, entry in placed(scenario, BEST_PERIODIC, best):
        if (loop := proof.loop).asks_performance and isinstance(proof, GainProof):
            gaps = entry.gaps if entry else [period_of(scenario, loop, resources).slots]
            silence = loop.name not in timed and not loop.control.judged_by_output
            if claim := proof.search(setting, Entry.cycle(gaps), silence=silence):
                gains[loop.name] = proof.sampling, claim
    return gains
