"""The policies. Each is one record here, and no other code tests a policy's name."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Any

from scheduler.baselines import RoundRobin, TryOnceDiscard, schedule_baseline
from scheduler.checker import check_game
from scheduler.game import schedule_game
from scheduler.local import schedule_local
from scheduler.periodic import schedule_periodic
from scheduler.problem import Problem, Schedule, Verdict
from scheduler.protocol import Policy
from scheduler.regional import schedule_regional
from scheduler.spare_slots import with_spare_slots
from scheduler.unscheduled import schedule_unscheduled
from workbench.errors import InputError
from workbench.proofs.fixed_periods import best_periodic, check_own_periods, own_periods
from workbench.proofs.plans import check_plan, with_proofs
from workbench.proofs.protocol import Sending
from workbench.proofs.setting import Setting
from workbench.proofs.timer_search import plan_timers
from workbench.proofs.timers import check_timers
from workbench.proofs.traffic import by_priority
from workbench.scenario import Scenario
from workbench.text import choose, shown

Plan = Callable[[Problem], Schedule | Policy]
"""The user's own policy: it makes a `Schedule`, or just a `Policy`. A policy's class is one."""
Builder = Callable[[Setting, Sending], Schedule]
Checker = Callable[[dict[str, Any], Setting, Sending], list[str]]

_METHODS = ("next_poll", "on_update", "on_request")
_check_table = partial(check_plan, ("table",))
_check_slots = partial(check_plan, ("table", "lanes"))


def from_automata(plan: Plan) -> Builder:
    """The builder of a policy that needs to know no more than the scheduler's `Problem`."""
    return partial(_planned, plan)


def _planned(plan: Plan, setting: Setting, sending: Sending) -> Schedule:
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


def _baseline(protocol: type[RoundRobin], setting: Setting, sending: Sending) -> Schedule:
    scenario = setting.scenario
    if by_priority(scenario) or scenario.messages:
        raise InputError(
            "Round-robin and try-once-discard give every slot to a loop, so they need a channel "
            "with slots and with no other messages. Choose another policy."
        )
    tunings = (loop.control.tuning for loop in scenario.loops)
    if protocol is TryOnceDiscard and any(each and each.method for each in tunings):
        raise InputError(
            'Try-once-discard gives a loop no period, and a controller with dt = "period" needs '
            "one. Give that controller a step of its own, or choose another policy."
        )
    return schedule_baseline(protocol, setting.problem)


def _check_game(certificate: dict[str, Any], setting: Setting, sending: Sending) -> list[str]:
    return check_game(certificate, setting.problem)


def _always(scenario: Scenario) -> bool:
    return True


def _has_slots(scenario: Scenario) -> bool:
    return not by_priority(scenario)


def _asks_performance(scenario: Scenario) -> bool:
    asks = any(loop.asks_performance or loop.period is not None for loop in scenario.loops)
    return asks or by_priority(scenario)


def _has_period(scenario: Scenario) -> bool:
    return any(loop.period is not None for loop in scenario.loops)


def _never(scenario: Scenario) -> bool:
    return False


@dataclass(frozen=True, eq=False)
class PolicyRecord(Sending):
    """All that the product knows of one policy."""

    name: str
    builder: Builder
    _: KW_ONLY
    check: Checker | None = _check_slots
    """Gives the faults of a certificate that names this policy. None if it writes none."""
    label: str = ""
    colour: str = "#566370"
    rule: str = ""
    """What it does, in a sentence."""
    is_default: Callable[[Scenario], bool] = _never
    """Whether a comparison of this scenario includes it unasked."""
    trusted: bool = True
    """False for the user's own code, whose `infeasible` has no proof that we could check."""
    own_periods: bool = False
    """Whether a loop keeps the `period` that it is given."""

    def build(self, setting: Setting) -> Schedule:
        if by_priority(setting.scenario) and self.check and self.trusted:
            return plan_timers(self.name, setting, self, own_periods=self.own_periods)
        return self.builder(setting, self)

    @property
    def refines(self) -> bool:
        """Whether finer cones may bring it a certificate, since it moves slots by location."""
        return self.uses_deadlines and self.coordinated

    @property
    def needs_edges(self) -> bool:
        """Whether it needs the full automata from the start, and not just the MIETs."""
        return self.sends == "granted"


# The colours are Okabe and Ito's, which are colour-blind safe.
MIET_PERIODIC = PolicyRecord(
    "miet-periodic",
    partial(
        with_proofs, partial(with_spare_slots, schedule_periodic, "miet-periodic", deadlines=False)
    ),
    check=_check_table,
    label="MIET-periodic",
    colour="#e08e00",
    rule="A fixed table that updates each loop within its minimum inter-event time (MIET).",
    is_default=_has_slots,
)
REGIONAL = PolicyRecord(
    "regional",
    partial(with_proofs, partial(with_spare_slots, schedule_regional, "regional")),
    label="Regional",
    colour="#0072b2",
    rule="Postpones an update, or leaves a reserved slot unused, as far as the state allows.",
    sends="as-needed",
    coordinated=True,
    is_default=_always,
)
REGIONAL_LOCAL = PolicyRecord(
    "regional-local",
    partial(with_proofs, partial(with_spare_slots, schedule_local, "regional-local")),
    check=_check_table,
    label="Regional, local",
    colour="#56b4e9",
    rule="Each loop keeps its own slots of a table, and skips those that its state allows.",
    sends="as-needed",
)
GAME = PolicyRecord(
    "game",
    from_automata(schedule_game),
    check=_check_game,
    label="Game",
    colour="#d55e00",
    rule="Lets triggers fire by themselves wherever a safety game shows that to be safe.",
    sends="granted",
    coordinated=True,
)
UNSCHEDULED = PolicyRecord(
    "unscheduled",
    from_automata(schedule_unscheduled),
    check=None,
    label="Unscheduled",
    colour="#cc79a7",
    rule="Each loop asks for the channel when its trigger fires, and waits if it must.",
    sends="free",
    is_default=_always,
)
BEST_PERIODIC = PolicyRecord(
    "best-periodic",
    partial(best_periodic, "best-periodic"),
    check=_check_table,
    label="Best periodic",
    colour="#009e73",
    rule="A fixed table with the longest periods at which every requirement is proved.",
    sends="periodic",
    is_default=_asks_performance,
)
PERIODIC = PolicyRecord(
    "periodic",
    partial(own_periods, "periodic"),
    check=check_own_periods,
    label="Your period",
    colour="#3b3b3b",
    rule="A fixed table with the period that each loop runs today.",
    sends="periodic",
    is_default=_has_period,
    own_periods=True,
)
ROUND_ROBIN = PolicyRecord(
    "round-robin",
    partial(_baseline, RoundRobin),
    check=None,
    label="Round-robin",
    colour="#8c6d31",
    rule="The loops take turns in every slot, whatever their triggers.",
    sends="periodic",
)
TRY_ONCE_DISCARD = PolicyRecord(
    "try-once-discard",
    partial(_baseline, TryOnceDiscard),
    check=None,
    label="Try-once-discard",
    colour="#6a51a3",
    rule="Every slot goes to the loop with the largest error, whatever its trigger.",
    sends="periodic",
    coordinated=True,
)

_BUILT_IN = (MIET_PERIODIC, REGIONAL, REGIONAL_LOCAL, GAME, UNSCHEDULED, BEST_PERIODIC, PERIODIC)
POLICIES = {record.name: record for record in (*_BUILT_IN, ROUND_ROBIN, TRY_ONCE_DISCARD)}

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
    if by_priority(setting.scenario):
        return check_timers(dict(certificate), setting, record, own_periods=record.own_periods)
    return record.check(dict(certificate), setting, record)


def _own(name: str, plan: Plan) -> PolicyRecord:
    return PolicyRecord(name, from_automata(plan), label=name, sends="granted", trusted=False)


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
