"""Run loops on a shared channel under a policy."""

from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from scheduler.protocol import Policy
from sims.checks import positive, whole
from sims.clock import Clock
from sims.errors import SetupError
from sims.faults import Faults
from sims.motion.flow import Flow
from sims.motion.metrics import Ledger
from sims.network.channels import Channel, Fcfs
from sims.network.dispatcher import Dispatcher
from sims.network.event_log import MAX_EVENTS, Journal
from sims.network.medium import Medium
from sims.network.station import Shared, Station
from sims.node import Node
from sims.plant import Plant
from sims.streams import Streams
from sims.trace import Trace, control_figures, state_table, traffic_figures

__all__ = ["Node", "Trace", "simulate"]

MAX_SLOTS = 10**9
MAX_STEPS = 10**9
"""Panels of the loops' time grids, over the whole run."""
MAX_STATE_ROWS = 20_000_000
_REPORTS = 50


def simulate(
    nodes: Sequence[Node],
    policy: Policy,
    *,
    slot: float,
    horizon: float,
    seed: int = 0,
    channel: Channel | None = None,
    faults: Faults | None = None,
    samples: int = 0,
    progress: Callable[[float], None] | None = None,
) -> Trace:
    """Simulate the time [0, horizon) on a channel that one transmission holds for `slot`.

    `samples` is the number of evenly spaced instants at which states and inputs are kept, and
    `progress` is told the share that is done. Raises `SetupError` or `PolicyError`.
    """
    slot, horizon = positive("slot", slot), positive("horizon", horizon)
    seed, samples, faults = whole("seed", seed, 0), whole("samples", samples, 0), faults or Faults()
    _check_members(nodes, faults)
    flows = {key: Flow(loop) for key, loop in {n.loop.key: n.loop for n in nodes}.items()}
    _check_size(nodes, flows, slot, horizon, samples)

    clock = Clock(slot)
    medium = Medium(clock, horizon, faults.losses(Streams(seed).open("loss")))
    dispatcher, journal = Dispatcher(clock, policy), Journal([n.name for n in nodes], horizon)
    shared = Shared(
        medium, (channel or Fcfs()).access(medium, None, None), dispatcher, journal, faults.retries
    )
    instants, batch = np.linspace(0, horizon, samples), min(2**15, 2**23 // len(nodes))
    ledgers, plants, stations = [], [], []
    for number, node in enumerate(nodes):
        flow, streams = flows[node.loop.key], Streams(seed, node.name)
        ledgers.append(Ledger(flow, np.log(np.hypot.reduce(np.abs(node.x0))), instants, batch))
        plants.append(Plant(node, flow, ledgers[-1], streams, clock, faults))
        stations.append(Station(number, node, plants[-1], streams, shared))
        dispatcher.polled.append(stations[-1].poll)

    for report in range(1, _REPORTS + 1):
        clock.run((horizon - clock.blur(horizon) / 2) * report / _REPORTS)
        if progress:
            progress(report / _REPORTS)

    rows = []
    for node, station, plant, ledger in zip(nodes, stations, plants, ledgers, strict=True):
        station.stop(horizon)
        ledger.close()
        counts = {"conflicts": station.conflicts, "abandoned": station.abandoned}
        rows.append(counts | control_figures(node, ledger, plant.began))
    sent, missed = journal.frames()
    left = medium.left_assumptions.union(*(plant.left_assumptions for plant in plants))
    return Trace(
        transmissions=sent,
        misses=missed,
        states=state_table(nodes, ledgers),
        loops=traffic_figures(sent, missed).join(pd.DataFrame(rows)),
        utilization=min(medium.busy_time / horizon, 1.0),
        left_assumptions=tuple(sorted(left)),
    )


def _check_members(nodes: Sequence[Node], faults: Faults) -> None:
    if not nodes:
        raise SetupError("loop", "There is no loop to simulate. Give at least one.")
    [(name, count)] = Counter(node.name for node in nodes).most_common(1)
    if count > 1:
        raise SetupError("name", f"{count} loops are called {name!r}. Give each its own name.")
    sizes = {node.name: node.loop.states for node in nodes}
    one_of_each_size = {size: name for name, size in sizes.items()}.values()
    if sum(len(nodes) if kick.loop is None else 1 for kick in faults.kicks) > MAX_EVENTS:
        raise SetupError(
            "kicks",
            f"The kicks to all {len(nodes)} loops come to more than {MAX_EVENTS:,} events. "
            "Give fewer, or name a loop for each.",
        )
    for kick in faults.kicks:
        which = f"The kick at {kick.time:g} s"
        if kick.loop is not None and kick.loop not in sizes:
            raise SetupError("kicks", f"{which} is for {kick.loop!r}. Name one of the loops.")
        for name in one_of_each_size if kick.loop is None else [kick.loop]:
            if len(kick.state) != sizes[name]:
                raise SetupError(
                    "kicks",
                    f"{which} has {len(kick.state)} entries, but the loop {name!r} has "
                    f"{sizes[name]} states. Give one for each state, or name another loop.",
                )


def _check_size(
    nodes: Sequence[Node], flows: dict[str, Flow], slot: float, horizon: float, samples: int
) -> None:
    if horizon / slot > MAX_SLOTS * (1 + 1e-9):
        raise SetupError(
            "simulation.horizon",
            f"A horizon of {horizon:g} s is {horizon / slot:.3g} slots; the limit is "
            f"{MAX_SLOTS:,}. Shorten the horizon, or lengthen the slot.",
        )
    paces = [(len(f.borders) - 1) / f.step for f in (flows[node.loop.key] for node in nodes)]
    if sum(paces) * horizon > MAX_STEPS:
        raise SetupError(
            "simulation.horizon",
            f"A horizon of {horizon:g} s takes {sum(paces) * horizon:.3g} steps to simulate; the "
            f"limit is {MAX_STEPS:,}. The loop {nodes[paces.index(max(paces))].name!r} moves "
            f"fastest. Shorten the horizon to {0.99 * MAX_STEPS / sum(paces):.3g} s.",
        )
    variables = sum(sum(node.loop.B.shape) for node in nodes)
    if samples * variables > MAX_STATE_ROWS:
        raise SetupError(
            "samples",
            f"samples = {samples} makes a table of {samples * variables:,} states and inputs; the "
            f"limit is {MAX_STATE_ROWS:,}. Ask for at most {MAX_STATE_ROWS // variables:,}.",
        )
