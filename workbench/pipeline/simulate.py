"""One policy's run on a scenario: its trace, and what may be said of it afterwards."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from scheduler.problem import Verdict
from sims.errors import SetupError
from sims.simulate import Node, Trace, simulate
from workbench.errors import InputError, Mistake
from workbench.pipeline.policies import PolicyRecord
from workbench.pipeline.schedule import schedule_of
from workbench.pipeline.setting import Setting
from workbench.progress import Progress, span
from workbench.scenario import check_events
from workbench.scenario.model import file_of
from workbench.workers import one_thread

FIGURES = (
    *("transmissions", "utilization", "conflicts", "misses", "losses", "cost", "settling_time"),
    *("l2_gain", "l2_bound", "max_lateness", "min_slack"),
)
"""The numbers in a run's summary."""


@dataclass(frozen=True, eq=False)
class Run:
    policy: str
    verdict: Verdict
    trace: Trace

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
        }


def run(
    setting: Setting, name: str, record: PolicyRecord, samples: int, progress: Progress | None
) -> Run:
    """Schedule and simulate."""
    scenario = setting.scenario
    check_events(scenario, {name: each.miet for name, each in setting.automata.items()})
    span(progress, 0, 0.2)(f"Scheduling {name}", 0)
    schedule = schedule_of(setting, record)
    nodes = [
        Node(
            loop.name,
            loop.control,
            loop.x0,
            start=loop.start,
            disturbance=loop.disturbance,
            priority=loop.priority,
            locate=setting.automata[loop.name].locate,
        )
        for loop in scenario.loops
    ]
    try:
        with one_thread():
            trace = simulate(
                nodes,
                schedule.new_policy(),
                slot=scenario.slot,
                horizon=scenario.horizon,
                seed=scenario.seed,
                channel=scenario.channel,
                faults=scenario.faults,
                samples=samples,
                progress=partial(span(progress, 0.2, 1), f"Simulating {name}"),
            )
    except SetupError as error:
        raise InputError(Mistake(error.message, file_of(scenario), key=error.key)) from None
    return Run(name, _after_run(schedule.verdict, trace), trace)


def _after_run(verdict: Verdict, trace: Trace) -> Verdict:
    """A certificate speaks only for a run that kept to its assumptions, and to the certificate."""
    if verdict.status != "certified":
        return verdict
    misses, conflicts = (int(trace.loops[name].sum()) for name in ("misses", "conflicts"))
    if trace.left_assumptions:
        doubt = f"This run left the certificate's assumptions: {'; '.join(trace.left_assumptions)}."
    elif misses or conflicts:
        doubt = f"This run broke its certificate, with {misses} misses and {conflicts} conflicts."
    else:
        return verdict
    reason = f"{doubt} The plan itself has a proof ({verdict.scope}): {verdict.reason}"
    return replace(verdict, status="unknown", scope="", reason=reason)
