"""What a header says of a controller, of a gain on the input, and of send-on-delta."""

from abstraction.embedded.delta import DeltaTables
from abstraction.numerics.display import at_least
from scheduler.wording import counted
from workbench.firmware.program import Program


def carried(program: Program) -> str:
    """The letter of what the receiver holds."""
    tuning = program.loop.control.tuning
    return "y" if tuning and tuning.side == "actuator" else "u"


def delta_rule(delta: DeltaTables, letter: str) -> str:
    rule = (
        f"it sends in one if an entry of {letter} is more than {delta.threshold!s} from "
        "that of the last message that was delivered, and until a first one is."
    )
    if delta.repeats:
        rule += " It also sends in the one after each loss."
    if delta.heartbeat is not None:
        most = counted(delta.heartbeat, "slot")
        rule += f" It is never silent where that would put samples more than {most} apart."
    return rule


def controller_facts(program: Program) -> list[str]:
    if (tuning := program.loop.control.tuning) is None:
        return []
    if program.controller is None:
        return [
            "Controller: not exported. It is proved in continuous time, which no program can "
            'follow. To get its C, add dt = "period" to the loop\'s controller, or its step in '
            "seconds, such as that of a slot, and export again. The digital loop then gets a proof "
            "of its own, and its slots may change."
        ]
    when = "has no states"
    if tuning.method:
        when = f'steps once in each own slot, by the method "{tuning.method}"'
    elif tuning.dt:
        when = f"steps every {tuning.dt:.12g} s"
    return [f"Controller: it runs at the {tuning.side}, and {when}."]


def assumptions(program: Program) -> list[str]:
    found, seconds = [], program.sampling.delay
    when = f"{seconds:.12g} s after" if seconds else "as"
    if program.history:
        found.append(
            "The input is -Kx less K_input times the input in force, which the sensor works out "
            f"from what it sent. So each message must take effect {when} its slot begins. "
            "The rounding of the input is not counted as a disturbance of the plant."
        )
    elif program.loop.control.tuning:
        found.append(f"Each message takes effect {when} its slot begins.")
    if program.controller:
        found.append(
            "The controller's own rounding is not covered. It carries what its sums round away, so "
            "an integrator follows even a small step. It has no limits, and so no anti-windup."
        )
    if (delta := program.delta) and not delta.limit:
        found.append("With a threshold of 0, the error bound leaves no room for rounding.")
    elif delta:
        size = f"|{carried(program)}|"
        if program.loop.control.tuning is None:
            size = "|K||x|" + " + |K_input||u|" * bool(program.history)
        found.append(
            f"The error bound covers the rounding of messages while each entry of {size} is at "
            f"most {at_least(delta.limit)}."
        )
    return found


def control_declaration(program: Program) -> str:
    start = f"bool {program.prefix}_control("
    slot = " uint64_t slot," * bool(program.controller and program.controller.in_slots)
    signals = "const etc_real *setpoint, const etc_real *output"
    return f"{start}{program.prefix}_controller *controller,{slot}\n{' ' * len(start)}{signals})"


def control_usage(program: Program) -> list[str]:
    """When to step the controller, on what, and what to do with its input."""
    tuning, delay = program.loop.control.tuning, program.sampling.delay
    if tuning is None:
        return []
    at_sensor, cycle = tuning.side == "sensor", program.slots[len(program.lead)]
    instant = f"{delay:.12g} s after the start" if delay and not at_sensor else "at the start"
    order = f"just before {program.prefix}_step" if at_sensor else "just after any arrival"
    if tuning.method:
        when = (
            f"Call this once {instant} of each slot, from slot {program.first} on, with that "
            f"slot's number, and {order}. It steps in each of the loop's own slots, whether or "
            "not a message is sent or arrives, and does nothing in the others."
        )
    elif tuning.dt:
        when = (
            f"Call this every {program.prefix.upper()}_DT seconds from the loop's start, on a "
            f"clock that is locked to the slots, such that one call comes {instant} of slot "
            f"{cycle}. Where the two coincide, call it {order}."
        )
    else:
        when = f"Call this {order}" + (
            "." if at_sensor else ", and whenever the set-point changes."
        )
    use = (
        "`output` is y as it is measured now. Give controller->input to step and to pack."
        if at_sensor
        else "`output` is the y that the receiver holds. Apply controller->input at once."
    )
    found = [when, f"`setpoint` is the present r. {use}"]
    if program.joins:
        found.append(
            "The loop starts with the first message that arrives. "
            + (
                "Reset the controller if one before it is lost."
                if at_sensor
                else "Make no step before that."
            )
        )
    return [
        *found,
        "It returns whether it made a step. If a number would not be finite it makes none, and "
        "the controller stays as it was.",
    ]
