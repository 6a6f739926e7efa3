"""Each loop's longest proved period on the scenario's channel."""

from collections.abc import Hashable
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal

from abstraction.gains.candidates import MAX_SLOTS
from abstraction.gains.periods import Period
from abstraction.gains.sampling import Sampling
from abstraction.numerics.errors import LoopError
from abstraction.timing.periodic import periodic_automaton
from scheduler.problem import Task
from workbench.errors import InputError, Mistake
from workbench.proofs.plants import plants_of
from workbench.proofs.setting import Resources
from workbench.proofs.statements import OWN_CHAINS
from workbench.proofs.traffic import delay_range, error_losses, longest_gap
from workbench.scenario import Loop, Scenario
from workbench.scenario.model import file_of


def sampling_of(scenario: Scenario, loop: Loop) -> Sampling:
    """The slot, the loop's delay and the losses, as a gain proof takes them.

    On a priority bus the delay is that of a frame that need not wait.
    """
    faults, limit = scenario.faults, scenario.faults.max_losses
    least, most = delay_range(scenario, loop)
    senders = len(scenario.loops) + len(scenario.messages)
    return Sampling(
        scenario.slot,
        most,
        faults.loss_rate,
        faults.burst,
        shared_chain=faults.burst_chain == "shared" and senders > 1,
        max_losses=error_losses(scenario) or ((limit.at_most, limit.in_any) if limit else None),
        least_delay=least,
        drift=getattr(scenario.channel, "drift", 0.0),
    )


def gain_key(loop: Loop) -> Hashable:
    """Equal for loops that have the same periods and the same gains under one `Sampling`."""
    control = loop.control
    plants = control.sampled.key, loop.uncertain and loop.uncertain.key
    return (
        plants,
        control.requirement,
        control.ideal[1:],
        control.tuning and control.ideal.loop.sampled.key,
        control.credit_factors,
        control.period_cap,
    )


def period_or_error(
    scenario: Scenario, loop: Loop, resources: Resources, most: int = MAX_SLOTS
) -> Period | LoopError:
    """The longest period of at most `most` slots that meets the requirement, or the error."""
    sampling, most = sampling_of(scenario, loop), int(min(most, longest_gap(scenario)))

    def search() -> Period | LoopError:
        try:
            return plants_of(loop).longest_period(sampling, most)
        except LoopError as error:
            if sampling.allows_silence:
                return error
            with suppress(LoopError):
                plants_of(loop).longest_period(replace(sampling, shared_chain=False), most)
                remedy = f"It is the shared chain of bursts that has no proof. {OWN_CHAINS}"
                return LoopError(error.key, f"{error.message} {remedy}")
            return error

    return resources.proved(("period", gain_key(loop), sampling, most), search)


def period_of(scenario: Scenario, loop: Loop, resources: Resources) -> Period:
    """As `period_or_error`, but raises `InputError` where no period is found."""
    found = period_or_error(scenario, loop, resources)
    if isinstance(found, LoopError):
        raise input_error(scenario, loop, found)
    return found


def range_obstacle(scenario: Scenario, loop: Loop, resources: Resources) -> str:
    """Why the loop has no period for all values within its ranges. Mostly it is empty."""
    found = period_or_error(scenario, loop, resources) if loop.uncertain else None
    return (
        f"For {loop.name}: {found.obstacle}" if isinstance(found, Period) and found.obstacle else ""
    )


def input_error(scenario: Scenario, loop: Loop, error: LoopError) -> InputError:
    place = (file_of(scenario), loop.name, error.key, scenario.loops.index(loop))
    return InputError(Mistake(error.message, *place))


def seconds(slots: int, slot: float) -> float:
    """slots × slot, with the slot as the decimal that it prints as: 3 × 0.1 is 0.3."""
    return float(slots * Decimal(repr(slot)))


def period_task(loop: Loop, slots: int, slot: float) -> Task:
    """The task of a loop that holds a slot in every `slots`.

    Its automaton only shows the period: to a user's own policy, in files, and by its key in
    certificates.
    """
    period = seconds(slots, slot)
    shown = periodic_automaton(loop.control.states, period)
    return Task(loop.name, shown, 0, loop.start, fixed=True, period=period)
