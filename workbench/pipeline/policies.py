"""The policies. Each is one record here, and no other code tests a policy's name."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Any

from scheduler.checker import check_game, check_reservations
from scheduler.game import schedule_game
from scheduler.periodic import schedule_periodic
from scheduler.problem import Problem, Schedule, Verdict
from scheduler.protocol import Policy
from scheduler.regional import schedule_regional
from scheduler.unscheduled import schedule_unscheduled
from workbench.errors import InputError
from workbench.pipeline.setting import Setting
from workbench.scenario import Scenario
from workbench.text import choose, shown

Plan = Callable[[Problem], Schedule | Policy]
"""The user's own policy: it makes a `Schedule`, or just a `Policy`. A policy's class is one."""
Builder = Callable[[Setting], Schedule]
Checker = Callable[[dict[str, Any], Setting], list[str]]

_METHODS = ("next_poll", "on_update", "on_request")
_GREY = "#566370"


def from_automata(plan: Plan) -> Builder:
    """The builder of a policy that needs to know no more than the scheduler's `Problem`."""
    return partial(_planned, plan)


def _planned(plan: Plan, setting: Setting) -> Schedule:
    made = plan(setting.problem)
    if isinstance(made, Schedule):
        return made
    if missing := [name for name in _METHODS if not hasattr(made, name)]:
        raise InputError(
            "A policy must give a Schedule, or an object with the methods of workbench.Policy. "
            f"This {type(made).__name__} lacks {', '.join(missing)}."
        )
    verdict = Verdict("unknown", "This policy comes with no certificate.")
    return Schedule(verdict, partial(plan, setting.problem))  # type: ignore[arg-type]


def _check_reservations(certificate: dict[str, Any], setting: Setting) -> list[str]:
    return check_reservations(certificate, setting.problem)


def _check_game(certificate: dict[str, Any], setting: Setting) -> list[str]:
    return check_game(certificate, setting.problem)


def _always(scenario: Scenario) -> bool:
    return True


def _never(scenario: Scenario) -> bool:
    return False


@dataclass(frozen=True, eq=False)
class PolicyRecord:
    """All that the product knows of one policy."""

    name: str
    build: Builder
    _: KW_ONLY
    check: Checker | None = _check_reservations
    """Gives the faults of a certificate that names this policy. None if it writes none."""
    label: str = ""
    colour: str = _GREY
    rule: str = ""
    """What it does, in a sentence."""
    refines: bool = False
    """Whether finer partitions may bring it a certificate."""
    triggers_send: bool = False
    """Whether loops send when their triggers fire, and so go through the channel's access rule."""
    is_default: Callable[[Scenario], bool] = _never
    """Whether a comparison of this scenario includes it unasked."""
    trusted: bool = True
    """False for the user's own code, whose `infeasible` has no proof that we could check."""


# The colours are Okabe and Ito's, which are colour-blind safe.
MIET_PERIODIC = PolicyRecord(
    "miet-periodic",
    from_automata(schedule_periodic),
    label="MIET-periodic",
    colour="#e08e00",
    rule="A fixed table that updates each loop within its minimum inter-event time (MIET).",
    is_default=_always,
)
REGIONAL = PolicyRecord(
    "regional",
    from_automata(schedule_regional),
    label="Regional",
    colour="#0072b2",
    rule="Updates each loop as late as the region of its last sampled state allows.",
    refines=True,
    is_default=_always,
)
GAME = PolicyRecord(
    "game",
    from_automata(schedule_game),
    check=_check_game,
    label="Game",
    colour="#009e73",
    rule="Lets triggers fire by themselves wherever a safety game shows that to be safe.",
    triggers_send=True,
)
UNSCHEDULED = PolicyRecord(
    "unscheduled",
    from_automata(schedule_unscheduled),
    check=None,
    label="Unscheduled",
    colour="#cc79a7",
    rule="Each loop asks for the channel when its trigger fires, and waits if it must.",
    triggers_send=True,
    is_default=_always,
)

POLICIES = {record.name: record for record in (MIET_PERIODIC, REGIONAL, GAME, UNSCHEDULED)}

Choice = str | Plan | PolicyRecord
Policies = Choice | Iterable[Choice] | Mapping[str, Choice]


def record_of(name: str) -> PolicyRecord | None:
    """The record behind a name in a table of results. The user's own policies have none."""
    return POLICIES.get(name)


def default_policies(scenario: Scenario, *, certifying: bool = False) -> list[str]:
    """The rows of a default comparison. With `certifying`, only those that write certificates."""
    return [
        name
        for name, record in POLICIES.items()
        if record.is_default(scenario) and (record.check or not certifying)
    ]


def resolve(policies: Policies) -> dict[str, PolicyRecord]:
    """The record of each policy, under the name that results give it."""
    if isinstance(policies, Mapping):
        pairs = [(str(name), _found(policy)) for name, policy in policies.items()]
    else:
        single = isinstance(policies, str) or not isinstance(policies, Iterable)
        listed: list[Any] = [policies] if single else list(policies)  # type: ignore[arg-type]
        pairs = [(_name(found), found) for found in map(_found, listed)]
    if not pairs:
        raise InputError(f"No policy is given. Choose from {', '.join(POLICIES)}.")
    chosen: dict[str, PolicyRecord | Plan] = {}
    for name, found in pairs:
        if chosen.setdefault(name, found) is not found or POLICIES.get(name, found) is not found:
            raise InputError(
                f"Two policies are called {name!r}. Name yours in a dict: {{'mine': MyPolicy}}."
            )
    return {
        name: found if isinstance(found, PolicyRecord) else _own(name, found)
        for name, found in chosen.items()
    }


def certificate_faults(certificate: Mapping[str, Any], setting: Setting) -> list[str]:
    """What the checker of the policy that a certificate names has against it."""
    name = certificate.get("policy")
    record = POLICIES.get(name) if isinstance(name, str) else None
    if record is None or record.check is None:
        return [f"The policy {shown(name)} has no certificates."]
    return record.check(dict(certificate), setting)


def _own(name: str, plan: Plan) -> PolicyRecord:
    return PolicyRecord(name, from_automata(plan), label=name, triggers_send=True, trusted=False)


def _found(policy: object) -> PolicyRecord | Plan:
    if isinstance(policy, str):
        return POLICIES[choose(policy, list(POLICIES), "policy")]
    if isinstance(policy, PolicyRecord) or callable(policy):
        return policy
    raise InputError(
        f"{policy!r} is not a policy. Give a name, or a class or function that takes a Problem."
    )


def _name(policy: PolicyRecord | Plan) -> str:
    if isinstance(policy, PolicyRecord):
        return policy.name
    return getattr(policy, "__name__", type(policy).__name__)
