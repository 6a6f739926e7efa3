"""A delayed, lossy channel and its loops, stepped without the simulator or the proofs."""

import numpy as np
from scipy.linalg import expm

from scheduler.protocol import Update
from workbench.pipeline.judge import schedule_of
from workbench.pipeline.policies import POLICIES
from workbench.pipeline.prepare import prepare
from workbench.pipeline.simulate import nodes_of
from workbench.proofs.setting import Resources

STEPS = 10
"""In each slot. The delay must be a whole number of them."""


class Plant:
    """One loop. `push` is a fixed direction of w, or None to raise the trigger greedily."""

    def __init__(self, node, step, lag, push):
        loop, (n, m) = node.loop, node.loop.B.shape
        top = np.hstack([loop.A, loop.B, loop.E])
        flow = expm(np.pad(top, ((0, top.shape[1] - n), (0, 0))) * step)[:n]
        self.free, self.driven, self.pushed = np.split(flow, [n, n + m], axis=1)
        self.node, self.loop, self.lag, self.push = node, loop, lag, push
        self.state, self.on = np.array(node.x0), node.start == 0
        self.held, self.coming, self.worst = self.state * self.on, {}, -np.inf

    def predicted(self, now):
        state, held = self.state, self.held
        for tick in range(now, now + self.lag):
            held = self.coming.get(tick, held)
            state = self.free @ state - self.driven @ self.loop.K @ held
        return state

    def step(self, now):
        self.held = x = self.coming.pop(now, self.held)
        loop, before = self.loop, self.state
        if not self.on:
            return
        free = self.free @ before - self.driven @ loop.K @ x
        slope = self.pushed.T @ loop.Q[: len(x)] @ np.append(free, x)
        push = np.sign(slope) if self.push is None else np.array([self.push])
        self.state = free + self.pushed @ push * np.sqrt(loop.W) * np.linalg.norm(x)
        for state in (before, self.state) if x.any() else ():
            both = np.append(state, x) / np.linalg.norm(x)
            self.worst = max(self.worst, both @ loop.Q @ both)


def replay(scenario, name, push=None):
    """The greatest F/|x|² of any loop, and each transmission's slot and loop.

    Every packet is lost that `max_losses` allows.
    """
    record, slot, bound = POLICIES[name], scenario.slot, scenario.faults.max_losses
    setting = prepare(scenario, [record], Resources.open(True))
    schedule = schedule_of(setting, record)
    assert schedule.verdict.status == "certified", schedule.verdict
    policy, lag = schedule.new_policy(), round(scenario.faults.delay / slot * STEPS)
    plants = [
        Plant(n, slot / STEPS, lag, push) for n in nodes_of(setting, record, schedule.verdict)
    ]
    history, sent = [[] for _ in plants], []
    for number in range(round(scenario.horizon / slot)):
        poll = policy.next_poll(number)
        if poll.slot == number:
            plant, fates = plants[poll.loop], history[poll.loop]
            sends = not (hasattr(policy, "may_skip") and policy.may_skip(poll.loop, number))
            fates.append(bool(sends and bound and sum(fates[1 - bound.in_any :]) < bound.at_most))
            if sends:
                sent.append((number, plant.node.name))
                location = None
                if not fates[-1]:
                    x, plant.on = plant.predicted(number * STEPS), True
                    plant.coming[number * STEPS + lag], location = x, plant.node.locate(x)
                    if plant.node.deadline:
                        policy.on_deadline(poll.loop, plant.node.deadline(x, 0.0))
                policy.on_update(Update(poll.loop, number * slot, number, location))
        for tick in range(number * STEPS, (number + 1) * STEPS):
            for plant in plants:
                plant.step(tick)
    return max(plant.worst for plant in plants), sent
