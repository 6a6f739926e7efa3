"""Each loop's longest proved period on the scenario's channel."""

from collections.abc import Hashable
from decimal import Decimal

from abstraction.gains.candidates import MAX_SLOTS
from abstraction.gains.periods import Period, longest_period
from abstraction.gains.sampling import Sampling
from abstraction.numerics.errors import LoopError
from abstraction.timing.automaton import Automaton
from abstraction.timing.periodic import periodic_automaton
from workbench.errors import InputError, Mistake
from workbench.pipeline.resources import Resources
from workbench.scenario import Loop, Scenario
from workbench.scenario.model import file_of
from workbench.workers import one_thread


def has_performance_trigger(loop: Loop) -> bool:
    return loop.control.credit is not None


def sampling_of(scenario: Scenario) -> Sampling:
    """The slot, the delay and the losses, as a gain proof takes them."""
    faults, limit = scenario.faults, scenario.faults.max_losses
    return Sampling(
        scenario.slot,
        faults.delay,
        faults.loss_rate,
        faults.burst,
        shared_chain=faults.burst_chain == "shared" and len(scenario.loops) > 1,
        max_losses=None if limit is None else (limit.at_most, limit.in_any),
    )


def gain_key(loop: Loop) -> Hashable:
    """Equal for loops that have the same periods and the same proofs."""
    control = loop.control
    heartbeat = control.heartbeat if has_performance_trigger(loop) else None
    return control.sampled.key, control.requirement, control.credit, heartbeat


def period_or_error(
    scenario: Scenario, loop: Loop, resources: Resources, most: int = MAX_SLOTS
) -> Period | LoopError:
    """The longest period of at most `most` slots that meets the requirement, or the error."""
    sampling = sampling_of(scenario)

    def search() -> Period | LoopError:
        try:
            with one_thread():
                return longest_period(loop.control, sampling, most)
        except LoopError as error:
            return error

    return resources.proofs.recall(("period", gain_key(loop), sampling, most), search)


def period_of(scenario: Scenario, loop: Loop, resources: Resources) -> Period:
    """As `period_or_error`, but raises `InputError` where no period is found."""
    found = period_or_error(scenario, loop, resources)
    if isinstance(found, LoopError):
        place = (file_of(scenario), loop.name, found.key, scenario.loops.index(loop))
        raise InputError(Mistake(found.message, *place))
    return found


def seconds(slots: int, slot: float) -> float:
    """slots × slot, with the slot as the decimal that it prints as: 3 × 0.1 is 0.3."""
    return float(slots * Decimal(repr(slot)))


def automaton_at(loop: Loop, slots: int, slot: float) -> Automaton:
    """The automaton of this loop when it has a slot in every `slots`."""
    return periodic_automaton(loop.control.states, seconds(slots, slot))
