"""The checker of response times. It solves nothing: it only tests a certificate's inequalities.

The right sides of the equations in `response` grow with t and w. So any value that is at least
its own right side is at least the least solution, and gives a true bound.
"""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from fractions import Fraction
from typing import Any

from scheduler.priority.model import Bus, Stream, load_of

FORMAT = 1
KIND = "priority"
_FRACTION = re.compile(r"\d{1,400}(/[1-9]\d{0,400})?")


def described(part: Bus | Stream) -> dict[str, Any]:
    """A bus or a stream as JSON data, with fractions as text such as "27/100000"."""
    return asdict(
        part,
        dict_factory=lambda pairs: {k: str(v) if isinstance(v, Fraction) else v for k, v in pairs},
    )


def check(certificate: Any, bus: Bus, streams: Sequence[Stream]) -> list[str]:
    """Why the certificate does not prove that every stream keeps its deadline. Empty if it does."""
    if len({stream.rank for stream in streams}) < len(streams):
        return ["Two streams have the same identifier."]
    if any(not 0 <= each.identifier < 2 ** (29 if each.extended else 11) for each in streams):
        return ["A stream has an identifier that its frame cannot hold."]
    if not 0 <= bus.drift < 1 or bus.bit <= 0 or bus.headroom < 0:
        return ["The bus has a bit, a drift or a headroom that is out of range."]
    if (errors := bus.errors) and (errors.burst < 1 or errors.interval <= 0 or errors.overhead < 0):
        return ["The errors have a burst, an interval or an overhead that is out of range."]
    if any(min(each.frame, each.period) <= 0 or each.jitter < 0 for each in streams):
        return ["A stream has a frame, a period or a jitter that is out of range."]
    if load_of(bus, streams) > 1 - bus.headroom:
        return ["The load leaves less than the headroom."]
    ordered = sorted(streams, key=lambda stream: stream.rank)
    try:
        if (certificate["format"], certificate["kind"]) != (FORMAT, KIND):
            return ["This is no certificate of response times in a known format."]
        entries = certificate["streams"]
        stated = [certificate["bus"], *(entry["stream"] for entry in entries)]
        if stated != [described(bus), *map(described, ordered)]:
            return ["The certificate is for another bus, or for other streams."]
        return _problems(bus, ordered, entries)
    except (KeyError, TypeError, ValueError):
        return ["The certificate is damaged."]


def _problems(bus: Bus, ordered: list[Stream], entries: Sequence[Mapping[str, Any]]) -> list[str]:
    slow, fast, errors = 1 + bus.drift, 1 - bus.drift, bus.errors
    rows = [(each.frame * slow, each.period * fast, each.jitter) for each in ordered]
    scale = math.lcm(*(time.denominator for row in rows for time in row))
    whole = [[int(time * scale) for time in row] for row in rows]

    def work(first: int, time: Fraction) -> Fraction:
        """Of the first streams. Periods and jitters are whole, so rounding up changes no count."""
        ticks = math.ceil(time * scale)
        return Fraction(sum(-(-(ticks + J) // T) * C for C, T, J in whole[:first]), scale)

    def ruined(first: int, time: Fraction) -> Fraction:
        if errors is None:
            return Fraction(0)
        longest = Fraction(max(row[0] for row in whole[:first]), scale)
        count = errors.burst - 1 + math.ceil(time / errors.interval)
        return count * (errors.overhead * slow + longest)

    problems = []
    for place, (stream, (C, T, J), entry) in enumerate(zip(ordered, rows, entries, strict=True)):
        B = Fraction(max((row[0] for row in whole[place + 1 :]), default=0), scale)
        t, R = _time(entry["busy_period"]), _time(entry["response_time"])
        waits = [_time(wait) for wait in entry["waits"]]
        if t <= 0 or t < B + ruined(place + 1, t) + work(place + 1, t):
            problems.append(f"The busy period of {stream.name} is longer than stated.")
        elif len(waits) * T < t + J:
            problems.append(f"A frame in the busy period of {stream.name} has no bound.")
        elif any(
            w < B + q * C + ruined(place + 1, w + C) + work(place, w + bus.bit * slow)
            or J + w - q * T + C > R
            for q, w in enumerate(waits)
        ):
            problems.append(f"A frame of {stream.name} can wait longer than stated.")
        elif stream.deadline < R:
            problems.append(f"{stream.name} can miss its deadline.")
    return problems


def _time(text: str) -> Fraction:
    if not _FRACTION.fullmatch(text):
        raise ValueError(text)
    return Fraction(text)
