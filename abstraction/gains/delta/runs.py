"""Runs of a loop from rest, for the adversary. They share no code with the proof."""

from collections import deque
from collections.abc import Callable, Collection, Sequence
from fractions import Fraction
from functools import cache
from itertools import accumulate

import numpy as np
from scipy.linalg import expm

from abstraction.gains.sampling import Sampling
from abstraction.model.loop import ControlLoop
from abstraction.model.sampled import sampled_loop
from abstraction.numerics.arrays import Floats
from abstraction.numerics.scaling import balancing

Sender = Callable[[int, Floats], Floats | None]
"""From the number of a reserved slot and s at its sample, the message that will arrive, if any."""

_LOOKS = 8
"""At the outputs, in each gap."""


class Runs:
    """The events of a loop whose samples are `waits` slots apart, in the order of their times.

    The inputs, w and then r, are constant from each of `changes` to the next. Times are those of
    the plant, which a sample reads as it was a dead time before its slot. The samples whose
    numbers are in `early` have the least delay, and the others the longest.
    """

    def __init__(
        self,
        loop: ControlLoop,
        sampling: Sampling,
        waits: Sequence[int],
        cycle_start: int,
        first_step: int,
        pieces: int,
        early: Collection[int] = (),
    ) -> None:
        self.sampled = sampled = sampled_loop(loop.plant, loop.controller, loop.weights, True)
        slot, delay, dead = (
            Fraction(str(float(time)))
            for time in (sampling.slot, sampling.delay, sampled.dead_time)
        )
        if (
            abs((delay + dead) / slot - round((delay + dead) / slot))
            < 2e-12 * (delay + dead) / slot
        ):
            delay = round((delay + dead) / slot) * slot - dead
        slots = [count * slot for count in accumulate(waits, initial=0)]
        spans = list(zip(slots, waits, strict=False))
        # Off the slots' own instants, so that no change coincides with a sample or a step.
        shares = [(i + Fraction(37, 101)) / pieces for i in range(pieces)]
        changes = [start + share * gap * slot for start, gap in spans for share in shares]
        looks = [start + gap * slot * i / _LOOKS for start, gap in spans for i in range(_LOOKS)]
        # At one instant: an earlier message, the sensor, its own message, and then the actuator.
        events = [(time, 0, "change", i) for i, time in enumerate(changes)]
        events += [(time, 0, "look", i) for i, time in enumerate(looks)]
        events += [(time - dead, 2, "sample", k) for k, time in enumerate(slots[:-1])]
        least = delay if sampling.least_delay is None else Fraction(str(sampling.least_delay))
        delays = [min(least, delay) if k in early else delay for k in range(len(slots))]
        ranks = [0 if each + dead else 3 for each in delays]
        events += [(time + delays[k], ranks[k], "arrival", k) for k, time in enumerate(slots[:-1])]
        self._elapsed: list[float] = []
        if (tuning := loop.tuning) is not None and tuning.digital:
            steps = [
                (time, gap * slot) for time, gap in zip(slots, [first_step, *waits], strict=True)
            ]
            if not tuning.method:
                dt = Fraction(str(tuning.dt))
                first = slots[cycle_start] % dt
                steps = [(first + i * dt, dt) for i in range(int(slots[-1] / dt))]
            for i, (time, _) in enumerate(steps):
                k = i if tuning.method else -1
                shift, rank = (-dead, 1) if tuning.side == "sensor" else (delays[k], ranks[k] + 1)
                events.append((time + shift, rank, "step", i))
            self._elapsed = [float(elapsed) for _, elapsed in steps]
        events.sort()
        ends = [events[0][0], *(event[0] for event in events)]
        self._events = [
            (float(time - last), kind, i)
            for (time, _, kind, i), last in zip(events, ends, strict=False)
        ]
        self.changes, self.looks = np.array(changes, dtype=float), np.array(looks, dtype=float)
        self.steerable = np.array([time - dead > changes[0] for time in slots[:-1]])
        """Whether the inputs have begun by the time that each sample reads."""
        self.pushes = sampled.E.shape[1]
        self.inputs = self.pushes + len(sampled.output) * (sampled.setpoint is not None)
        F = np.pad(np.hstack([sampled.F, sampled.E]), ((0, self.pushes), (0, 0)))
        ratios = balancing(F)[:, None] / balancing(F)
        self._flow = cache(lambda time: (expm(F / ratios * time) * ratios)[: sampled.size])

    def run(self, inputs: Callable[[int], Floats], sender: Sender) -> Floats:
        """The outputs at `looks`, under inputs(i) from change i on. Each column is a run."""
        sampled, queue = self.sampled, deque[Floats | None]()
        x = np.zeros((sampled.size + self.pushes, inputs(0).shape[1]))
        s, outputs = x[: sampled.size], []
        for wait, kind, i in self._events:
            if wait:
                s[:] = self._flow(wait) @ x
            if kind == "change":
                x[sampled.size :], setpoint = np.split(inputs(i), [self.pushes])
                s[sampled.setpoint or slice(0)] = setpoint
            elif kind == "look":
                outputs.append(sampled.output @ s)
            elif kind == "sample":
                queue.append(sender(i, s))
            elif kind == "step" and sampled.steps is not None:
                s[:] = sampled.steps.jump(self._elapsed[i]) @ s
            elif (message := queue.popleft()) is not None:
                s[sampled.held] = message
        return np.array(outputs)
