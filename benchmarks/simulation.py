"""The simulator: the cost of a transmission, long runs, large plants and many steps."""

import math
from functools import partial
from typing import Any

import numpy as np
import simpy
from scipy.linalg import solve_continuous_are
from threadpoolctl import threadpool_limits

from abstraction.design import design_loop
from abstraction.model.triggers import PerformanceTrigger, RelativeTrigger
from benchmarks.harness import Row, timed
from scheduler.protocol import Cause, Poll, Update
from scheduler.unscheduled import Unscheduled
from sims.absolute_disturbances import BurstsDisturbance, StepsDisturbance
from sims.faults import Faults
from sims.simulate import Node, Trace, simulate
from workbench.pipeline.judge import schedule_of
from workbench.pipeline.policies import REGIONAL
from workbench.pipeline.prepare import prepare
from workbench.pipeline.simulate import nodes_of
from workbench.proofs.setting import Resources
from workbench.scenario import Scenario, load_scenario

_TIMEOUTS = 200_000


def run(startup: float) -> list[Row]:
    return [*_long_runs(), *_plants(), *_performance_loops(startup)]


def _long_runs() -> list[Row]:
    scenario = load_scenario("three-loops")
    short_time, short = _timed_run(scenario, 200.0, repeats=5)
    timeout = timed(_bare_timeouts, repeats=5)[0] / _TIMEOUTS
    long_time, long = _timed_run(scenario, 2000.0, repeats=3)
    each = short_time / len(short.transmissions)
    rates = len(long.transmissions) / 10 / len(short.transmissions)
    return [
        Row("`three-loops`, `regional`: one transmission", 1e6 * each, "µs"),
        Row("`three-loops`, `regional`: one transmission", each / timeout, "timeouts", at_most=300),
        Row(
            "`three-loops`: time for 2000 s against 200 s", long_time / short_time, "×", at_most=12
        ),
        Row(
            "`three-loops`: rate over 2000 s against 200 s", rates, "×", at_most=1.05, at_least=0.95
        ),
        Row("`three-loops`: misses in 2000 s", len(long.misses), "misses", at_most=0),
    ]


def _bare_timeouts() -> None:
    env = simpy.Environment()
    env.process(env.timeout(1) for _ in range(_TIMEOUTS))
    env.run()


def _timed_run(scenario: Scenario, horizon: float, repeats: int = 1) -> tuple[float, Trace]:
    """The time includes the policy's decisions, but not the abstraction or the certificate."""
    setting = prepare(scenario, [REGIONAL], Resources.open(False))
    schedule = schedule_of(setting, REGIONAL)
    nodes = nodes_of(setting, REGIONAL, schedule.verdict)
    settings: dict[str, Any] = {"slot": scenario.slot, "horizon": horizon, "samples": 100}
    with threadpool_limits(1):
        return timed(lambda: simulate(nodes, schedule.new_policy(), **settings), repeats)


def _plants() -> list[Row]:
    random, rows = np.random.default_rng(0), []
    plants = {f"{n} states": random.normal(size=(n, n)) / math.sqrt(n) for n in (2, 6, 24)}
    plants["2 states, with a pole at −10⁶"] = np.array([[0.5, 1], [0, -1e6]])
    for name, A in plants.items():
        n = len(A)
        B = random.normal(size=(n, n // 2))
        K = B.T @ solve_continuous_are(A, B, np.eye(n), np.eye(n // 2))
        loop = design_loop(A, B, RelativeTrigger(0.1), K=K, E=B[:, :1], W=1e-3, heartbeat=1.0)
        rows.append(
            Row(f"Plain ETC, {name}: one transmission", _each(Node(name, loop, B[:, 0])), "µs")
        )
    return rows


def _each(node: Node) -> float:
    with threadpool_limits(1):
        seconds, trace = timed(lambda: simulate([node], Unscheduled(), slot=1e-3, horizon=100))
    return 1e6 * seconds / len(trace.transmissions)


class _EveryTenth:
    """Polls one loop in every tenth slot."""

    def next_poll(self, slot: int) -> Poll:
        return Poll(10 * max(math.ceil(slot / 10), 1), 0)

    def on_update(self, update: Update) -> None:
        pass

    def on_request(self, loop: int, time: float, cause: Cause) -> bool:
        return False


def _performance_loops(startup: float) -> list[Row]:
    """A DC motor with a pole near −1.4·10⁶, on CAN with a slot of delay."""
    A = np.array([[0, 1, 0], [0, -1.08651, 8487.18], [0, -9963.64, -1454550]])
    K, slot = [[10, 0.114238, 0.000666515]], 27e-5
    motor = design_loop(A, [[0], [0], [363636]], PerformanceTrigger(), K=K)
    values = np.random.default_rng(0).normal(size=10**6)
    cases = {
        "10⁴ polls under `bursts`": (BurstsDisturbance(), 1e5 * slot),
        "10⁶ `steps` in 1 s": (StepsDisturbance(np.linspace(0, 1, 10**6), values), 1.0),
    }
    rows = []
    for name, (disturbance, horizon) in cases.items():
        node = Node("motor", motor, [0, 0, 0], disturbance=disturbance, time_triggered=True)
        settings: dict[str, Any] = {"slot": slot, "horizon": horizon, "faults": Faults(delay=slot)}
        with threadpool_limits(1):
            seconds = timed(partial(simulate, [node], _EveryTenth(), **settings))[0]
        rows.append(Row(f"A stiff `performance` loop: {name}", seconds / startup, "start-ups"))
    return rows
