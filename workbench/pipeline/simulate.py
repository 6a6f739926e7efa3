"""One policy's run on a scenario: its trace, and what may be said of it afterwards."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pandas as pd

from scheduler.problem import Verdict
from scheduler.protocol import Policy
from scheduler.wording import Finding, listed
from sims.errors import SetupError
from sims.network.tally import NetworkTrace
from sims.node import Node
from sims.real_plant import is_departure
from sims.simulate import Trace, simulate
from workbench.errors import InputError, Mistake
from workbench.pipeline.judge import schedule_of
from workbench.pipeline.policies import PolicyRecord
from workbench.pipeline.senders import battery_lives, message_table, timers_of, traffic_of
from workbench.progress import Progress, span
from workbench.proofs.coverage import LOSS, RANGES
from workbench.proofs.kinds import assumptions_of
from workbench.proofs.protocol import Sending
from workbench.proofs.ranges import covered_values
from workbench.proofs.setting import Setting
from workbench.proofs.timers import placed
from workbench.proofs.traffic import by_priority
from workbench.scenario import Scenario, check_events
from workbench.scenario.model import file_of
from workbench.workers import one_thread

FIGURES = (
    *("transmissions", "utilization", "conflicts", "misses", "losses", "cost", "settling_time"),
    *("l2_gain", "l2_bound", "max_lateness", "min_slack", "reserved"),
)
"""The numbers in a run's summary."""
_PROVED = (
    *("guarantee", "period", "gain_bound", "gain_ideal", "gain_margin", "delay_margin"),
    *("deviation", "threshold", "error_bound"),
)
RESPONSE = ("overshoot", "final_error", "peak_input")
"""The last columns of the table of loops."""


@dataclass(frozen=True, eq=False)
class Run:
    """A simulated run. The `left_assumptions` of its trace are those of its own certificate."""

    policy: str
    verdict: Verdict
    trace: Trace
    messages: pd.DataFrame

    def summary(self) -> dict[str, Any]:
        """The policy's row: sums over the loops, and the worst loop's times and gains."""
        loops = self.trace.loops
        return {
            "policy": self.policy,
            "verdict": self.verdict.status,
            "scope": self.verdict.scope,
            "transmissions": int(loops["transmissions"].sum()),
            "utilization": float(self.trace.utilization),
            **{name: int(loops[name].sum()) for name in ("conflicts", "misses", "losses")},
            "cost": float(loops["cost"].sum(skipna=False)),
            "settling_time": float(loops["settling_time"].max(skipna=False)),
            "l2_gain": float(loops["l2_gain"].max()),
            "l2_bound": float(loops["l2_bound"].max(skipna=False)),
            "max_lateness": float(loops["max_lateness"].max()),
            "min_slack": float(loops["min_slack"].min()),
            "left_assumptions": "; ".join(self.trace.left_assumptions),
            "reason": self.verdict.reason,
            "guarantee": self.verdict.guarantee,
            "reserved": self.verdict.reserved,
            "diverged": bool(loops["diverged"].any()),
        }


def run(
    setting: Setting,
    name: str,
    record: PolicyRecord,
    samples: int,
    progress: Progress | None,
    *,
    record_samples: bool = False,
) -> Run:
    """Schedule and simulate. `samples` is the number of instants at which states are kept."""
    scenario = setting.scenario
    span(progress, 0, 0.2)(f"Scheduling {name}", 0)
    schedule = schedule_of(setting, record)
    _check_size(setting, record, schedule.verdict)
    policy = schedule.new_policy()
    trace = trace_of(
        scenario,
        record,
        nodes_of(setting, record, schedule.verdict),
        policy,
        scenario.horizon,
        partial(span(progress, 0.2, 1), f"Simulating {name}"),
        samples=samples,
        record_samples=record_samples,
    )
    covered, lossy = assumptions_of(scenario, record).covered, LOSS in trace.left_assumptions
    covered |= covered_values(scenario.loops) if RANGES in covered else set()
    left = tuple(each for each in trace.left_assumptions if each not in covered)
    trace = replace(trace, left_assumptions=left)
    verdict = _after_run(schedule.verdict, trace, lossy, by_priority(scenario))
    loops = _with_guarantees(trace.loops, verdict, record)
    loops["battery_life"] = battery_lives(scenario, trace.senders)
    messages = message_table(scenario, policy, schedule.verdict, trace.senders)
    sent = trace.transmissions
    if scenario.messages:
        sent = sent[sent["loop"].isin(loops["loop"])].reset_index(drop=True)
    trace = replace(trace, loops=loops, transmissions=sent, states=_named(trace.states, scenario))
    return Run(name, verdict, trace, messages)


def nodes_of(setting: Setting, record: PolicyRecord, verdict: Verdict) -> list[Node]:
    """The loops as members of the simulated network. They serve one run: a rule has a state."""
    planned, nodes = replace(verdict, certificate=None) if record.triggers_send else verdict, []
    for proof, entry in placed(setting.scenario, record, planned):
        loop, sending = proof.loop, proof.node(setting, entry)
        own = {key: getattr(loop, key) for key in ("start", "disturbance", "priority", "setpoint")}
        if loop.delay is not None:
            own["delay"] = setting.scenario.delay_of(loop)
        if loop.control.tuning is None:
            own["locate"] = setting.tasks[loop.name].automaton.locate
        nodes.append(Node(loop.name, loop.control, loop.x0, real=loop.real, **own, **sending))
    return nodes


def trace_of(
    scenario: Scenario,
    sending: Sending,
    nodes: Sequence[Node],
    policy: Policy,
    horizon: float,
    progress: Callable[[float], None],
    *,
    samples: int = 0,
    record_samples: bool = False,
) -> NetworkTrace:
    """Simulate these nodes on the scenario's channel, with its messages, faults and seed."""
    try:
        with one_thread():
            return simulate(
                nodes,
                policy,
                slot=scenario.slot,
                horizon=horizon,
                seed=scenario.seed,
                channel=scenario.channel,
                bit_rate=scenario.bit_rate,
                payload=scenario.payload,
                join_window=scenario.join_window,
                faults=scenario.faults,
                samples=samples,
                record_samples=record_samples,
                progress=progress,
                traffic=traffic_of(scenario, sending),
                timers=timers_of(scenario, policy, nodes),
            )
    except SetupError as error:
        raise InputError(Mistake(error.message, file_of(scenario), key=error.key)) from None


def _check_size(setting: Setting, record: PolicyRecord, verdict: Verdict) -> None:
    """Refuse a run with too many events. No loop has more than one in a slot."""
    slot, gaps = setting.scenario.slot, {}
    for loop in verdict.loops:
        own = setting.tasks[loop.loop].longest_wait
        if not (
            record.follows_triggers or (by_priority(setting.scenario) and math.isnan(loop.period))
        ):
            own = loop.period
        gaps[loop.loop] = own if own > slot else slot
    check_events(setting.scenario, gaps)


def _after_run(verdict: Verdict, trace: NetworkTrace, lossy: bool, arbitrated: bool) -> Verdict:
    """A certificate speaks only for a run that kept to its assumptions, and to the certificate."""
    if verdict.status == "certified":
        late = trace.misses
        misses = int((late["cause"] != "join").sum()) if lossy else len(late)
        misses += int(trace.senders["late"].sum())
        conflicts, doubt = 0 if arbitrated else int(trace.loops["conflicts"].sum()), ""
        if trace.left_assumptions:
            left = "; ".join(trace.left_assumptions)
            doubt = f"This run left the certificate's assumptions: {left}."
        elif misses or conflicts:
            doubt = (
                f"This run broke its certificate, with {misses} misses and {conflicts} conflicts."
            )
        if doubt:
            found = Finding("run", f"{doubt} The plan itself has a proof ({verdict.scope}):")
            of_plant = set(map(is_departure, trace.left_assumptions)) == {True}
            said = f"{doubt} For the linear model: " if of_plant else doubt
            loops = tuple(
                replace(each, guarantee="none", statement=said + each.statement * of_plant)
                for each in verdict.loops
            )
            unproved: dict[str, Any] = {"status": "unknown", "scope": "", "guarantee": "none"}
            planned = verdict if of_plant else None
            verdict = verdict.noting(found, **unproved, loops=loops, planned=planned)
    if names := tuple(trace.loops["loop"][trace.loops["diverged"]]):
        return verdict.noting(Finding("diverged", f"In this run {listed(names)} diverged.", names))
    return verdict


def _named(states: pd.DataFrame, scenario: Scenario) -> pd.DataFrame:
    """The table with a last column, in which each variable has the user's own name."""
    names = {}
    for loop in scenario.loops:
        signals = {"x": loop.states_named, "u": loop.inputs_named, "y": loop.outputs_named}
        signals["r"] = tuple((f"{name} set-point", unit) for name, unit in loop.outputs_named)
        for letter, signal in signals.items():
            for number, (name, _) in enumerate(signal, 1):
                names[loop.name, f"{letter}{number}"] = name
    codes, pairs = pd.MultiIndex.from_frame(states[["loop", "variable"]]).factorize()
    own = pd.Categorical([names.get(pair, pair[1]) for pair in pairs])
    return states.assign(name=own.take(codes))


def _with_guarantees(loops: pd.DataFrame, verdict: Verdict, record: PolicyRecord) -> pd.DataFrame:
    loops = loops.drop(columns=list(RESPONSE)).assign(
        **{name: [getattr(each, name) for each in verdict.loops] for name in _PROVED},
        **{name: loops[name] for name in RESPONSE},
    )
    # γ/β belongs to the l2 trigger, and says nothing of a policy that ignores that trigger.
    return loops if record.follows_triggers else loops.assign(l2_bound=float("nan"))
