"""Run loops, and other senders, on a shared channel under a policy."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Protocol

import numpy as np
import pandas as pd

from scheduler.protocol import JOIN_WINDOW, Policy
from sims.checks import positive, whole
from sims.clock import Clock
from sims.errors import SetupError
from sims.faults import Faults
from sims.linear import LinearMotion
from sims.motion.signals import Signal
from sims.network.arrivals import VaryingPredictingTimeline, VaryingTimeline
from sims.network.channels import Channel, Fcfs
from sims.network.channels.frames import ERROR_BITS
from sims.network.dispatcher import Dispatcher
from sims.network.event_log import MAX_EVENTS, EventLog
from sims.network.losses import BusErrors, Losses
from sims.network.medium import Medium
from sims.network.messages import Timer
from sims.network.sample_log import SampleLog
from sims.network.station import Network, Station
from sims.network.tally import NetworkTrace, sender_table
from sims.network.timed_station import TimedStation
from sims.node import Node
from sims.parts import Conditions, Motion
from sims.prediction import PredictingTimeline
from sims.streams import Streams
from sims.timeline import Timeline
from sims.trace import Trace, state_table, traffic_figures
from sims.tuned import TunedMotion

__all__ = ["Node", "Trace", "simulate"]

MAX_SLOTS = 10**9
MAX_STEPS = 10**9
"""Panels of the loops' time grids, over the whole run."""
MAX_STATE_ROWS = 20_000_000
_REPORTS = 50


class Traffic(Protocol):
    """A sender that is no loop. Its frames stand in `Trace.transmissions`, under its name."""

    @property
    def name(self) -> str: ...

    def attach(
        self, number: int, streams: Streams, losses: Losses, network: Network
    ) -> Callable[[int, float], None]:
        """Start a `Sender` for one run, and return what a poll calls with its slot and time."""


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
    join_window: float = JOIN_WINDOW,
    record_samples: bool = False,
    bit_rate: float | None = None,
    payload: int | None = None,
    traffic: Sequence[Traffic] = (),
    timers: Mapping[str, Timer] | None = None,
) -> NetworkTrace:
    """Simulate the time [0, horizon) on a channel that one transmission holds for `slot`.

    `samples` is the number of evenly spaced instants at which states and inputs are kept, and
    `progress` is told the share that is done. A joining loop misses after `join_window` seconds.
    `record_samples` fills `Trace.samples`. The times of 802.15.4 follow `bit_rate` and `payload`.
    `traffic` has senders that are no loops, which the policy knows by the numbers after the loops'.
    A loop whose name is in `timers` samples on that timer and contends, whatever the policy says.
    Raises `SetupError` or `PolicyError`.
    """
    slot, horizon = positive("slot", slot), positive("horizon", horizon)
    seed, samples, faults = whole("seed", seed, 0), whole("samples", samples, 0), faults or Faults()
    names = [node.name for node in nodes] + [other.name for other in traffic]
    _check_members(nodes, names, faults)
    _check_size(nodes, slot, horizon, samples)

    clock = Clock(slot)
    overhead = ERROR_BITS / bit_rate if bit_rate else 0.0
    draws = Streams(seed).open("errors")
    errors = BusErrors(faults.errors, overhead, draws) if faults.errors else None
    medium, dispatcher = Medium(clock, horizon, errors), Dispatcher(clock, policy)
    network = Network(
        medium,
        (channel or Fcfs()).arbiter(medium, bit_rate, payload),
        dispatcher,
        EventLog(names, horizon),
        SampleLog(nodes) if record_samples else None,
        faults.retries,
        positive("join_window", join_window),
    )
    run = Conditions(clock, horizon, seed, faults, np.linspace(0, horizon, samples), len(nodes))
    motions = [_motion_of(node, run) for node in nodes]
    _check_steps(nodes, motions, horizon)
    shared = faults.losses(Streams(seed).open("loss")) if faults.burst_chain == "shared" else None

    def link(name: str, signal: Signal | None, start: float) -> tuple[Streams, Losses]:
        streams = Streams(seed, name)
        return streams, Losses(faults, shared or faults.losses(streams.open("loss")), signal, start)

    timelines: list[Timeline] = []
    stations: list[Station | TimedStation] = []
    for number, (node, motion) in enumerate(zip(nodes, motions, strict=True)):
        streams, losses = link(node.name, motion.signal, node.start)
        if timer := (timers or {}).get(node.name):
            timelines.append(own := VaryingTimeline(node, motion, run))
            stations.append(TimedStation(number, node, own, timer, streams, losses, network))
        else:
            timelines.append(_timeline_of(node, faults)(node, motion, run))
            stations.append(Station(number, node, timelines[-1], streams, losses, network))
        dispatcher.polled.append(stations[-1].poll)
    for number, other in enumerate(traffic, len(nodes)):
        dispatcher.polled.append(other.attach(number, *link(other.name, None, 0.0), network))

    for report in range(1, _REPORTS + 1):
        clock.run((horizon - clock.tolerance(horizon) / 2) * report / _REPORTS)
        if progress:
            progress(report / _REPORTS)

    rows = []
    for motion, station, timeline in zip(motions, stations, timelines, strict=True):
        station.stop(horizon)
        counts = {"conflicts": station.conflicts, "abandoned": station.abandoned}
        rows.append(counts | motion.figures(timeline.began or 0.0))
    sent, missed = network.event_log.frames()
    left = medium.left_assumptions.union(*(motion.left_assumptions for motion in motions))
    return NetworkTrace(
        transmissions=sent,
        misses=missed,
        states=state_table(names[: len(nodes)], motions),
        loops=traffic_figures(sent, missed).join(pd.DataFrame(rows), how="inner"),
        utilization=min(medium.busy_time / horizon, 1.0),
        left_assumptions=tuple(sorted(left)),
        samples=network.sample_log.frame() if network.sample_log else None,
        senders=sender_table(sent, network.tallies, horizon),
    )


def _timeline_of(node: Node, faults: Faults) -> type[Timeline]:
    varies = faults.min_delay is not None and node.delay is None
    if node.loop.compensation and not node.time_triggered and node.delay_under(faults):
        return VaryingPredictingTimeline if varies else PredictingTimeline
    return VaryingTimeline if varies else Timeline


def _motion_of(node: Node, run: Conditions) -> Motion:
    if node.motion:
        return node.motion(node, run)
    return TunedMotion(node, run) if node.loop.tuning else LinearMotion(node, run)


def _check_members(nodes: Sequence[Node], names: list[str], faults: Faults) -> None:
    if not nodes:
        raise SetupError("loop", "There is no loop to simulate. Give at least one.")
    [(name, count)] = Counter(names).most_common(1)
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


def _check_size(nodes: Sequence[Node], slot: float, horizon: float, samples: int) -> None:
    if horizon / slot > MAX_SLOTS * (1 + 1e-9):
        raise SetupError(
            "simulation.horizon",
            f"A horizon of {horizon:g} s is {horizon / slot:.3g} slots; the limit is "
            f"{MAX_SLOTS:,}. Shorten the horizon, or lengthen the slot.",
        )
    variables = sum(sum(node.loop.B.shape) for node in nodes)
    variables += sum(2 * len(node.loop.sampled.output) for node in nodes if node.loop.tuning)
    if samples * variables > MAX_STATE_ROWS:
        raise SetupError(
            "samples",
            f"samples = {samples} makes a table of {samples * variables:,} states and inputs; the "
            f"limit is {MAX_STATE_ROWS:,}. Ask for at most {MAX_STATE_ROWS // variables:,}.",
        )


def _check_steps(nodes: Sequence[Node], motions: Sequence[Motion], horizon: float) -> None:
    paces = [motion.steps / horizon for motion in motions]
    if sum(paces) * horizon > MAX_STEPS:
        raise SetupError(
            "simulation.horizon",
            f"A horizon of {horizon:g} s takes {sum(paces) * horizon:.3g} steps to simulate; the "
            f"limit is {MAX_STEPS:,}. The loop {nodes[paces.index(max(paces))].name!r} moves "
            f"fastest. Shorten the horizon to {0.99 * MAX_STEPS / sum(paces):.3g} s.",
        )
