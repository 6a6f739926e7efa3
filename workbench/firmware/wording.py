"""What the headers say: the facts of a node, and the terms on which its certificate holds."""

import math
from collections.abc import Sequence

from scheduler.problem import Verdict
from scheduler.wording import counted, duration, listed
from workbench.firmware import tuned_wording
from workbench.firmware.layout import controller_variables, operations
from workbench.firmware.program import Program
from workbench.firmware.recording import Decision
from workbench.firmware.structs import size_of
from workbench.proofs.coverage import frame_time_warning
from workbench.proofs.payloads import FLOAT_BYTES
from workbench.proofs.traffic import by_priority
from workbench.scenario import Scenario


def network_facts(scenario: Scenario, policy: str, digest: str, precision: str) -> list[str]:
    clock = f"Slot: {duration(scenario.slot)}. Slot k begins at k times ETC_SLOT_SECONDS."
    if by_priority(scenario):
        clock = (
            "Timers: the nodes share no clock. For each loop, a slot is one period of its own "
            "timer, and slot 0 is the first tick, whenever that comes."
        )
    return [
        clock,
        f"Policy: {policy}, in {precision} precision.",
        f"Certificate: SHA-256 {digest}, that of certificate.json.",
    ]


def network_assumptions(scenario: Scenario, verdict: Verdict) -> list[str]:
    """Those of the verdict, and those that only arise on a device."""
    # No node is polled, so that sentence does not apply.
    proved = [each for each in verdict.assumptions if not each.startswith("Polls ")]
    access = (
        "All nodes agree on the number and the start of each slot. A message fits into its slot "
        "and is never sent again by itself, and no other traffic takes a reserved slot."
    )
    if by_priority(scenario):
        access = (
            "A message is queued at the tick, with the loop's identifier and payload. The CAN "
            "controller sends it again after a lost arbitration or an error. The receiver applies "
            "it when it arrives."
        )
    return [
        *proved,
        *filter(None, [frame_time_warning(scenario)]),
        access,
        "Sensors read at the start of the slot, exactly but for rounding to etc_real, and the "
        "receiver gets those very numbers or what follows from them. Coarser numbers are not "
        "covered. Nor are an actuator's resolution and limits.",
        "Arithmetic is IEEE 754, rounded to nearest. Fused multiply-adds and flushing to zero are "
        "allowed.",
    ]


def node_facts(
    program: Program, statement: str, decisions: Sequence[Decision], sizes: tuple[int, int]
) -> list[str]:
    """`sizes` are the bytes of the constants and of the sensor."""
    loop, work = program.loop, operations(program)
    calls, memory = f"{work['step']:,} in step", ""
    if program.is_plain:
        calls += f", and {work['input']:,} in input, or in pack and unpack together"
    if program.prediction:
        calls += f"; {work['predict']:,} in predict"
    if program.controller:
        calls += f"; {work['control']:,} in each step of the controller"
        memory = f" A controller takes {size_of(controller_variables(program)):,} bytes."
    read = "Output" if loop.control.tuning else "State"
    names = loop.outputs_named if loop.control.tuning else loop.states_named
    if program.observer:
        calls += (
            f"; {work['observe']:,} in each of {counted(program.observer.steps, 'call')} of observe"
        )
    found = [
        f"Guarantee, for {_idealised(program)}: {statement}",
        f"{read}: {_signals(names)}. Input: {_signals(loop.inputs_named)}.",
        f"Own slots: {_slots(program)}",
        f"Rule: {_rule(program)}",
        *tuned_wording.controller_facts(program),
        f"Memory: {sizes[0]:,} bytes of constants, and {sizes[1]:,} bytes for a sensor.{memory} "
        "No heap and no recursion. Code and stack depend on the compiler.",
        "Worst-case operations in a slot, as floating-point additions, products and divisions: "
        f"{calls}. A step outside the loop's own slots takes none.",
    ]
    if reason := untested(program, decisions):
        found.append(f"Self-test: {reason}")
    if doubts := sum(each.doubt for each in decisions):
        silent = sum(each.outcome == "silent" for each in decisions)
        found.append(
            f"Doubt: in the self-test's run, rounding may make the node send in up to {doubts} of "
            f"the {counted(silent, 'slot')} in which the simulator is silent."
        )
    return found


def untested(program: Program, decisions: Sequence[Decision]) -> str:
    """Why the self-test shows little of this loop's rule, and the remedy. Empty if it shows it."""
    replayed = decisions if program.joins else decisions[1:]
    if not replayed:
        return (
            "no decision is replayed. The simulated run has no slot of this loop, or no state that "
            "etc_real can hold. Give the loop a shorter period, an earlier start or a smaller x0."
        )
    if not any(each.state.any() for each in replayed):
        return "only states of 0 are replayed. Give the loop an x0 or a disturbance."
    return ""


def message_fact(program: Program, payload: int | None) -> str:
    message = program.message
    numbers = counted(message.count, "float" if message.width == FLOAT_BYTES else "double")
    content = "the input -Kx" if message.has_inputs else "the state"
    if not program.is_plain:
        content = "the output y" if tuned_wording.carried(program) == "y" else "the input u"
    found = f"Message: {content}, as {numbers} in {message.size} bytes, lowest byte first."
    if payload is None:
        return f"{found} The scenario gives no payload, so check that a slot holds them."
    frames = counted(math.ceil(message.size / payload), "frame")
    found += f" That takes {frames} with the payload of {counted(payload, 'byte')}."
    differs = (message.has_inputs and not program.loop.control.tuning) or message.is_rounded
    return found + " Send what pack gives, and not the state itself." * differs


def node_assumptions(program: Program, payload: int | None) -> list[str]:
    found = tuned_wording.assumptions(program)
    if program.is_plain:
        found.append(
            "The input is -Kx. Its rounding to etc_real is covered in each decision, but is not "
            "counted as a disturbance of the plant."
        )
    if program.message.is_rounded and (program.delta or not program.is_plain):
        found.append(
            "Doubles do not fit the slot, so a message rounds each number to a float: by at most "
            "6e-8 of its size, from 1.2e-38 to 3.4e38. The proved gain or deviation does not cover "
            "that." + " The error bound does, within its range." * bool(program.delta)
        )
    elif program.message.is_rounded:
        found.append(
            "Doubles do not fit the slot, so a message rounds each number to a float: by at most "
            "6e-8 of its size, from 1.2e-38 to 3.4e38. Neither the guarantee nor the margins of "
            "the decisions cover that. In single precision the margins do."
        )
    if payload is not None and program.message.size > payload:
        found.append(
            "A message takes several frames of one slot. It counts as lost unless all arrive, and "
            "the scenario's loss is that of whole messages."
        )
    if program.prediction:
        found.append(
            "The prediction is taken as exact but for the disturbance. Its rounding is not covered."
        )
    if program.needs_acknowledgement:
        found.append("The sensor learns the fate of each packet before its next own slot.")
    if program.observer:
        found.append(
            "The observer here is stepped on samples of y, and so only approximates the continuous "
            "one of the proof. That difference is not covered."
        )
    return found


def _idealised(program: Program) -> str:
    """What the proof takes as exact, and a node only comes near."""
    observer = ["a continuous observer"] * (program.observer is not None)
    law = "an input of exactly -Kx" if program.is_plain else "a controller that does not round"
    if program.loop.control.tuning and not program.controller:
        law = "a controller in continuous time"
    model = "a model within its ranges" if program.loop.uncertain else "an exact model"
    return listed([model, law, *observer])


def _signals(named: Sequence[tuple[str, str]]) -> str:
    return ", ".join(f"{name} [{unit}]" if unit else name for name, unit in named)


def _slots(program: Program) -> str:
    if program.timer:
        return f"every tick of its timer, {duration(program.timer.period)} apart."
    lead = program.slots[0 if program.joins else 1 : len(program.lead)]
    cycle, period = program.slots[len(program.lead) :], sum(program.cycle)
    once = f"{', '.join(map(str, lead))}; then " if lead else ""
    return f"{once}{', '.join(map(str, cycle))}, and again every {counted(period, 'slot')}."


def _rule(program: Program) -> str:
    if program.delta:
        return tuned_wording.delta_rule(program.delta, tuned_wording.carried(program))
    if program.silence:
        rule = "it stays silent in those that its credit and its guard allow."
        if (most := program.silence.heartbeat) is not None:
            rule += f" Unless a packet is lost, samples are at most {counted(most, 'slot')} apart."
        return rule
    if program.deadlines:
        spans = counted(len(program.deadlines.slots), "span")
        ahead = f"the next {program.losses + 1} are" if program.losses else "the next is"
        return (
            f"it skips one if {ahead} within the deadline of its last sample ({spans}), and "
            "its trigger does not fire in this one."
        )
    return "it sends in all of them."
