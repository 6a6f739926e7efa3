"""Which policies a node can follow on its own, and what to say when it cannot."""

from scheduler.problem import Verdict
from scheduler.wording import listed
from workbench.pipeline.policies import POLICIES, PolicyRecord, default_policies
from workbench.proofs.kinds import timed_loops
from workbench.scenario import Scenario


def obstacle(scenario: Scenario, record: PolicyRecord) -> str:
    """Why this kind of policy cannot be written as C, and what to use. Empty if it can."""
    if not (cause := _cause(scenario, record)):
        return ""
    others = _others(scenario, record)
    return f"The policy {record.name} cannot be written as C: {cause}. Use {others}."


def default_record(scenario: Scenario) -> PolicyRecord:
    """The first policy that nodes can run and that leaves slots unused."""
    return next(r for r in POLICIES.values() if r.stays_silent and not _cause(scenario, r))


def uncertified(scenario: Scenario, record: PolicyRecord, verdict: Verdict, what: str = "C") -> str:
    """Why a verdict that is not `certified` gives no C, and what to try."""
    remedy = verdict.advice or f"Try {_others(scenario, record)}."
    if verdict.left_out:
        remedy = f"{verdict.advice} To export what is proved, export the scenario without that."
    return (
        f"No {what} is written, since {record.name} has no certificate for this scenario "
        f"({verdict.status}). {verdict.reason} {remedy.strip()}"
    )


def _cause(scenario: Scenario, record: PolicyRecord) -> str:
    if not record.trusted:
        return "it is Python code of your own"
    if record.check is None:
        return "it has no certificate, and its transmissions may collide"
    if record.triggers_send:
        return "its loops send outside fixed slots, and need a coordinator's permission for that"
    polled = [loop.name for loop in timed_loops(scenario)]
    if record.coordinated and polled:
        return (
            f"a coordinator moves the slots of {listed(polled)} at run time, and only loops with "
            'the trigger "performance" or "delta", or with a controller, keep fixed ones'
        )
    return ""


def _others(scenario: Scenario, record: PolicyRecord) -> str:
    """The policies that can be exported, those that save messages first."""
    usual = default_policies(scenario)
    others = [r for r in POLICIES.values() if r is not record and not _cause(scenario, r)]
    others.sort(key=lambda r: (not r.stays_silent, r.name not in usual))
    *first, last = (r.name for r in others)
    return f"{', '.join(first)} or {last}"
