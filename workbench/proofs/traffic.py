"""A scenario's bus, its other messages and its loops' frames, in exact times for the analysis."""

import math
from collections.abc import Hashable, Iterator
from fractions import Fraction

from scheduler.priority.model import Bus, Errors, Stream, exact
from scheduler.wording import duration
from sims.network.channels import Can
from sims.network.channels.frames import ERROR_BITS, Frame
from workbench.scenario import Loop, Scenario


def by_priority(scenario: Scenario) -> bool:
    """Whether frames are queued and arbitrated, with no common clock."""
    return isinstance(scenario.channel, Can) and scenario.channel.access == "priority"


def is_shared(scenario: Scenario) -> bool:
    """Whether the loops must allow for more than each other's slots."""
    kept = scenario.faults.errors or bus_of(scenario).headroom
    return bool(scenario.messages or kept or by_priority(scenario))


def traffic_key(scenario: Scenario) -> Hashable:
    """Equal for scenarios whose loops meet the same bus and the same messages."""
    if not is_shared(scenario):
        return None
    frames = tuple((loop.priority, scenario.payload_of(loop)) for loop in scenario.loops)
    return scenario.channel, scenario.bit_rate, scenario.faults.errors, scenario.messages, frames


def bus_of(scenario: Scenario) -> Bus:
    channel, rate = scenario.channel, scenario.faults.errors
    bit = 1 / exact(scenario.bit_rate) if scenario.bit_rate else exact(scenario.slot)
    if not isinstance(channel, Can):
        return Bus(bit)
    errors = Errors(exact(rate.interval), ERROR_BITS * bit, rate.at_once) if rate else None
    return Bus(bit, errors, exact(channel.drift), exact(channel.headroom))


def message_streams(scenario: Scenario) -> list[Stream]:
    return [
        Stream(
            each.name,
            each.id or 0,
            scenario.frame_time_of(each),
            exact(each.period),
            exact(each.deadline),
            exact(each.jitter),
            each.extended,
        )
        for each in scenario.messages
    ]


def loop_frame(scenario: Scenario, loop: Loop) -> Frame:
    """On a CAN bus with a bit rate."""
    return scenario.channel.frame(scenario.payload_of(loop), loop.priority)  # type: ignore[no-any-return]


def frame_times(scenario: Scenario, loop: Loop) -> tuple[Fraction, Fraction]:
    """The least and the most seconds of the loop's frame, on a CAN bus with a bit rate."""
    assert scenario.bit_rate is not None
    frame, rates = loop_frame(scenario, loop), (scenario.bit_rate, scenario.channel.data_rate)
    return frame.least(*rates), frame.longest(*rates)


def delay_range(
    scenario: Scenario, loop: Loop, latest: Fraction | None = None
) -> tuple[float | None, float]:
    """The least delay of the loop's packets, or None if it is constant, and the greatest.

    On a priority bus the frame ends within `latest` of its sample: by default, with no wait.
    """
    most = scenario.delay_of(loop)
    least = scenario.faults.min_delay if loop.delay is None else None
    if not by_priority(scenario):
        return least, most
    (shortest, longest), drift = frame_times(scenario, loop), bus_of(scenario).drift
    first = shortest * (1 - drift) + exact(most if least is None else least)
    last = (latest or longest * (1 + drift)) + exact(most)
    return math.nextafter(float(first), 0), math.nextafter(float(last), math.inf)


def error_losses(scenario: Scenario) -> tuple[int, int] | None:
    """(at_most, in_any) for a loop in a table, whose frame is lost if an error ruins it.

    That holds while the window lies within one interval of errors: see `longest_gap`. The errors
    add to `max_losses`. It is None without errors, and where no such bound follows.
    """
    faults, limit = scenario.faults, scenario.faults.max_losses
    if faults.errors is None or by_priority(scenario) or (faults.loss_rate and limit is None):
        return None
    at_most = faults.errors.at_once + (limit.at_most if limit else 0)
    in_any = limit.in_any if limit else at_most + 1
    return (at_most, in_any) if at_most < in_any and _gap_within(scenario, in_any) >= 1 else None


def longest_gap(scenario: Scenario) -> float:
    """The most slots between two of a loop for which `error_losses` holds, or infinity."""
    losses = error_losses(scenario)
    return math.inf if losses is None else _gap_within(scenario, losses[1])


def bus_assumptions(scenario: Scenario) -> Iterator[str]:
    """Sentences on what is taken for granted of the clocks, the nodes and the errors."""
    drift, errors = bus_of(scenario).drift, scenario.faults.errors
    clocks = f"constant and within {float(100 * drift):g}% of its stated length"
    if by_priority(scenario):
        yield (
            f"Nodes may have any offsets, and each period and bit is {clocks}."
            if drift
            else "Nodes may have any offsets, but their clocks are taken as exact. Give their "
            'tolerance as drift in [channel], such as "0.01%" for crystals.'
        )
        yield (
            "A loop queues its frame as it samples, and any further delay follows the frame's end. "
            "Each node offers its most urgent frame to every arbitration. The bus carries nothing "
            f"but the listed frames{'' if errors else ', and has no errors'}."
        )
    elif drift:
        yield f"All nodes follow one clock for slots and bits, and a slot is {clocks}."
    if scenario.messages and scenario.faults.loss:
        yield "Another message's deadline is for the end of its frame. If that is lost, it is gone."
    if errors:
        fate = "A ruined frame is sent again at once."
        if not by_priority(scenario):
            fate = (
                "Another message's ruined frame is sent again in its next slot, and a loop's is "
                "lost, so retransmission must be off."
            )
        if error_losses(scenario):
            longest = duration(longest_gap(scenario) * scenario.slot)
            fate += f" To bound those losses, no loop's period is above {longest}."
        burst = f"{errors.at_once} at once, and then " * (errors.at_once > 1)
        yield f"Errors are limited to {burst}one in every {duration(errors.interval)}. {fate}"


def _gap_within(scenario: Scenario, slots: int) -> int:
    """The longest gap at which so many slots, from first start to last end, span one interval."""
    bus = bus_of(scenario)
    assert bus.errors is not None
    room = bus.errors.interval / (exact(scenario.slot) * (1 + bus.drift))
    return math.floor((room - 1) / (slots - 1))
