"""What is said of a priority bus: what binds, what is spare, and why no plan was found."""

from collections.abc import Iterator, Sequence
from fractions import Fraction

from abstraction.gains.sampling import Sampling
from abstraction.numerics.display import outward
from scheduler.checker.entries import Entry
from scheduler.priority.model import Bus, Stream, load_of
from scheduler.priority.report import Report, analyse, spare_load
from scheduler.priority.search import Choice
from scheduler.wording import Finding, counted, duration, listed, percent
from workbench.proofs.statements import delay_span, required_phrase
from workbench.scenario import Scenario


def findings(
    scenario: Scenario, report: Report, loops: Sequence[Stream], silent: Sequence[bool]
) -> Iterator[Finding]:
    """The reason of a certificate. `silent` says, for each loop with a rule, if that is proved."""
    least, most = (duration(float(end(each.period for each in loops))) for end in (min, max))
    text = (
        f"Each loop samples on a timer of its own, every {least}{f' to {most}' * (least != most)}"
        f", and its {required_phrase(scenario.loops)} is proved for every delay that the bus can "
        "cause."
    )
    if any(silent):
        text += f" Silence is proved for {counted(sum(silent), 'loop')}."
    if not all(silent):
        text += (
            f" For {counted(len(silent) - sum(silent), 'loop')} no rule of silence was proved "
            "under these delays, so every sample is sent."
        )
    yield Finding("plan", text)
    binding, names = report.binding, {each.name for each in loops}
    limit = "that its proof allows" if binding.name in names else "of its deadline"
    spare = spare_load(report.bus, report.streams, max(each.frame for each in report.streams))
    kept = f" Both keep the headroom of {percent(report.bus.headroom)}." * bool(report.bus.headroom)
    again = " For more, a new plan may shorten the periods." * (spare.binding in names)
    stopped = f", where {spare.binding} sets the limit" if spare.binding else ""
    text = (
        f"{'Every other message keeps its deadline. ' * bool(scenario.messages)}"
        f"In the long run the frames take at most {percent(report.load)} of the bus"
        f"{', not counting errors' * bool(report.bus.errors)}. The "
        f"{'loop' if binding.name in names else 'message'} {binding.name} binds: its frame may "
        f"take {_up(report.share(binding) * binding.deadline)} of the "
        f"{duration(float(binding.deadline))} {limit}. With these periods and identifiers, one "
        f"more message may add a load of {float(spare.below):.1%} below all others, or of "
        f"{float(spare.anywhere):.1%} at any priority{stopped}.{kept}{again}"
    )
    yield Finding("traffic", text, (binding.name,))


def on_bus(timer: Sampling, entry: Entry) -> str:
    """The sentence that opens a loop's guarantee."""
    return (
        f"It samples every {duration(timer.slot)}, has the identifier 0x{entry.claims['id']:X}, "
        f"and bears any delay {delay_span(timer)}."
    )


def overload(bus: Bus, messages: Sequence[Stream]) -> str:
    most = max(messages, key=lambda each: each.frame / each.period)
    kept = f", and the headroom is {percent(bus.headroom)}" * bool(bus.headroom)
    return (
        f"The bus is overloaded: the other messages alone take {percent(load_of(bus, messages))} "
        f"of its time{kept}. {most.name} takes the most, {percent(load_of(bus, [most]))}."
    )


def no_choice(choice: Choice, bus: Bus, messages: Sequence[Stream], loops: Sequence[Stream]) -> str:
    """Why the search failed. `loops` have the longest periods that were tried."""
    if choice.obstacle == "identifiers":
        return "Too few identifiers are free for the loops. Set extended = true in [channel]."
    if late := (alone := analyse(bus, messages)).late:
        first, response = late[0], alone.responses[late[0].name]
        time = f"may take {_up(response.time)}" if response else "has no bound"
        return (
            f"Even without the loops, {listed([each.name for each in late], 3)} can miss a "
            f"deadline: the frame of {first.name} {time}, and its deadline is "
            f"{duration(float(first.deadline))}. Give it a lower identifier or a longer deadline."
        )
    load = load_of(bus, [*messages, *loops])
    kept = f", with a headroom of {percent(bus.headroom)}" * bool(bus.headroom)
    needs = (
        f"At their longest periods the loops take {percent(load_of(bus, loops))} of the bus, and "
        f"the other messages {percent(load_of(bus, messages))}{kept}."
    )
    if load > 1 - bus.headroom:
        return f"The bus is overloaded. {needs}"
    names, causes = {each.name for each in loops}, []
    if waiting := [name for name in choice.binding if name in names]:
        causes.append(f"the requirement of {listed(waiting, 3)} was not proved for its wait")
    if others := [name for name in choice.binding if name not in names]:
        causes.append(f"{listed(others, 3)} can miss a deadline")
    cause = ", or ".join(causes) or "the periods that the waits demand leave too little room"
    tried = "" if choice.exhaustive else " Not every order of the identifiers was tried."
    return f"No periods and identifiers were found: {cause}. {needs}{tried}"


def no_proof(loop: Stream, why: str) -> str:
    return (
        f"Every frame is in time, but the guarantee of {loop.name} was not proved at a period of "
        f"{duration(float(loop.period))}, for frames that take up to {_up(loop.deadline)}. {why}"
    ).strip()


def _up(time: Fraction | float) -> str:
    return duration(outward(float(time), 4, up=True))
