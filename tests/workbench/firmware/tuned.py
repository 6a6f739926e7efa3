"""C for loops with a controller or send-on-delta, on slots that a test chooses, and its runs."""

import ctypes
from bisect import bisect_right
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy.linalg import expm

import workbench
from abstraction.embedded.precision import PRECISIONS
from abstraction.gains.delta.proof import prove_error_bound
from abstraction.gains.delta.rule import DeltaRule
from scheduler.checker.entries import Entry
from scheduler.problem import LoopGuarantee, Verdict
from scheduler.protocol import Poll
from sims.node import Node as Simulated
from tests.workbench.firmware.compiled import Node
from workbench.firmware.program import periodic_program
from workbench.firmware.sources import written
from workbench.pipeline.simulate import trace_of
from workbench.proofs.periods import sampling_of
from workbench.proofs.protocol import Sending


@dataclass
class Polls:
    slots: list

    def next_poll(self, slot):
        return next((Poll(each, 0) for each in self.slots if each >= slot), None)

    def on_update(self, update):
        pass

    def on_request(self, loop, time, cause):
        return True


class Case:
    """One loop that is alone on its channel, with the own slots of `entry`."""

    def __init__(self, loop, entry, slot, faults=None, channel=None, count=60):
        self.scenario = workbench.Scenario.from_dict(
            {"channel": {"slot": slot, **(channel or {})}, "faults": faults or {}, "loop": [loop]}
        )
        (self.loop,), self.entry, self.count = self.scenario.loops, entry, count
        self.sampling = sampling_of(self.scenario, self.loop)
        self.given = self.loop.control, self.sampling, entry.gaps, entry.lead

    @cached_property
    def proof(self):
        found = prove_error_bound(*self.given[:3], lead=self.entry.lead)
        assert isinstance(found, dict), found
        return found

    def program(self, precision="double"):
        prefix, kind = f"etc_{self.loop.name}", PRECISIONS[precision]
        found = periodic_program(self.scenario, self.loop, self.entry, prefix, kind)
        return found.on_delta(self.proof) if self.loop.control.delta else found

    @cached_property
    def slots(self):
        return list(map(self.program().slot_of, range(self.count)))

    @cached_property
    def samples(self):
        loop, slot = self.loop, self.sampling.slot
        node = Simulated(
            *(loop.name, loop.control, loop.x0),
            **{key: getattr(loop, key) for key in ("start", "disturbance", "setpoint")},
            time_triggered=True,
            rule=DeltaRule(*self.given, self.proof) if loop.control.delta else None,
            delay=self.sampling.delay,
            cycle_start=self.entry.lane[0] * slot,
            last_gap=self.entry.gaps[-1] * slot,
        )
        polls, horizon = Polls([each for each in self.slots if each]), (self.slots[-1] + 0.9) * slot
        return trace_of(
            self.scenario, Sending(), [node], polls, horizon, lambda _: None, record_samples=True
        ).samples


def files_of(cases, precision="double"):
    loops = tuple(LoopGuarantee(case.loop.name, statement="None.") for case in cases)
    verdict = Verdict("certified", "", certificate={"loops": []}, loops=loops)
    programs, samples = [c.program(precision) for c in cases], [c.samples for c in cases]
    return written(cases[0].scenario, "regional", verdict, programs, samples)


def even(period):
    return Entry(False, (), (period,), period)


class TunedNode(Node):
    """Both ends of a loop, with the message between them as bytes."""

    def __init__(self, loaded, control, name, held=None):
        super().__init__(loaded, name, held)
        self._loop, self._controller = control, (ctypes.c_uint64 * 512)(*[2**64 - 1] * 512)
        if hasattr(loaded, self._prefix + "reset"):
            self._call("reset", self._controller)

    def pack(self, reading):
        message, on_input = ctypes.create_string_buffer(64), self._loop.digital_gain
        given = self._sensor if on_input and self._loop.controller.K_input is not None else None
        self._call("pack", given or self._reals(reading), message)
        return message

    def unpack(self, message):
        values = np.zeros(len(self._loop.sampled.message), self.real)
        assert self._call("unpack", message, values.ctypes)
        return values.astype(float)

    def control(self, slot, r, y):
        """The controller's input after a call."""
        at = [ctypes.c_uint64(slot)] * bool(self._loop.tuning.method)
        self._call("control", self._controller, *at, self._reals(r), self._reals(y))
        return np.frombuffer(self._controller, self.real, self._loop.B.shape[1]).astype(float)


class Rule:
    """The compiled sensor as the adversary calls a rule. Its first sample is that of slot 0."""

    def __init__(self, loaded, case):
        self._loaded, self._case, self._count = loaded, case, 0
        self._slot_of = case.program().slot_of

    def sends(self, reading, held):
        self._count += 1
        if self._count > 1:
            return self._node.step(self._slot_of(self._count - 1), reading)
        self._node = Node(self._loaded, self._case.loop.name, reading)
        return True

    def acknowledge(self, delivered):
        self._node.acknowledge(delivered)


def closed_loop(loaded, case, slots, pushes, setpoint, *, lost=(), looks=(), always=False):
    """From rest, with the nodes called as their headers say: readings, who sent, and y at `looks`.

    The plant moves exactly. What a sensor reads is noted down a dead time before it is needed.
    `pushes` and `setpoint` are steps, as (times, rows).
    """
    loop, slot, delay = case.loop.control, case.sampling.slot, case.sampling.delay
    tuning, (n, m), E = loop.tuning, loop.B.shape, loop.disturbance_input
    C, at_sensor = loop.plant.C if tuning else np.eye(n), tuning and tuning.side == "sensor"
    F = np.pad(np.hstack([loop.A, loop.B, E]), ((0, m + E.shape[1]), (0, 0)))
    flow = cache(lambda time: expm(F * time))
    events = [(t, 0, "push", row) for t, row in zip(*pushes, strict=True)]
    events += [(k * slot, 3, "sample", k) for k in slots] + [(t, 0, "look", 0) for t in looks]
    events += [(k * slot + delay, 1 if delay else 4, "arrival", k) for k in slots]
    if tuning:
        lag, rank = (0, 2) if at_sensor else (delay, 5)
        times = np.arange(slots[0], slots[-1] + 1) * slot + lag
        if tuning.dt:
            first = round(case.entry.lane[0] * slot + lag, 9) % tuning.dt
            times = np.arange(first, times[-1] + 1e-9, tuning.dt)
        events += [(t, rank, "step", round((t - lag) / slot)) for t in times]
    events += [(e[0] - loop.plant.dead_time, 0, "read", round(e[0], 9)) for e in events]
    node = TunedNode(loaded, loop, case.loop.name, np.zeros(case.program().readings))
    x, now, seen, flying = np.zeros(len(F)), min(e[0] for e in events), {}, {}
    held, asked = np.zeros(len(loop.sampled.message)), np.zeros(m)
    readings, sent, outputs = [], [], []
    for time, _, kind, what in sorted(events, key=lambda e: (round(e[0], 9), e[1])):
        x[n : n + m] = asked if tuning and not at_sensor else held
        x, now = flow(round(time - now, 12)) @ x, time
        y = seen.get(round(time, 9))
        if kind == "push":
            x[n + m :] = what
        elif kind == "read":
            seen[what] = C @ x[:n]
        elif kind == "look":
            outputs.append(C @ x[:n])
        elif kind == "step":
            r = [np.zeros(len(C)), *setpoint[1]][bisect_right(setpoint[0], time + 1e-10)]
            asked = node.control(what, r, y if at_sensor else held)
        elif kind == "sample":
            readings.append(asked if at_sensor else y)
            sent.append(node.step(what, readings[-1]) or always or what == 0)
            if sent[-1]:
                node.acknowledge(what not in lost)
                flying[what] = node.pack(readings[-1])
        elif what in flying and what not in lost:
            held = node.unpack(flying[what])
    return np.array(readings), sent, np.array(outputs)
