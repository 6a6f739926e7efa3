"""The simulator: the cost of a transmission, long runs and large plants."""

import math
from typing import Any

import numpy as np
import simpy
from scipy.linalg import solve_continuous_are
from threadpoolctl import threadpool_limits

from abstraction.design import design_loop
from abstraction.triggers import RelativeTrigger
from benchmarks.harness import Row, timed
from scheduler.policies import POLICIES
from scheduler.unscheduled import Unscheduled
from sims.simulate import Node, Trace, simulate
from workbench.pipeline.schedule import prepare
from workbench.scenario import Scenario, load_scenario
from workbench.storage.cache import Store

_TIMEOUTS = 200_000


def run(startup: float) -> list[Row]:
    return [*_long_runs(), *_plants()]


def _long_runs() -> list[Row]:
    scenario = load_scenario("three-loops")
    short_time, short = _timed_run(scenario, "regional", 200.0, repeats=5)
    timeout = timed(_bare_timeouts, repeats=5)[0] / _TIMEOUTS
    long_time, long = _timed_run(scenario, "regional", 2000.0, repeats=3)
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


def _timed_run(
    scenario: Scenario, policy: str, horizon: float, repeats: int = 1
) -> tuple[float, Trace]:
    """The time includes the policy's decisions, but not the abstraction or the certificate."""
    setting = prepare(scenario, [POLICIES["regional"]], Store.open(False))
    schedule = setting.schedule(POLICIES[policy])
    nodes = [
        Node(loop.name, loop.control, loop.x0, locate=setting.automata[loop.name].locate)
        for loop in scenario.loops
    ]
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
