"""The simulator's decisions, as the self-test replays them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import repeat
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import expm

from abstraction.embedded.precision import Stored, input_depth
from abstraction.numerics.arrays import Floats
from abstraction.numerics.balls import exact, floats, precision
from abstraction.numerics.errors import LoopError
from sims.absolute_disturbances import AbsoluteDisturbance
from workbench.firmware.program import Program
from workbench.pipeline.judge import schedule_of
from workbench.pipeline.policies import PolicyRecord
from workbench.pipeline.simulate import nodes_of, trace_of
from workbench.progress import Progress
from workbench.proofs.setting import Setting
from workbench.scenario import Scenario

_FEWEST_EACH = 10
_MOST_EACH = 1000
_MOST_KEPT = 20_000
_MOST_SIMULATED = 50_000
_MOST_DISTURBED = 1_000_000
"""Slots of all loops under an absolute disturbance, which may change in each of them."""
_OBSERVER_STEPS = 12
_MOST_ERROR = 0.01
"""A replay ends where rounding may have changed a message by this share of the largest."""


class Decision(NamedTuple):
    """One own slot. `doubt` marks a silence of the simulator that the margins may not allow."""

    slot: int
    outcome: str
    doubt: bool
    state: Floats
    """Under a controller it is the message."""
    message: Floats
    error: Floats
    """The input or output that is sent, and how far the node's may be from it by rounding."""


@dataclass(frozen=True, eq=False)
class ObserverRun:
    """The observer's steps on the plant's exact motion, under a constant input."""

    input: Stored
    outputs: Stored
    estimate: Floats
    tolerance: Floats


def record_samples(
    setting: Setting, record: PolicyRecord, programs: Sequence[Program], progress: Progress
) -> list[pd.DataFrame]:
    """Simulate the scenario, and keep each loop's first samples."""
    scenario = setting.scenario
    each = max(4, min(_MOST_EACH, _MOST_KEPT // len(programs)))
    schedule = schedule_of(setting, record)
    nodes = nodes_of(setting, record, schedule.verdict)
    nodes = [replace(n, deadline=p.simulated) for n, p in zip(nodes, programs, strict=True)]
    if programs[0].timer:
        horizon = _time_to_simulate(scenario, programs, each)
    else:
        horizon = scenario.slot * _slots_to_simulate(
            programs, scenario.horizon / scenario.slot, each
        )
    samples = trace_of(
        scenario,
        record,
        nodes,
        schedule.new_policy(),
        horizon,
        lambda done: progress("Recording the self-test", done),
        record_samples=True,
    ).samples
    assert samples is not None
    rows = dict(iter(samples.groupby("loop", observed=False)))
    return [rows.get(p.loop.name, samples[:0])[:each] for p in programs]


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


def prediction_check(program: Program) -> Floats | None:
    """The node's first prediction from a state of ones, and how far rounding may move it."""
    control = program.loop.control
    if program.prediction is None or control.compensation is None:
        return None
    (n, m), K = control.B.shape, control.K * (not program.joins)
    system = np.block([[control.A, control.B], [np.zeros((m, n + m))]])
    with precision():
        step = floats((exact(system) * control.compensation.delay).exp())[:n]
    free, driven = program.prediction.free, program.prediction.driven
    sizes = np.abs(free).sum(axis=1) + np.abs(driven).sum(axis=0) @ np.abs(K).sum(axis=1)
    share = program.precision.margin(2 * (n + m + len(driven)) + 8)
    expected = step @ np.append(np.ones(n), -K.sum(axis=1))
    return np.array([expected, share * sizes + program.precision.floor])


def _slots_to_simulate(programs: Sequence[Program], horizon: float, each: int) -> float:
    """The start of a long run. A short one goes on, within limits, for a few slots of each loop."""
    limit = _MOST_SIMULATED / sum(len(program.cycle) / sum(program.cycle) for program in programs)
    if disturbed := sum(isinstance(p.loop.disturbance, AbsoluteDisturbance) for p in programs):
        limit = min(limit, _MOST_DISTURBED / disturbed)
    ends = (p.slot_of(count) + 2 for p in programs for count in range(_FEWEST_EACH + 1))
    wanted = max(horizon, max((end for end in ends if end <= limit), default=0))
    return min(wanted, limit, max(program.slot_of(each) for program in programs))


def _time_to_simulate(scenario: Scenario, programs: Sequence[Program], each: int) -> float:
    """The same in seconds, for loops on timers of their own among other messages."""
    periods = [program.sampling.slot for program in programs]
    rate = sum(1 / period for period in [*periods, *(m.period for m in scenario.messages)])
    latest = max(program.loop.start for program in programs)
    wanted = max(scenario.horizon, latest + _FEWEST_EACH * max(periods))
    return min(wanted, _MOST_SIMULATED / rate, latest + each * max(periods))


def decisions_of(program: Program, rows: pd.DataFrame) -> list[Decision]:
    """The first decisions in a table of samples, up to a state that the node cannot hold."""
    kind = program.precision if program.is_plain else program.message.precision
    states = rows[[f"x{i + 1}" for i in range(program.readings)]].to_numpy()
    outcomes = np.where(rows["delivered"], "delivered", np.where(rows["sent"], "lost", "silent"))
    with np.errstate(all="ignore"):
        messages, scales, errors = _messages(program, rows, states)
        sizes = np.abs(states).max(axis=1, initial=0.0)
        greatest = np.max([sizes, scales.max(axis=1), errors.max(axis=1)], axis=0)
        held = (greatest < kind.largest / 4) & ((sizes == 0) | (sizes >= kind.tiny))
    if program.delta and 0 < program.delta.limit < (largest := scales.max(initial=0.0)):
        raise LoopError(
            "precision",
            f"In the scenario's own run a message has the size {largest:.3g}, but in "
            f"{program.message.precision.name} precision the error bound holds only up to "
            f"{program.delta.limit:.3g}. Use double precision, with a payload that has room for "
            "it, or a greater threshold.",
        )
    states = states[np.logical_and.accumulate(held)]
    slots = range(len(rows)) if program.timer else rows["slot"].fillna(0).tolist()
    found = [
        Decision(*row) for row in zip(slots, outcomes, repeat(False), states, messages, errors)
    ]
    if program.delta:
        return list(_before_a_tie(float(program.delta.threshold), found))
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
            each = each._replace(doubt=program.slot_of(count + 1 + program.losses) > due)
        else:
            sample = each.state if each.outcome == "delivered" else None
            due = each.slot + program.deadlines.sure_deadline(each.state)
            if program.prediction and not (count or program.joins):
                due -= len(program.prediction.driven)
        yield each


def _messages(
    program: Program, rows: pd.DataFrame, states: Floats
) -> tuple[Floats, Floats, Floats]:
    """The simulator's messages, the sizes of their terms, and what rounding may add on a node."""
    wire, control = program.message.precision, program.loop.control
    gain = -control.K if control.tuning is None else np.eye(program.readings)
    messages, scales = states @ gain.T, np.abs(states) @ np.abs(gain).T
    margin, floor = (
        wire.margin(2 * input_depth(sum(gain.shape))),
        wire.floor * (1 + np.abs(gain).sum()),
    )
    if (history := program.history) is None:
        return messages, scales, margin * scales + floor
    held = rows[[f"u{i + 1}" for i in range(len(gain))]].to_numpy()
    messages, scales = (
        messages - held @ history.gain.T,
        scales + np.abs(held) @ np.abs(history.gain).T,
    )
    # The node feeds its own earlier inputs back, and in a replay no plant corrects their errors.
    errors, earlier = margin * scales + floor, np.zeros(len(gain))
    for error in errors:
        error += np.abs(history.gain) @ earlier
        earlier = np.maximum(earlier, error)
    errors[(errors > _MOST_ERROR * scales.max(axis=0, initial=0.0) + 2 * floor).any(axis=1)] = (
        np.inf
    )
    return messages, scales, errors


def _before_a_tie(threshold: float, decisions: list[Decision]) -> Iterator[Decision]:
    """The decisions of send-on-delta, up to one that rounding may decide."""
    last = None
    for each in decisions:
        if last is not None and (each.state.any() or last.state.any()):
            distance, error = np.abs(each.message - last.message), 2 * (each.error + last.error)
            if (distance - error).max() <= threshold <= (distance + error).max():
                return
        last = each if each.outcome == "delivered" else last
        yield each
