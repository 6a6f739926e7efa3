"""Numbers, lists and policies as they are written in a sentence."""

import math
from collections.abc import Sequence
from functools import partial

from abstraction.numerics.display import denoised, outward
from scheduler.wording import counted, duration, listed
from workbench.pipeline.policies import REGIONAL, record_of
from workbench.pipeline.results import Results
from workbench.proofs.traffic import by_priority

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_GREY = "#566370"


def policy_label(policy: str) -> str:
    """A policy's name as it is shown."""
    record = record_of(policy)
    return (record and record.label) or policy


def policy_colour(policy: str) -> str:
    record = record_of(policy)
    return record.colour if record else _GREY


def policy_rule(policy: str, *, on_timers: bool = False) -> str:
    """What a policy does, in a sentence."""
    record = record_of(policy)
    if record and on_timers:
        use = "stays silent where its guarantee allows" if record.stays_silent else "always sends"
        whose = "the period that it runs today" if record.own_periods else "its longest period"
        return f"Each loop samples on its own timer at {whose}, and {use}."
    return (record and record.rule) or "A policy of your own."


def follows_triggers(policy: str) -> bool:
    """False for a fixed period, which takes no notice of the triggers."""
    record = record_of(policy)
    return record is None or record.follows_triggers


def most_natural(policies: Sequence[str]) -> str:
    """The policy whose run shows most of the trigger's own timing."""

    def freedom(policy: str) -> tuple[bool, ...]:
        record = record_of(policy)
        free = record is not None and record.triggers_send
        unplanned = record is not None and record.check is None
        return free and unplanned, free, record is REGIONAL, follows_triggers(policy)

    return max(policies, key=freedom)


def number(value: float, digits: int = 3) -> str:
    """A number to a few significant digits, with no exponent at everyday sizes."""
    if not math.isfinite(value):
        return "n/a" if math.isnan(value) else "unbounded"
    text = f"{value:,.0f}" if 10**digits - 1 <= abs(value) < 1e9 else f"{value:.{digits}g}"
    if "e" in text:
        mantissa, _, exponent = text.partition("e")
        text = f"{mantissa}·10{str(int(exponent)).translate(_RAISED)}"
    return text.replace("-", "−")


def percent(share: float) -> str:
    """A share of the whole."""
    return "n/a" if math.isnan(share) else f"{number(100 * share)}%"


def brief_time(seconds: float, digits: int = 3) -> str:
    """A `duration` as pages show it, which may be unbounded or unknown."""
    if not math.isfinite(seconds):
        return number(seconds)
    return duration(seconds, partial(number, digits=digits))


def time_bound(seconds: float, digits: int = 4, *, up: bool = False) -> str:
    """A proved lower bound on a time, or with `up` an upper one."""
    return brief_time(outward(denoised(seconds), digits, up=up), digits)


def gain_at_most(gain: float) -> str:
    """A proved upper bound on a gain, with the digits that a verdict's statement has."""
    return number(outward(gain, 4, up=True), 4)


def loops_named(names: Sequence[str]) -> str:
    """As in "the loop 'pump'" and "the loops 'a' and 'b'"."""
    return f"the loop{'s' * (len(names) > 1)} {listed(map(repr, names), 4)}"


def sentence(text: str) -> str:
    """`text` with a capital and a full stop."""
    return text[:1].upper() + text[1:] + "." * (not text.endswith((".", "?")))


def about(names: Sequence[str], text: str) -> str:
    """A remark, with the loops that it is about."""
    return sentence(f"for {loops_named(names)}: {text}")


def setting(results: Results) -> str:
    """What was run, in a line."""
    scenario = results.scenario
    others = f" and {counted(len(scenario.messages), 'other message')}" * bool(scenario.messages)
    access = "access by priority" if by_priority(scenario) else f"{brief_time(scenario.slot)} slots"
    return (
        f"{counted(len(scenario.loops), 'loop', ',')}{others} on one channel · {access} · "
        f"{brief_time(scenario.horizon)} simulated · seed {scenario.seed}"
    )
