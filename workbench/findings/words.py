"""Numbers, lists and policies as they are written in a sentence."""

import math
from collections.abc import Iterable, Sequence

from abstraction.numerics import display
from workbench.pipeline.policies import REGIONAL, record_of
from workbench.pipeline.results import Results

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_PARTS_OF_A_SECOND = ((1e9, "ns"), (1e6, "µs"), (1e3, "ms"))
_GREY = "#566370"


def policy_label(policy: str) -> str:
    """A policy's name as it is shown."""
    record = record_of(policy)
    return (record and record.label) or policy


def policy_colour(policy: str) -> str:
    record = record_of(policy)
    return record.colour if record else _GREY


def policy_rule(policy: str) -> str:
    """What a policy does, in a sentence."""
    record = record_of(policy)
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


def duration(seconds: float, digits: int = 3) -> str:
    """A time with its unit."""
    if not math.isfinite(seconds):
        return number(seconds)
    smaller = ((scale, unit) for scale, unit in _PARTS_OF_A_SECOND if 0 < seconds < 1e3 / scale)
    scale, unit = next(smaller, (1, "s"))
    return f"{number(seconds * scale, digits)} {unit}"


def durations(seconds: Sequence[float]) -> str:
    """The span of some times, as in "20 ms to 1.5 s"."""
    return " to ".join(dict.fromkeys(map(duration, (min(seconds), max(seconds)))))


def outward(value: float, digits: int, *, up: bool = False) -> float:
    """A bound cut so that it still holds. Digits beyond the fourteenth are taken for rounding."""
    return display.outward(float(f"{value:.14g}"), digits, up=up)


def at_least(seconds: float) -> str:
    """A proved lower bound on a time."""
    return duration(outward(seconds, 4), 4)


def at_most(seconds: float) -> str:
    """A proved upper bound on a time."""
    return duration(outward(seconds, 4, up=True), 4)


def counted(count: int, noun: str) -> str:
    """As in "1 miss" and "1,200 misses"."""
    ending = "" if count == 1 else "es" if noun.endswith("s") else "s"
    return f"{count:,} {noun}{ending}"


def gain_at_most(gain: float) -> str:
    """A proved upper bound on a gain."""
    return number(outward(gain, 3, up=True))


def listed(items: Iterable[str], most: int = 4) -> str:
    """As in "a, b and c". Past `most` items, the rest are counted."""
    words = list(items)
    if len(words) > most:
        words[most - 1 :] = [f"{len(words) - most + 1:,} more"]
    return " and ".join(filter(None, (", ".join(words[:-1]), *words[-1:])))


def loops_named(names: Sequence[str]) -> str:
    """As in "the loop 'pump'" and "the loops 'a' and 'b'"."""
    return f"the loop{'s' * (len(names) > 1)} {listed(map(repr, names))}"


def sentence(text: str) -> str:
    """`text` with a capital and a full stop."""
    return text[:1].upper() + text[1:] + "." * (not text.endswith((".", "?")))


def about(names: Sequence[str], text: str) -> str:
    """A remark, with the loops that it is about."""
    return sentence(f"for {loops_named(names)}: {text}")


def setting(results: Results) -> str:
    """What was run, in a line."""
    scenario = results.scenario
    return (
        f"{counted(len(scenario.loops), 'loop')} on one channel · {duration(scenario.slot)} slots"
        f" · {duration(scenario.horizon)} simulated · seed {scenario.seed}"
    )
