"""Which policies a node can follow on its own, and what to say when it cannot."""

from scheduler.problem import Verdict
from scheduler.wording import listed
from workbench.pipeline.policies import PERIODIC, POLICIES, PolicyRecord, default_policies
from workbench.proofs.kinds import assumptions_of, timed_loops
from workbench.scenario import Scenario


def obstacle(scenario: Scenario, record: PolicyRecord) -> str:
    """Why this kind of policy cannot be written as C, and what to use. Empty if it can."""
    if not (cause := unfitness(scenario, record)):
        return ""
    remedy = _others("Use", scenario, record)
    return f"The policy {record.name} cannot be written as C: {cause}. {remedy}"


def default_record(scenario: Scenario) -> PolicyRecord:
    """The first policy that nodes can run and that leaves slots unused."""
    return next(r for r in POLICIES.values() if r.stays_silent and not unfitness(scenario, r))


def uncertified(scenario: Scenario, record: PolicyRecord, verdict: Verdict, what: str = "C") -> str:
    """Why a verdict that is not `certified` gives no C, and what to try."""
    remedy = verdict.advice or _others("Try", scenario, record)
    if verdict.left_out:
        remedy = f"{verdict.advice} To export what is proved, export the scenario without that."
    return (
        f"No {what} is written, since {record.name} has no certificate for this scenario "
        f"({verdict.status}). {verdict.cause} {remedy.strip()}"
    )


def unfitness(scenario: Scenario, record: PolicyRecord) -> str:
    """Why nodes cannot follow this kind of policy, as a clause. Empty if they can."""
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


def candidates(scenario: Scenario) -> list[PolicyRecord]:
    """The policies with certificates that the scenario has the keys for, the sparing ones first."""
    usual = default_policies(scenario)
    found = [r for r in POLICIES.values() if r.check and (r is not PERIODIC or r.name in usual)]
    return sorted(found, key=lambda r: (not r.stays_silent, r.name not in usual))


def _others(verb: str, scenario: Scenario, record: PolicyRecord) -> str:
    """A sentence with the policies that nodes can follow and whose proofs cover the scenario."""
    names = [
        other.name
        for other in candidates(scenario)
        if other is not record
        and not (unfitness(scenario, other) or assumptions_of(scenario, other).left_out)
    ]
    if not names:
        return "No other policy that nodes can follow has a proof that covers this scenario."
    return f"{verb} {' or '.join(filter(None, (', '.join(names[:-1]), names[-1])))}."
