"""What a certificate takes for granted, and what a scenario has that it ignores.

Every command and view gets its word `certified` through `Assumptions`, so that none of them can
claim a scenario that the proof does not cover.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from scheduler.wording import counted, listed
from sims.absolute_disturbances import AbsoluteDisturbance
from sims.network.channels import Csma
from workbench.pipeline.gain_check import gain_loops
from workbench.pipeline.payloads import least_bytes, slot_bytes
from workbench.pipeline.periods import has_performance_trigger, sampling_of
from workbench.pipeline.policies import PolicyRecord
from workbench.pipeline.wording import duration
from workbench.scenario import Loop, Scenario

LOSS, DELAY = "packet loss", "actuation delay"
MESSAGE_SIZE = "message size"
COVERED_BY_GAINS = frozenset({LOSS, DELAY, "absolute disturbance"})
_EXACT_MODEL = (
    "The model is taken as exact: the proof does not cover a plant, a sensor or an actuator that "
    "differs from it."
)


@dataclass(frozen=True)
class Assumptions:
    """The terms on which one policy's certificate speaks for one scenario."""

    by_gain: frozenset[str]
    """The loops that rest on a gain proof. The others rest on their triggers' deadlines."""
    ignored: Mapping[str, tuple[str, ...]]
    """For each loop, what the scenario does to it that its proof ignores."""
    sentences: tuple[str, ...]
    frame_time: str
    """A warning if the time that a frame takes is left out, and else empty."""

    @property
    def left_out(self) -> tuple[str, ...]:
        """All that is ignored for any loop. Unless this is empty, nothing is `certified`."""
        return tuple(sorted({each for names in self.ignored.values() for each in names}))


def assumptions_of(scenario: Scenario, record: PolicyRecord) -> Assumptions:
    """The assumptions of the certificates that this policy writes."""
    numbers = gain_loops(scenario, every_loop=not record.follows_triggers)
    held = [] if record.triggers_send else [scenario.loops[number] for number in numbers]
    by_gain = frozenset(loop.name for loop in held)
    mixed = len(held) < len(scenario.loops)
    kicked = {kick.loop for kick in scenario.faults.kicks}
    ignored = {}
    for loop in scenario.loops:
        present = _departures(scenario, loop, record, kicked)
        if loop.name in by_gain:
            sampling = sampling_of(scenario)
            # The retries of other loops would make a shared chain's steps depend on its state.
            tangled = mixed and sampling.shared_chain and sampling.burst is not None
            present -= COVERED_BY_GAINS - ({LOSS} if tangled else set())
        ignored[loop.name] = tuple(sorted(present))
    sentences = [*_of_deadlines(record, bool(held)) * mixed, *_of_gains(scenario, held, record)]
    sentences += [_EXACT_MODEL, *_of_backoff(scenario, record), *_of_payload(scenario)]
    return Assumptions(by_gain, ignored, tuple(sentences), frame_time_warning(scenario))


def _departures(
    scenario: Scenario, loop: Loop, record: PolicyRecord, kicked: set[str | None]
) -> set[str]:
    """What sets this loop apart from one on an ideal channel, in the simulator's words."""
    faults, limit = scenario.faults, scenario.faults.max_losses
    by_rule = record.stays_silent and has_performance_trigger(loop)
    present = {
        LOSS: faults.loss_rate > 0 if limit is None else limit.at_most > 0,
        DELAY: faults.delay > 0,
        MESSAGE_SIZE: not _fits(scenario, loop),
        "measurement noise": faults.noise > 0,
        "kicks": None in kicked or loop.name in kicked,
        "absolute disturbance": isinstance(loop.disturbance, AbsoluteDisturbance),
        "random backoff": record.triggers_send and isinstance(scenario.channel, Csma),
        "silence within a deadband": loop.control.deadband > 0
        and (record.triggers_send or by_rule),
    }
    return {name for name, holds in present.items() if holds}


def _fits(scenario: Scenario, loop: Loop) -> bool:
    room = slot_bytes(scenario)
    return room is None or least_bytes(loop) <= room


def _of_payload(scenario: Scenario) -> list[str]:
    room = slot_bytes(scenario)
    if room is None or not all(_fits(scenario, loop) for loop in scenario.loops):
        return []
    return [
        f"A message fits the payload of {counted(room, 'byte')} in a slot: it carries the state, "
        "or the inputs where the state is too long, in single precision if need be."
    ]


def _of_backoff(scenario: Scenario, record: PolicyRecord) -> list[str]:
    if record.triggers_send or not isinstance(scenario.channel, Csma):
        return []
    return [
        "The radio's random backoff must be off: each frame is taken to start with its slot, and "
        "a wait before it is a delay that the proof does not cover."
    ]


def _of_deadlines(record: PolicyRecord, beside_gains: bool) -> list[str]:
    whose = "The timing of the other triggers" if beside_gains else "The timing"
    sentences = [
        f"{whose} is proved for an ideal channel, with no loss, delay, noise or kick, and while "
        "|w|² ≤ W|x|²."
    ]
    return sentences + ["Polls are taken to cost no channel time."] * record.coordinated


def _of_gains(scenario: Scenario, loops: list[Loop], record: PolicyRecord) -> list[str]:
    if not loops:
        return []
    sampling = sampling_of(scenario)
    delay = f"a constant delay of {duration(sampling.delay)}" if sampling.delay else "no delay"
    if sampling.max_losses is not None:
        loss = "at most {} lost in any {} reserved slots".format(*sampling.max_losses)
    elif sampling.loss and sampling.burst is not None:
        loss = f"{100 * sampling.loss:g}% loss in bursts of {sampling.burst:g} packets"
    elif sampling.loss:
        loss = f"{100 * sampling.loss:g}% independent loss"
    else:
        loss = "no loss"
    sentences = [f"Gains are proved from rest, for every disturbance, with {delay} and {loss}."]
    if sampling.loss or sampling.max_losses:
        sentences.append("A reserved slot has one attempt: a lost packet is not retried.")
        if record.stays_silent and sampling.allows_silence:
            sentences.append("A loop that may stay silent learns of a loss before its next slot.")
    if sampling.guarantee == "mean-square":
        sentences.append("The gain bounds the mean square over the losses: one run may exceed it.")
    if late := [loop.name for loop in loops if loop.start > 0]:
        sentences.append(f"The gain of {listed(late)} counts from the first sample that arrives.")
        if sampling.loss or sampling.max_losses:
            sentences.append("A loss can delay that sample past the join window, which is a miss.")
    if plain := [loop.name for loop in loops if not loop.control.E.any()]:
        sentences.append(f"With no E, w acts at the input of {listed(plain)}.")
    if any(loop.control.observer for loop in loops):
        sentences.append("An observer runs in continuous time, and knows the input in force.")
    return sentences


def frame_time_warning(scenario: Scenario) -> str:
    """A sentence if the slot comes from a bit rate and no delay is given, and else ""."""
    if not scenario.slot_from_bit_rate or scenario.delay_given:
        return ""
    return (
        f"This assumes no delay: the frame's own time, {duration(scenario.slot)}, is taken as "
        'zero. To include it, set delay = "1 slot" in [faults].'
    )
