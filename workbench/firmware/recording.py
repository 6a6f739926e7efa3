"""The simulator's decisions, as the self-test replays them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import repeat
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import expm

from abstraction.embedded.precision import Stored
from abstraction.numerics.arrays import Floats
from sims.absolute_disturbances import AbsoluteDisturbance
from workbench.firmware.program import Program
from workbench.pipeline.judge import schedule_of
from workbench.pipeline.policies import PolicyRecord
from workbench.pipeline.simulate import nodes_of, trace_of
from workbench.progress import Progress
from workbench.proofs.setting import Setting

_FEWEST_EACH = 10
_MOST_EACH = 1000
_MOST_KEPT = 20_000
_MOST_SIMULATED = 50_000
_MOST_DISTURBED = 1_000_000
"""Slots of all loops under an absolute disturbance, which may change in each of them."""
_OBSERVER_STEPS = 12


class Decision(NamedTuple):
    """One own slot. `doubt` marks a silence of the simulator that the margins may not allow."""

    slot: int
    outcome: str
    doubt: bool
    state: Floats


@dataclass(frozen=True, eq=False)
class ObserverRun:
    """The observer's steps on the plant's exact motion, under a constant input."""

    input: Stored
    outputs: Stored
    estimate: Floats
    tolerance: Floats


def record_decisions(
    setting: Setting, record: PolicyRecord, programs: Sequence[Program], progress: Progress
) -> list[list[Decision]]:
    """Simulate the scenario, and keep each loop's first decisions."""
    scenario = setting.scenario
    each = max(4, min(_MOST_EACH, _MOST_KEPT // len(programs)))
    schedule = schedule_of(setting, record)
    nodes = nodes_of(setting, record, schedule.verdict)
    nodes = [replace(n, deadline=p.simulated) for n, p in zip(nodes, programs, strict=True)]
    horizon = _slots_to_simulate(programs, scenario.horizon / scenario.slot, each) * scenario.slot
    samples = trace_of(
        scenario,
        nodes,
        schedule.new_policy(),
        horizon,
        lambda done: progress("Recording the self-test", done),
        record_samples=True,
    ).samples
    assert samples is not None
    rows = dict(iter(samples.groupby("loop", observed=False)))
    return [_decisions(p, rows.get(p.loop.name, samples[:0]), each) for p in programs]


def observer_run(program: Program, slot: float) -> ObserverRun | None:
    """What the node's observer must give, since the simulator's own is continuous."""
    if (observer := program.observer) is None:
        return None
    control, stored = program.loop.control, program.precision.stored
    n, m = control.B.shape
    step = expm(np.block([[control.A, control.B], [np.zeros((m, n + m))]]) * slot / observer.steps)
    path = [np.ones(n + m)]
    while len(path) <= _OBSERVER_STEPS and (len(path) < 2 or np.abs(path[-1]).max() < 1e6):
        path.append(step @ path[-1])
    u, outputs = np.ones(m), stored(np.array(path)[:, :n] @ observer.C.T, "y")
    estimates = observer.run(outputs.astype(float), u)
    largest = np.abs(estimates).max(axis=0)
    residuals = np.abs(outputs).max(axis=0) + np.abs(observer.C) @ largest
    sizes = largest + np.abs(observer.drift) @ np.append(largest, u)
    sizes += np.abs(observer.correction) @ np.tile(residuals, 2)
    share = 16 * len(path) * program.precision.margin(n + m + 2 * len(observer.C))
    return ObserverRun(
        stored(u, "u"), outputs, estimates[-1], share * sizes + program.precision.floor
    )


def _slots_to_simulate(programs: Sequence[Program], horizon: float, each: int) -> float:
    """The start of a long run. A short one goes on, within limits, for a few slots of each loop."""
    limit = _MOST_SIMULATED / sum(len(program.cycle) / sum(program.cycle) for program in programs)
    if disturbed := sum(isinstance(p.loop.disturbance, AbsoluteDisturbance) for p in programs):
        limit = min(limit, _MOST_DISTURBED / disturbed)
    ends = (p.slot_of(count) + 2 for p in programs for count in range(_FEWEST_EACH + 1))
    wanted = max(horizon, max((end for end in ends if end <= limit), default=0))
    return min(wanted, limit, max(program.slot_of(each) for program in programs))


def _decisions(program: Program, rows: pd.DataFrame, most: int) -> list[Decision]:
    """The first decisions, up to a state that the node's type cannot hold."""
    control, kind = program.loop.control, program.precision
    states = rows[[f"x{i + 1}" for i in range(control.states)]].to_numpy()[:most]
    outcomes = np.where(rows["delivered"], "delivered", np.where(rows["sent"], "lost", "silent"))
    with np.errstate(all="ignore"):
        sizes = np.abs(states).max(axis=1, initial=0.0)
        greatest = np.maximum(sizes, (np.abs(states) @ np.abs(control.K).T).max(axis=1))
        held = (greatest < kind.largest / 4) & ((sizes == 0) | (sizes >= kind.tiny))
    states = states[np.logical_and.accumulate(held)]
    slots = rows["slot"].fillna(0).tolist()
    found = [Decision(*row) for row in zip(slots, outcomes, repeat(False), states)]
    if program.silence:
        run = [(each.state, each.outcome) for each in found]
        sure = program.silence.surely_silent(run, joins=program.joins)
        return [
            each._replace(doubt=each.outcome == "silent" and not silent)
            for each, silent in zip(found, sure, strict=True)
        ]
    return list(_with_doubts(program, found)) if program.deadlines else found


def _with_doubts(program: Program, decisions: list[Decision]) -> Iterator[Decision]:
    """The decisions under deadlines, up to one that rounding in its trigger may decide."""
    assert program.deadlines is not None
    sample, due = None, 0
    for count, each in enumerate(decisions):
        if sample is not None and program.deadlines.is_tie(each.state, sample):
            return
        if each.outcome == "silent":
            each = each._replace(doubt=program.slot_of(count + 1) > due)
        else:
            sample = each.state if each.outcome == "delivered" else None
            due = each.slot + program.deadlines.sure_deadline(each.state)
        yield each
