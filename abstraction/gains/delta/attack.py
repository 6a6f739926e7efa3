"""An adversary for send-on-delta, which can refute an error bound and never prove one.

It finds the errors of the messages that move an output most, and then the disturbance and the
set-point under which the messages are just those errors, so that the rule stays silent.
"""

import math
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, cycle, islice
from typing import Any

import numpy as np
from scipy.linalg import lstsq

from abstraction.gains.delta.rule import DeltaRule
from abstraction.gains.delta.runs import Runs
from abstraction.gains.sampling import Sampling
from abstraction.model.loop import ControlLoop
from abstraction.numerics.arrays import Floats

_NEAR = 0.99
"""The share of the threshold that a message is steered to. It leaves room for single precision."""
_MOST_SHIFTS = 12
_EARLY = (1, 2, 5)
"""Under a varying delay, one in so many packets has the least delay, and the others the longest."""


@dataclass(frozen=True, eq=False)
class Attack:
    """A run from rest whose first reserved slot is at time 0, and how far its output strays."""

    error: float
    """The greatest distance of an output from that of the run that always sends."""
    share: float
    """`error` over the proof's bound. Above 1 it refutes the bound."""
    time: float
    output: int
    """When the distance is greatest in the measured output, dead time included, and in which."""
    times: Floats
    disturbance: Floats
    """w is 0 at first, and row i from times[i] on. An observer's noise follows w in each row."""
    setpoint_times: Floats
    setpoint: Floats
    """The same for r. Under state feedback it has no columns."""
    lost: tuple[int, ...]
    """The reserved slots, counted from 0, whose packets both runs lose."""
    readings: Floats
    held: Floats
    sent: tuple[bool, ...]
    """For each reserved slot, the two arguments of the rule's `sends`, and its answer."""
    early: tuple[int, ...] = ()
    """The reserved slots whose packets have the least delay in both runs, and not the longest."""


def attack_error_bound(
    loop: ControlLoop,
    sampling: Sampling,
    gaps: Sequence[int],
    lead: Sequence[int],
    proof: dict[str, Any],
    *,
    rule: Callable[[], Any] | None = None,
    most_values: int = 320,
) -> Attack:
    """The worst run found within `max_losses`. Its messages have at most `most_values` entries.

    `rule` makes the rule for one run, by default a `DeltaRule`. Of `proof`, the adversary reads
    only the threshold and the bound. Random losses are left out, as one run cannot refute a mean.
    """
    rule = rule or (lambda: DeltaRule(loop, sampling, gaps, lead, proof))
    blind = math.ceil(2 * loop.plant.dead_time * len(gaps) / (sampling.slot * sum(gaps)))
    most_slots = max(1, most_values // len(loop.sampled.message))
    count, best = min(20 + blind, most_slots), None
    while True:
        waits = list(islice(chain(lead, cycle(gaps)), len(lead) + count))
        attacks = []
        for early in [
            (),
            *(range(0, len(waits), k) for k in _EARLY if sampling.least_delay is not None),
        ]:
            runs = Runs(loop, sampling, waits, len(lead), gaps[-1], min(1 + loop.states, 4), early)
            found = _Adversary(loop, runs, rule, proof).attack(sampling.max_losses)
            attacks.append(replace(found, early=tuple(early)))
        found = max(attacks, key=lambda each: each.error)
        enough = best is not None and best.error * 1.01 > found.error > 0
        best = found if best is None or found.error > best.error else best
        if enough or count == most_slots:
            return best
        count = min(2 * count, most_slots)


class _Adversary:
    def __init__(
        self, loop: ControlLoop, runs: Runs, rule: Callable[[], Any], proof: dict[str, Any]
    ) -> None:
        self._loop, self._runs, self._rule, self._proof = loop, runs, rule, proof
        self._message = runs.sampled.message
        self._shape = len(runs.steerable), len(self._message)

    def attack(self, max_losses: tuple[int, int] | None) -> Attack:
        tried = [(*self._worst_errors(lost), lost) for lost in self._patterns(max_losses)]
        _, errors, lost = max(tried, key=lambda each: each[0])
        return self._played(self._steering(errors * _NEAR * self._proof["threshold"], lost), lost)

    def _patterns(self, max_losses: tuple[int, int] | None) -> Iterator[set[int]]:
        """No loss, and the longest runs of losses as often as they are allowed, at some shifts."""
        yield set()
        at_most, in_any = max_losses or (0, 1)
        slots = np.flatnonzero(self._runs.steerable)
        for shift in range(min(in_any, _MOST_SHIFTS) if at_most else 0):
            yield set(slots[(len(slots) + slots[:1] - slots - shift) % in_any < at_most].tolist())

    def _worst_errors(self, lost: Collection[int]) -> tuple[float, Floats]:
        """The most that errors of 1 can do to one output at one time, and their signs."""
        unit = np.eye(math.prod(self._shape)).reshape(*self._shape, -1)
        unit[~self._may_be_silent(lost)] = 0
        rest = np.zeros((self._runs.inputs, unit.shape[2]))
        effects = self._runs.run(
            lambda _: rest, lambda k, s: None if k in lost else self._message @ s + unit[k]
        ).reshape(-1, unit.shape[2])
        worst = effects[np.abs(effects).sum(axis=1).argmax()]
        return float(np.abs(worst).sum()), np.sign(worst).reshape(self._shape)

    def _may_be_silent(self, lost: Collection[int]) -> np.ndarray:
        """The slots in which the rule is silent on a message of 0: all but the heartbeats."""
        rule, silent = self._rule(), self._runs.steerable.copy()
        reading, held = self._arguments(np.zeros((self._runs.sampled.size, 1)))
        for k in range(len(silent)):
            if rule.sends(reading, held) or k in lost:
                silent[k] = False
                rule.acknowledge(k not in lost)
        return silent

    def _steering(self, errors: Floats, lost: Collection[int]) -> Floats:
        """Inputs under which each message is minus its error, so that the held value stays 0.

        A message that is to be lost is steered past the threshold instead.
        """
        runs, messages = self._runs, []
        columns = len(runs.changes) * runs.inputs
        last = np.eye(1, columns + 1, columns)

        def sender(k: int, s: Floats) -> Floats | None:
            messages.append(self._message @ s)
            return None if k in lost else messages[-1] + errors[k, :, None] * last

        runs.run(lambda i: np.eye(runs.inputs, columns + 1, i * runs.inputs), sender)
        wanted, response = -errors, np.vstack(messages)
        wanted[list(lost)] = 1.5 * self._proof["threshold"]
        effects = response[:, :-1].reshape(len(response), -1, runs.inputs)
        units = np.abs(effects).max(axis=(0, 1))
        units[units == 0] = 1
        scaled = (effects / units).reshape(len(response), -1)
        inputs = lstsq(scaled, wanted.ravel() - response[:, -1], 1e-11, lapack_driver="gelsy")[0]
        return np.asarray(inputs.reshape(-1, runs.inputs) / units)

    def _played(self, inputs: Floats, losing: Collection[int]) -> Attack:
        """The real rule under these inputs, beside the run that always sends."""
        runs, rule, seen, lost = self._runs, self._rule(), [], []

        def sender(k: int, s: Floats) -> Floats | None:
            reading, held = self._arguments(s)
            sends = bool(rule.sends(reading.copy(), held.copy()))
            seen.append((reading, held, sends))
            if sends:
                rule.acknowledge(k not in losing)
                lost.extend([k] * (k in losing))
            return self._message @ s if sends and k not in losing else None

        ours = runs.run(lambda i: inputs[i, :, None], sender)
        always = runs.run(
            lambda i: inputs[i, :, None], lambda k, s: None if k in lost else self._message @ s
        )
        distances = np.abs(ours - always)[:, :, 0]
        look, output = divmod(int(distances.argmax()), distances.shape[1])
        error, dead_time, tuning = float(distances.max()), runs.sampled.dead_time, self._loop.tuning
        readings, held, sent = zip(*seen, strict=True)
        return Attack(
            error,
            error / self._proof["error_bound"] if error else 0.0,
            float(runs.looks[look] + dead_time),
            output,
            runs.changes,
            inputs[:, : runs.pushes],
            runs.changes + dead_time * (tuning is not None and tuning.side == "sensor"),
            inputs[:, runs.pushes :],
            tuple(lost),
            np.array(readings),
            np.array(held),
            sent,
        )

    def _arguments(self, s: Floats) -> tuple[Floats, Floats]:
        """What the rule is told: the message, or else the state or its estimate; and the input."""
        sampled, end = self._runs.sampled, self._runs.sampled.held.start
        reading = self._message @ s if self._loop.tuning else s[end - self._loop.states : end]
        return reading[:, 0].copy(), (sampled.input @ s)[:, 0]
