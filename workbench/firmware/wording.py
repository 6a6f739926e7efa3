"""What the headers say: the facts of a node, and the terms on which its certificate holds."""

from collections.abc import Sequence

from scheduler.problem import Verdict
from scheduler.wording import counted
from workbench.firmware.layout import operations
from workbench.firmware.program import Program
from workbench.firmware.recording import Decision
from workbench.pipeline.assumptions import frame_time_warning
from workbench.pipeline.wording import duration
from workbench.scenario import Scenario


def network_facts(scenario: Scenario, policy: str, digest: str, precision: str) -> list[str]:
    return [
        f"Slot: {duration(scenario.slot)}. Slot k begins at k times ETC_SLOT_SECONDS.",
        f"Policy: {policy}, in {precision} precision.",
        f"Certificate: SHA-256 {digest}, that of certificate.json.",
    ]


def network_assumptions(scenario: Scenario, verdict: Verdict) -> list[str]:
    """Those of the verdict, and those that only arise on a device."""
    # No node is polled, so that sentence does not apply.
    proved = [each for each in verdict.assumptions if not each.startswith("Polls ")]
    return [
        *proved,
        *filter(None, [frame_time_warning(scenario)]),
        "All nodes agree on the number and the start of each slot. A frame fits into its slot and "
        "is never sent again by itself, and no other traffic takes a reserved slot.",
        "The state is measured at the start of the slot, exactly but for rounding to etc_real, and "
        "the controller gets those very numbers. Coarser numbers in a frame are not covered.",
        "The input is -Kx. Its rounding to etc_real is covered in each decision, but is not "
        "counted as a disturbance of the plant. Nor are an actuator's resolution and limits.",
        "Arithmetic is IEEE 754, rounded to nearest. Fused multiply-adds and flushing to zero are "
        "allowed.",
    ]


def node_facts(
    program: Program, statement: str, decisions: Sequence[Decision], sizes: tuple[int, int]
) -> list[str]:
    """`sizes` are the bytes of the constants and of the sensor."""
    loop, work = program.loop, operations(program)
    calls = f"{work['step']:,} in step, and {work['input']:,} in input"
    if program.observer:
        calls += (
            f"; {work['observe']:,} in each of {counted(program.observer.steps, 'call')} of observe"
        )
    found = [
        f"Guarantee, for {_idealised(program)}: {statement}",
        f"State: {_signals(loop.states_named)}. Input: {_signals(loop.inputs_named)}.",
        f"Own slots: {_slots(program)}",
        f"Rule: {_rule(program)}",
        f"Memory: {sizes[0]:,} bytes of constants, and {sizes[1]:,} bytes for a sensor. No heap "
        "and no recursion. Code and stack depend on the compiler.",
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


def frame_facts(program: Program, payload: int | None) -> list[str]:
    """A sentence if the scenario's frames have no room for a sample."""
    width = program.precision.dtype().itemsize
    sample, inputs = (width * count for count in program.loop.control.B.shape)
    if payload is None or sample <= payload:
        return []
    remedy = "Raise the payload or lengthen the slot, and export again."
    if inputs <= payload:
        remedy = f"Compute the input at the sensor and send that, in {inputs} bytes."
    elif program.loop.control.B.shape[1] * 4 <= payload:
        remedy = "Export in single precision, compute the input at the sensor, and send that."
    return [f"Frame: a sample takes {sample} bytes, and the payload is {payload}. {remedy}"]


def node_assumptions(program: Program, acknowledged: bool) -> list[str]:
    found = []
    if acknowledged:
        found.append("The sensor learns the fate of each packet before its next own slot.")
    if program.observer:
        found.append(
            "The observer here is stepped on samples of y, and so only approximates the continuous "
            "one of the proof. That difference is not covered."
        )
    return found


def _idealised(program: Program) -> str:
    """What the proof takes as exact, and a node only comes near."""
    exact = "an input of exactly -Kx"
    return f"{exact} and a continuous observer" if program.observer else exact


def _signals(named: Sequence[tuple[str, str]]) -> str:
    return ", ".join(f"{name} [{unit}]" if unit else name for name, unit in named)


def _slots(program: Program) -> str:
    lead = program.slots[0 if program.joins else 1 : len(program.lead)]
    cycle, period = program.slots[len(program.lead) :], sum(program.cycle)
    once = f"{', '.join(map(str, lead))}; then " if lead else ""
    return f"{once}{', '.join(map(str, cycle))}, and again every {counted(period, 'slot')}."


def _rule(program: Program) -> str:
    if program.silence:
        return "it stays silent in those that its state and its credit allow."
    if program.deadlines:
        spans = counted(len(program.deadlines.slots), "span")
        return (
            f"it skips one if the next is within the deadline of its last sample ({spans}), and "
            "its trigger does not fire in this one."
        )
    return "it sends in all of them."
