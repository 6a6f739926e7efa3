"""Policies by name or as the user's own code, and the check that stands before each `certified`."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import cast

from scheduler.checker.reservations import check_certificate
from scheduler.policies import POLICIES
from scheduler.problem import Problem, Schedule, Verdict
from scheduler.protocol import Policy
from workbench.errors import InputError
from workbench.text import choose

Plan = Callable[[Problem], Schedule | Policy]
"""Makes a `Schedule`, or just a `Policy`, for a problem. A policy's class is one."""
Policies = str | Plan | Iterable[str | Plan] | Mapping[str, str | Plan]

SCHEDULED = ("miet-periodic", "regional")
DEFAULT = (*SCHEDULED, "unscheduled")
_METHODS = ("next_poll", "on_update", "on_request")


def resolve(policies: Policies) -> dict[str, Plan]:
    """Each policy under the name that results give it."""
    if isinstance(policies, Mapping):
        pairs = [(str(name), _named(policy)[1]) for name, policy in policies.items()]
    elif isinstance(policies, str) or not isinstance(policies, Iterable):
        pairs = [_named(policies)]
    else:
        pairs = [_named(policy) for policy in policies]
    if not pairs:
        raise InputError(f"No policy is given. Choose from {', '.join(POLICIES)}.")
    plans: dict[str, Plan] = {}
    for name, plan in pairs:
        if plans.setdefault(name, plan) is not plan or POLICIES.get(name, plan) is not plan:
            raise InputError(
                f"Two policies are called {name!r}. Name yours in a dict: {{'mine': MyPolicy}}."
            )
    return plans


def is_built_in(plan: Plan) -> bool:
    return plan in POLICIES.values()


def checked(plan: Plan, problem: Problem) -> Schedule:
    """The schedule that `plan` makes, with a verdict that claims no more than was checked."""
    made = plan(problem)
    if not isinstance(made, Schedule):
        if missing := [name for name in _METHODS if not hasattr(made, name)]:
            raise InputError(
                "A policy must give a Schedule, or an object with the methods of workbench.Policy. "
                f"This {type(made).__name__} lacks {', '.join(missing)}."
            )
        verdict = Verdict("unknown", "This policy comes with no certificate.")
        return Schedule(verdict, lambda: cast(Policy, plan(problem)))
    verdict = made.verdict
    if verdict.status == "certified":
        if verdict.certificate is None:
            faults = ["it has no certificate"]
        else:
            faults = check_certificate(verdict.certificate, problem)
        if faults:
            reason = f"The checker rejected the policy's claim of safety: {faults[0]}"
            verdict = Verdict("unknown", reason)
    elif verdict.status == "infeasible" and not is_built_in(plan):
        reason = f"The policy finds no schedule, and gives no proof to check: {verdict.reason}"
        verdict = replace(verdict, status="unknown", reason=reason, scope="")
    return replace(made, verdict=verdict)


def _named(policy: object) -> tuple[str, Plan]:
    if isinstance(policy, str):
        name = choose(policy, list(POLICIES), "policy")
        return name, POLICIES[name]
    if not callable(policy):
        raise InputError(
            f"{policy!r} is not a policy. Give a name, or a class or function that takes a Problem."
        )
    return getattr(policy, "__name__", type(policy).__name__), policy
