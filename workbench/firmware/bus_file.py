"""A DBC file of the whole bus: the other messages, and the loops' with their signals."""

from abstraction.embedded.precision import PRECISIONS
from scheduler.priority.model import exact
from scheduler.wording import duration, listed
from sims.network.channels import Can
from workbench.errors import InputError, Mistake
from workbench.firmware.eligibility import default_record, uncertified
from workbench.firmware.message import message_of
from workbench.pipeline.policies import BEST_PERIODIC, Choice, resolve
from workbench.pipeline.schedule import decide
from workbench.progress import Progress
from workbench.proofs.kinds import timed_loops
from workbench.proofs.statements import message_entries
from workbench.proofs.traffic import by_priority, loop_frame
from workbench.scenario import Scenario
from workbench.scenario.dbc import Message, write_dbc
from workbench.scenario.model import file_of
from workbench.text import choose

FILE = "bus.dbc"


def dbc_file(
    scenario: Scenario,
    policy: Choice | None,
    precision: str,
    cache: bool,
    progress: Progress | None,
) -> dict[str, str]:
    """The signals are those that the C of the same policy and precision packs.

    Raises `InputError` without a certificate, or where a DBC file cannot hold the bus.
    """
    kind = PRECISIONS[choose(precision, PRECISIONS, "precision")]
    if not isinstance(scenario.channel, Can) or scenario.bit_rate is None:
        advice = 'A DBC file describes a CAN bus. Give kind = "can", bit_rate and payload.'
        raise InputError(Mistake(advice, file_of(scenario), key="channel"))
    usual = BEST_PERIODIC if timed_loops(scenario) else default_record(scenario)
    record = next(iter(resolve(policy or usual).values()))
    _, verdict = decide(scenario, record, cache, progress)
    if verdict.status != "certified" or verdict.certificate is None:
        advice = uncertified(scenario, record, verdict, "DBC file")
        raise InputError(Mistake(advice, file_of(scenario)))
    if record.triggers_send or (record.coordinated and timed_loops(scenario)):
        advice = f"Under {record.name} the loops have no cycle times. Use {BEST_PERIODIC.name}."
        raise InputError(Mistake(advice, file_of(scenario)))
    entries = verdict.certificate["loops"] if by_priority(scenario) else ()
    numbers = [each["id"] for each in entries] or _identifiers(scenario)
    messages, signals = list(scenario.messages), {}
    for loop, number, proved in zip(scenario.loops, numbers, verdict.loops, strict=True):
        frame, content = loop_frame(scenario, loop), message_of(scenario, loop, kind)
        if content.size > frame.payload:
            advice = (
                f"Its message of {content.size} bytes takes several frames, which a DBC file "
                "cannot describe. Give it a longer payload, or export in single precision."
            )
            raise InputError(Mistake(advice, file_of(scenario), loop.name, "payload"))
        named = message_entries(loop) if content.has_inputs else loop.states_named
        signals[loop.name] = [(name, content.width) for name, _ in named]
        period = proved.period
        if not by_priority(scenario) and (1000 * exact(period)).denominator > 1:
            advice = (
                f"Its slots are up to {duration(period)} apart, but a DBC file holds only whole "
                'milliseconds. Give a slot of whole milliseconds, or set access = "priority".'
            )
            raise InputError(Mistake(advice, file_of(scenario), loop.name))
        own = (period, 0.0, period, frame.extended, frame.fd)
        messages.append(Message(loop.name, number, frame.payload, *own))
    return {FILE: write_dbc(messages, signals)}


def _identifiers(scenario: Scenario) -> list[int]:
    """In slots nothing is arbitrated, so any identifiers will do that differ."""
    given = [loop.priority for loop in scenario.loops if loop.priority is not None]
    if twice := [loop.name for loop in scenario.loops if given.count(loop.priority) > 1]:  # type: ignore[arg-type]
        advice = f"In a DBC file each of {listed(twice)} needs an identifier of its own."
        raise InputError(Mistake(advice, file_of(scenario), key="priority"))
    taken = {*given, *(each.id for each in scenario.messages)}
    free = (number for number in range(1, 2**29) if number not in taken)
    return [next(free) if loop.priority is None else loop.priority for loop in scenario.loops]
