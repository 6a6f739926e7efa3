"""A motion, a rule and a sender that the simulator does not know take part in a run."""

import math

import numpy as np
import pytest

from sims.faults import Faults, Kick
from sims.motion.scaled import Scaled
from sims.network.channels import Can
from sims.network.medium import Request
from sims.parts import Motion, Reading
from sims.simulate import Node
from tests.sims.rig import Cycle, Script, performance_loop, ramps, run, sent

INTEGRATOR = performance_loop([[0]], [[1]], [[1]])


class Saturating(Motion):
    """dξ/dt = u, where u = −x is cut off at ±1."""

    def __init__(self, node, conditions):
        super().__init__()
        self.time, self.state, self.input = 0.0, np.array(node.x0), np.zeros(1)

    def read(self, time):
        return Reading(time, Scaled.of(self.state + (time - self.time) * self.input), self.input)

    def advance(self, time):
        self.time, self.state = time, self.read(time).state
        return Scaled.of(self.state)

    def kick(self, jump):
        self.state = self.state + jump

    def message(self, sample):
        return Scaled.of(-sample.plain())

    def receive(self, message):
        self.input = message.plain().clip(-1, 1)
        self.left_assumptions |= {"saturation"} if message.log > 0 else set()

    def resume(self, time, sample, log_sample, until):
        pass

    def figures(self, began):
        return {"final": self.state[0]}

    def states(self):
        return np.array([self.time]), {"x": self.state[None]}


class Patient:
    """Sends once the state has moved by 0.25 from the last that it sent, but not before 0.5 s."""

    last = math.inf

    def on_reading(self, reading):
        self.time = reading.time

    def sends(self, state, held):
        self.now = state[0]
        return self.time > 0.45 and abs(self.now - self.last) > 0.25

    def acknowledge(self, delivered):
        self.last = self.now


class Beacon:
    """Queues a frame of 30 ms at the given times, and sends one of a slot when it is polled."""

    name, priority, conflicts = "beacon", 0, 0

    def __init__(self, *times):
        self.times = times

    def attach(self, number, streams, losses, network):
        self.number, self.streams, self.losses, self.network = number, streams, losses, network
        network.medium.clock.env.process(self.queue(network.medium.clock))
        return lambda slot, time: network.medium.poll(Request(self, time, slot))

    def queue(self, clock):
        for time in self.times:
            yield clock.until(time)
            self.network.access(Request(self, time, duration=0.03))

    def transmit(self, request, start, end, fate):
        cause = "event" if request.slot is None else "poll"
        self.network.event_log.add(request, (start, end), fate, cause)


def test_another_motion_meets_the_delays_and_kicks_of_the_run():
    node = Node("a", INTEGRATOR, [1.5], time_triggered=True, motion=Saturating)
    trace = run([node], Cycle(gap=50), faults=Faults(delay=0.1, kicks=[Kick(0.2, [-0.5])]))
    assert trace.loops["final"][0] == pytest.approx(1.5 - 0.5 - 0.6 - 0.4 * 0.5)
    assert trace.left_assumptions == ("actuation delay", "kicks", "saturation")
    assert list(trace.states["variable"]) == ["x1"]


def test_another_rule_sees_the_time():
    node = Node("a", INTEGRATOR, [9], time_triggered=True, motion=Saturating, rule=Patient())
    assert sent(run([node], Cycle(gap=10))) == [("a", 0.5), ("a", 0.8)]


def test_a_sender_that_is_no_loop_is_arbitrated_and_polled():
    policy = Script([(70, 1)], permit=True)
    trace = run(ramps(0.5), policy, channel=Can(), traffic=[Beacon(0.5)])
    expected = [("beacon", 0.5, 0.53), ("a", 0.53, 0.54), ("beacon", 0.7, 0.71)]
    assert sent(trace, "end") == expected
    assert trace.loops[["loop", "transmissions", "misses"]].to_numpy().tolist() == [["a", 1, 1]]
    assert trace.utilization == pytest.approx(0.05)
