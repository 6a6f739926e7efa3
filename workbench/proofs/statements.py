"""What is proved of a loop that holds a period, in the user's own names and units."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from abstraction.gains.periods import reference_name
from abstraction.gains.sampling import Sampling
from abstraction.numerics.display import at_most, denoised, outward
from scheduler.wording import duration, listed
from workbench.scenario import Loop

Named = Sequence[tuple[str, str]]
"""The name and the unit of each entry of a signal."""

OWN_CHAINS = (
    'If each loop has a link of its own, write burst_chain = "per-loop" in [faults]. If you know '
    "the most losses in a window, give max_losses."
)


def held_outputs(loop: Loop) -> Named:
    """What a deviation and an error bound are about: y, or under state feedback the state."""
    return loop.outputs_named if loop.control.tuning else loop.states_named


def message_entries(loop: Loop) -> Named:
    """What a threshold is compared with."""
    tuning = loop.control.tuning
    return loop.outputs_named if tuning and tuning.side == "actuator" else loop.inputs_named


def amount(number: str, signal: Named) -> str:
    """The number, with the signal's unit if all its entries have the same one."""
    units = {unit for _, unit in signal}
    return f"{number} {units.pop()}".strip() if len(units) == 1 else f"{number} in its own unit"


def named(signal: Named, quantifier: str = "") -> str:
    """As in: T, or with a quantifier: each of x and y."""
    names = listed([name for name, _ in signal])
    return f"{quantifier} of {names}" if quantifier and len(signal) > 1 else names


def controller_words(loop: Loop) -> str:
    """Where and when a loop's `controller` runs."""
    tuning = loop.control.tuning
    assert tuning is not None
    when = f"every {duration(tuning.dt)}" if tuning.dt else "continuous"
    return f"at the {tuning.side}, {'once in each period' if tuning.method else when}"


def feedback_law(loop: Loop) -> str:
    return "u = −Kx" if loop.K.shape[1] == loop.control.states else "u = −K[x; u]"


def required_word(loops: Iterable[Loop]) -> str:
    """What is required of these loops: a gain, a deviation, or where they differ a requirement."""
    words = {
        "gain" if loop.control.requirement.deviation is None else "deviation" for loop in loops
    }
    return words.pop() if len(words) == 1 else "requirement"


def level_key(loop: Loop) -> str:
    """The key of `requirement` that makes the loop's own kind of requirement laxer or stricter."""
    return "tolerance" if loop.control.requirement.deviation is None else "deviation"


def level_keys(loops: Iterable[Loop]) -> list[str]:
    return sorted(set(map(level_key, loops)), reverse=True)


def required_phrase(loops: Iterable[Loop]) -> str:
    """As in: required gain."""
    return f"required {required_word(loops)}".replace("required requirement", "requirement")


def gain_statement(loop: Loop, sampling: Sampling, bound: float, ideal: float) -> str:
    statement = (
        f"The L2 gain from w{_where(loop)} to z is at most {at_most(bound)} for every "
        f"disturbance{_mean(sampling)}."
    )
    if math.isnan(ideal):
        return statement
    if loop.control.ideal.step is None:
        return f"{statement} With continuous feedback it is {ideal:.4g}."
    return f"{statement} For {reference_name(loop.control)} it is {ideal:.4g}."


def deviation_statement(loop: Loop, sampling: Sampling, deviation: float, ideal: float) -> str:
    weighed = ", weighed by Q," if loop.control.weights is not None else ""
    return (
        f"The deviation is at most {at_most(deviation)}{_mean(sampling)}: for every disturbance "
        f"w{_where(loop)}, the response of {named(held_outputs(loop))}{weighed} differs from that "
        f"of {reference_name(loop.control)} by at most {at_most(deviation)}·γ·‖w‖ in the L2 norm, "
        f"where γ = {ideal:.4g} is that loop's gain from w."
    )


def error_statement(loop: Loop, sampling: Sampling, proof: Mapping[str, Any]) -> str:
    """What a proof of an error bound says. It ends by naming the run that always sends."""
    outputs, message = held_outputs(loop), message_entries(loop)
    threshold = amount(f"{outward(proof['threshold'], 4):g}", message)
    bound = amount(at_most(proof["error_bound"]), outputs)
    rule = f"It sends when {named(message, 'one')} has moved by more than {threshold}"
    rule += ", and after a loss" * proof["repeats"]
    lossy = sampling.loss > 0 or sampling.max_losses is not None
    other = "the run that always sends" + " and loses the same packets" * lossy
    if proof["guarantee"] == "worst-case":
        return (
            f"{rule}. At all times, for every disturbance{' and set-point' * bool(loop.K is None)}"
            f", {named(outputs, 'each')} stays within {bound} of {other}."
        )
    return (
        f"{rule}. In the mean over the losses, though not in every run, "
        f"{named(outputs, 'each')} is at each time within {bound} of {other}."
    )


def channel_clause(samplings: Sequence[Sampling], arbitrated: bool = False) -> str:
    """The delays and the losses of these loops, which differ in their delays alone."""
    sampling, delays = samplings[0], sorted({each.delay for each in samplings})
    delay = f"a constant delay of {duration(delays[0])}" if delays[0] else "no delay"
    if len(delays) > 1:
        delay = f"each loop's constant delay, of {duration(delays[0])} to {duration(delays[-1])},"
    if arbitrated:
        delay = "any delay in its loop's range for each frame,"
    elif varying := next((each for each in samplings if each.least_delay is not None), None):
        own = " (but a loop's own delay is constant)" * any(
            s.least_delay is None for s in samplings
        )
        delay = f"any delay {delay_span(varying)} for each packet{own},"
    if sampling.max_losses is not None:
        loss = "at most {} lost in any {} reserved slots".format(*sampling.max_losses)
    elif sampling.loss and sampling.burst is not None:
        loss = f"{100 * sampling.loss:g}% loss in bursts of {sampling.burst:g} packets"
    elif sampling.loss:
        loss = f"{100 * sampling.loss:g}% independent loss"
    else:
        loss = "no loss"
    return f"{delay} and {loss}"


def delay_span(sampling: Sampling) -> str:
    """As in: from 1 ms to 3 ms. It lies within the range that is proved."""
    least, most = denoised(sampling.least_delay or 0.0), denoised(sampling.delay)
    return f"from {duration(outward(least, 4, up=True))} to {duration(outward(most, 4))}"


def _where(loop: Loop) -> str:
    return "" if loop.control.E.any() else " (at the input)"


def _mean(sampling: Sampling) -> str:
    return ", in the mean square over the losses" * (sampling.guarantee == "mean-square")
