"""Loops and policies with behaviour that is easy to work out by hand."""

import numpy as np

from abstraction.design import design_loop
from abstraction.model.parts import Credit
from abstraction.model.triggers import L2Trigger, RelativeTrigger
from scheduler.protocol import Poll
from scheduler.unscheduled import Unscheduled
from sims.simulate import Node, simulate
from tests.abstraction.flat import changed, flat_loop


def report_loop(**changes):
    settings = {"E": [[0], [1]], "W": 0.001, "heartbeat": 8.0} | changes
    return design_loop([[0, 1], [-2, 3]], [[0], [1]], L2Trigger(100, 0.25), **settings)


def ramp(period, **changes):
    """ξ = (1 − t)x, with a trigger that fires `period` < 1 after each sample."""
    trigger = RelativeTrigger(period / (1 - period))
    return design_loop([[0]], [[1]], trigger, **{"K": [[1]], "heartbeat": 5.0} | changes)


def performance_loop(A=((0, 1), (-2, 3)), B=((0,), (1,)), K=((-1, 4),), **changes):
    """A loop with no trigger function and no heartbeat."""
    A, B, K = (np.array(M, float) for M in (A, B, K))
    none = np.zeros((len(A), 1)), K, np.zeros((2 * len(A), 2 * len(A)))
    return changed(flat_loop(A, B, *none, 0.0, np.inf, credit=Credit(0.03, 0.99)), **changes)


class Answers:
    """A rule that gives these answers in turn, and notes what it is told."""

    def __init__(self, *answers):
        self.answers, self.asked, self.fates = answers, [], []

    def sends(self, state, held):
        self.asked.append([*state, *held])
        return self.answers[(len(self.asked) - 1) % len(self.answers)]

    def acknowledge(self, delivered):
        self.fates.append(delivered)


def ramps(*periods, **options):
    """Nodes called a, b, c and so on. Each option is a list with a value for each."""
    return [
        Node(chr(97 + i), ramp(period), [1], **{key: each[i] for key, each in options.items()})
        for i, period in enumerate(periods)
    ]


def run(nodes, policy=None, **settings):
    return simulate(nodes, policy or Unscheduled(), **{"slot": 0.01, "horizon": 1.0} | settings)


def sent(trace, *columns):
    """Rows of the transmissions, with times rounded to nanoseconds."""
    table = trace.transmissions[["loop", "start", *columns]].round(9)
    return list(table.itertuples(index=False, name=None))


def signal(trace, loop, letter="x"):
    """The instants, and a row of states or inputs for each."""
    table = trace.states
    table = table[(table["loop"] == loop) & table["variable"].str.startswith(letter)]
    times = np.unique(table["time"])
    return times, table["value"].to_numpy().reshape(len(times), -1)


class Script:
    """Makes the given polls, gives one answer to all requests, and notes what it is told."""

    def __init__(self, polls=(), permit=False):
        self.polls, self.permit = [Poll(*poll) for poll in polls], permit
        self.updates, self.requests = [], []

    def next_poll(self, slot):
        return next((poll for poll in self.polls if poll.slot >= slot), None)

    def on_update(self, update):
        self.updates.append(update)

    def on_request(self, loop, time, cause):
        self.requests.append((loop, round(time, 9), cause))
        return self.permit


class Cycle(Script):
    """Polls `count` loops in turn, one in every `gap` slots."""

    def __init__(self, count=1, gap=1, permit=False):
        super().__init__(permit=permit)
        self.count, self.gap = count, gap

    def next_poll(self, slot):
        turn = max(-(-slot // self.gap), 1)
        return Poll(turn * self.gap, turn % self.count)
