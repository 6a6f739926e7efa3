"""What sets a scenario's loop apart from an exact linear one on an ideal channel.

Every field and key that a scenario sets counts as such a condition, unless it is listed here as a
part of the ideal loop. So a new one leaves every verdict `unknown` until a proof covers it.
"""

from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from scheduler.wording import counted, duration, listed
from sims.absolute_disturbances import AbsoluteDisturbance
from sims.network.channels import Csma
from workbench.proofs.payloads import (
    bytes_for,
    least_bytes,
    payload_misfit,
    slot_bytes,
)
from workbench.proofs.protocol import Proof, Sending
from workbench.proofs.ranges import model_assumption
from workbench.proofs.traffic import bus_assumptions, by_priority
from workbench.scenario import Scenario
from workbench.scenario.loop import given_keys

LOSS, DELAY, ABSOLUTE_DISTURBANCE = "packet loss", "actuation delay", "absolute disturbance"
NOISE = "measurement noise"
ERRORS = "bus errors"
_NAMES = {
    "Faults.noise": NOISE,
    "Faults.errors": ERRORS,
    "Faults.min_delay": "varying delay",
    "Can.drift": "clock drift",
    "Can.access": "access by priority",
}
"""As the simulator calls them. Any other condition has its field's name."""
OWN_CLOCKS = frozenset({"varying delay", "clock drift", "access by priority"})
"""What a proof covers if it heeds `Sampling.least_delay` and `Sampling.drift`."""
RANGES = "parameter ranges"
RESOLUTION = ("resolution", "sensor resolution")
"""As a scenario calls it, and as the simulator does."""
DELTA = "send-on-delta"
DYNAMIC, OWN_TRIGGER = "dynamic trigger", "trigger written in Python"
LINEAR_PARTS = frozenset({"controller", "dead time", "K input", "setpoint"})
"""What makes a linear loop more than u = −Kx."""

_LISTED = {
    "Scenario": "loops slot horizon seed channel faults name join_window delay_given delay_slots "
    "warnings messages energy _timing _parameters _formulas _file _simulated",
    "Loop": "name parameters A B E dt W K x0 trigger feedback lqr poles weights requirement C "
    "observer period heartbeat check_period partition start disturbance priority states inputs "
    "outputs payload plant design limits dynamics operating_point delay compensate",
    "ControlLoop": "plant controller trigger weights requirement design_point",
    "Requirement": "tolerance gain deviation",
    "Observer": "C L D",
    "Plant": "A B E W C",
    "StateFeedback": "K observer dt",
    "Controller": "A B C D derivative side dt method original",
    "Form": "Q l2_gain l2_storage check_period heartbeat deadband compensation deferral",
    "Credit": "share leak heartbeat deadband",
    "Delta": "threshold error heartbeat",
    "Always": "heartbeat",
    "Own": "heartbeat check_period",
    "Faults": "delay loss burst burst_chain max_losses retries kicks",
    "Fcfs": "",
    "Can": "extended data_rate headroom",
    "Csma": "backoff_period min_exponent max_exponent max_backoffs ack_wait",
}
"""What every proof takes into account, and what `conditions_of` weighs by rules of its own."""
_KNOWN = {part: frozenset(names.split()) for part, names in _LISTED.items()}


def conditions_of(proof: Proof, room: int | None) -> set[str]:
    """All that the scenario does to the proof's loop, under its policy. `room` is `slot_bytes`."""
    scenario, loop, on_events = proof.scenario, proof.loop, proof.sending.triggers_send
    faults, control = scenario.faults, loop.control
    weighed = {
        LOSS: faults.max_losses.at_most > 0 if faults.max_losses else faults.loss_rate > 0,
        DELAY: scenario.delay_of(loop) > 0,
        DELTA: control.delta is not None and (on_events or proof.has_rule),
        DYNAMIC: control.deferral is not None and on_events,
        OWN_TRIGGER: control.own is not None and proof.sending.follows_triggers,
        ABSOLUTE_DISTURBANCE: isinstance(loop.disturbance, AbsoluteDisturbance),
        RANGES: loop.uncertain is not None,
        "kicks": any(kick.loop in (None, loop.name) for kick in faults.kicks),
        "message size": least_bytes(loop) > bytes_for(scenario, loop, room),
        "other messages": on_events and bool(scenario.messages),
        "headroom": on_events and bool(getattr(scenario.channel, "headroom", 0)),
        "random backoff": on_events and isinstance(scenario.channel, Csma),
        "silence within a deadband": control.deadband > 0 and (on_events or proof.has_rule),
    }
    parts = [faults, scenario.channel, control, control.plant, control.controller, control.trigger]
    parts += filter(None, [control.requirement, control.observer])
    return {
        *(name for name, holds in weighed.items() if holds),
        *(name for part in parts for name in _unlisted(part)),
        *(given_keys(loop) - _KNOWN["Loop"]),
        *(
            key
            for key in Scenario.__annotations__.keys() - _KNOWN["Scenario"]
            if vars(scenario)[key]
        ),
    }


def _unlisted(part: Any) -> Iterator[str]:
    """The kind of a part that is not listed, or else its unlisted fields that are set."""
    if (kind := type(part).__name__) not in _KNOWN or not is_dataclass(part):
        yield getattr(part, "kind", kind)
        return
    for field in (each for each in fields(part) if each.name not in _KNOWN[kind]):
        value = getattr(part, field.name)
        if isinstance(value, np.ndarray) or value != field.default:
            yield _NAMES.get(f"{kind}.{field.name}", field.name.replace("_", " "))


def common_assumptions(scenario: Scenario, sending: Sending) -> Iterator[str]:
    """Sentences on what every kind of proof takes for granted."""
    yield model_assumption(scenario.loops)
    if not sending.follows_triggers and any(each.control.compensation for each in scenario.loops):
        yield (
            "A fixed period ignores compensate, as it does the trigger: each sensor sends the "
            "state that it measures."
        )
    if isinstance(scenario.channel, Csma) and not sending.triggers_send:
        yield (
            "The radio's random backoff must be off: each frame is taken to start with its slot, "
            "and a wait before it is a delay that the proof does not cover."
        )
    yield from bus_assumptions(scenario)
    if (room := slot_bytes(scenario)) is not None and not payload_misfit(scenario):
        place = f"the payload of {counted(room, 'byte')} in a slot"
        if by_priority(scenario) or any(loop.payload is not None for loop in scenario.loops):
            place = "its loop's payload"
        content = "the state, or the inputs where the state is too long"
        if not all(loop.control.may_send_state for loop in scenario.loops):
            content = "the outputs, the inputs or the state, whichever its loop sends"
        yield (f"A message fits {place}: it carries {content}, in single precision if need be.")


def frame_time_warning(scenario: Scenario) -> str:
    """A sentence if the slot comes from a bit rate and no delay is given, and else ""."""
    without = [loop.name for loop in scenario.loops if loop.delay is None]
    if (
        not scenario.slot_from_bit_rate
        or scenario.delay_given
        or not without
        or by_priority(scenario)
    ):
        return ""
    whose = f" for {listed(without)}" * (len(without) < len(scenario.loops))
    return (
        f"This assumes no delay{whose}: the frame's own time, {duration(scenario.slot)}, is "
        'taken as zero. To include it, set delay = "1 slot" in [faults].'
    )
