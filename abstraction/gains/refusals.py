"""The errors for a loop that gets no period: what was searched, and a remedy that was tried."""

import math
from dataclasses import replace

import numpy as np

from abstraction.gains.candidates import Candidates, candidates, greatest, longest_proved
from abstraction.gains.continuous import delay_margin
from abstraction.gains.proofs import checked_storage
from abstraction.gains.requirement import ideal_gain, least_gain, required_gain
from abstraction.gains.sampling import Sampling
from abstraction.model.loop import DEFAULT_TOLERANCE, ControlLoop, Requirement
from abstraction.numerics.display import outward
from abstraction.numerics.errors import LoopError

_SAMPLES = 12
"""At most this many periods are compared for the least gain."""
_BLOCK = 45
"""Of the shorter slots, this many are bisected at a time: those of half a decade's numbers."""


def no_period(loop: ControlLoop, sampling: Sampling, tried: Candidates) -> LoopError:
    """The error for a search of `tried` that found nothing."""
    low, key = sampling.shortest_gap, "requirement"
    sentences = [
        f"No period was found that meets the requirement, a gain of {required_gain(loop):.4g}.",
        _searched(loop, sampling, tried),
    ]
    if low > 1:
        sentences.append("A period shorter than the delay is not covered by the proof.")
    laxer = _laxer(
        loop, sampling, "gain" if loop.requirement.gain or not tried.steps else "tolerance"
    )
    if tried.unstable == low:
        margin = delay_margin(loop.sampled)
        key = "delay" if low > 1 or sampling.delay >= margin else key
        if sampling.delay >= margin:
            sentences.append(f"Continuous feedback stands a delay of only {margin:.4g} s.")
        remedies = [remedy for remedy in (_faster(loop, sampling), laxer) if remedy]
    elif laxer:
        key += ".gain" if loop.requirement.gain else ".tolerance" if tried.steps else ""
        remedies = [laxer]
    else:
        if sampling.loss or sampling.max_losses:
            key = "loss" if sampling.max_losses is None else "max_losses"
        sentences.append("No greater gain was proved either.")
        remedies = [_better_channel(loop, sampling)]
    return LoopError(key, " ".join([*sentences, *(remedies or [_no_remedy(loop)])]))


def below_ideal(loop: ControlLoop, sampling: Sampling) -> LoopError:
    """The error for a required gain that continuous feedback does not keep."""
    ideal = ideal_gain(loop)
    if not (remedy := _laxer(loop, sampling, "gain")):
        wanted = outward((1 + DEFAULT_TOLERANCE) * ideal, 3, up=True)
        relaxed = replace(loop, requirement=Requirement(gain=wanted))
        remedy = (
            f"No greater one was proved on this channel either, so gain = {wanted:g} was tried "
            f"on others. {_better_channel(relaxed, sampling)}"
        )
    return LoopError(
        "requirement.gain",
        f"gain = {loop.requirement.gain:g} is not above {ideal:.5g}, the gain of the continuous "
        f"loop. {remedy}",
    )


def short_heartbeat(loop: ControlLoop, sampling: Sampling) -> LoopError:
    """The error for a heartbeat within which no two samples fit."""
    low = sampling.shortest_gap
    message = (
        f"heartbeat = {loop.heartbeat:g} s is below the shortest gap between two samples that the "
        f"{'delay' if low > 1 else 'slot'} allows, {_period(low, sampling)}. It must be at least "
        "that long."
    )
    return LoopError("heartbeat", message)


def _searched(loop: ControlLoop, sampling: Sampling, tried: Candidates) -> str:
    low, count = sampling.shortest_gap, len(tried.steps)
    shortest = _period(low, sampling)
    if loop.requirement.gain is None and not count:
        finding = "unstable" if tried.unstable == low else "beyond that"
        return (
            "A tolerance keeps the period within three quarters of the least unstable one, and "
            f"the shortest, {shortest}, is {finding}."
        )
    if tried.unstable == low:
        stable = (
            f"{count} were stable, and none of those had a proof" if count else "none was stable"
        )
        longer = f" Of longer ones up to {_period(tried.cap, sampling)}, at steps of 3%, {stable}."
        return f"The shortest, {shortest}, is unstable." + longer * (tried.cap > low)
    if count == 1:
        return f"The search tried {shortest}."
    longest = _period(tried.steps[0].start, sampling)
    return f"The search tried {count} periods from {shortest} to {longest}."


def _period(slots: int, sampling: Sampling) -> str:
    return f"{slots} slot{'s' * (slots > 1)} ({slots * sampling.slot:.4g} s)"


def _laxer(loop: ControlLoop, sampling: Sampling, kind: str) -> str | None:
    """About the least "gain" or "tolerance" for which the search finds a period."""
    ideal, least = ideal_gain(loop), math.inf

    def asking(value: float) -> ControlLoop:
        return replace(loop, requirement=Requirement(**{kind: value}))

    tried = candidates(asking(1.0), sampling)
    for step in tried.steps[:: -1 - len(tried.steps) // _SAMPLES]:
        gain = min(least / 1.01, 1e7 * (ideal or 1.0))
        if gain > ideal and checked_storage(loop, sampling, [step.start], [], gain):
            least = min(least, least_gain(loop, sampling, [step.start]))
    for factor in (1.001, 1.02, 1.5) if math.isfinite(least) else ():
        gain = factor * max(least, ideal)
        value = outward(gain if kind == "gain" else max(gain / ideal - 1, 1e-3), 3, up=True)
        if slots := longest_proved(loop, sampling, tried, required_gain(asking(value))):
            return (
                f"The nearest requirement that was found to work is {kind} = {value:g}, at a "
                f"period of {_period(slots, sampling)}."
            )
    return None


def _meets(loop: ControlLoop, sampling: Sampling) -> bool:
    """Whether the search succeeds at the shortest gap."""
    tried = candidates(loop, sampling, sampling.shortest_gap)
    return longest_proved(loop, sampling, tried, required_gain(loop)) is not None


def _better_channel(loop: ControlLoop, sampling: Sampling) -> str:
    return _milder(loop, sampling) or _faster(loop, sampling) or _no_remedy(loop)


def _round_values(below: float) -> list[float]:
    """The numbers of two digits in about six decades below this one, rising."""
    top = math.floor(math.log10(below))
    values = (float(f"{k}e{power}") for power in range(top - 6, top) for k in range(10, 100))
    return [value for value in values if value < below]


def _faster(loop: ControlLoop, sampling: Sampling) -> str | None:
    """A shorter delay, or else a shorter slot and delay, at which the requirement is met."""
    gaps = range(1, sampling.shortest_gap)
    if gap := greatest(gaps, lambda k: _meets(loop, replace(sampling, delay=k * sampling.slot))):
        return f"It is met with a delay of {gap} slot{'s' * (gap > 1)}."

    def at(slot: float) -> Sampling:
        return replace(sampling, slot=slot, delay=min(sampling.delay, slot))

    # The longest come first, since rounding takes the margin of a proof on very short slots.
    slots = _round_values(sampling.slot)
    for end in range(len(slots), 0, -_BLOCK):
        block = slots[max(end - _BLOCK, 0) : end]
        if _meets(loop, at(block[0])):
            slot = greatest(block[1:], lambda slot: _meets(loop, at(slot))) or block[0]
            return f"It is met with a slot of {slot:g} s and a delay of {at(slot).delay:g} s."
    return None


def _no_remedy(loop: ControlLoop) -> str:
    gains = {"K": loop.K} | ({} if loop.observer is None else {"L": loop.observer.L})
    sizes = " and ".join(f"{name} up to {np.abs(M).max():.3g}" for name, M in gains.items())
    return (
        "Shorter slots and delays were tried, and did not help. The search is in doubles, and "
        f"with entries of {sizes} the loop may be too sensitive for it."
    )


def _milder(loop: ControlLoop, sampling: Sampling) -> str | None:
    """Fewer losses at which the requirement is met."""
    lossless = Sampling(sampling.slot, sampling.delay)
    if sampling == lossless or not _meets(loop, lossless):
        return None
    if sampling.max_losses is not None:
        at_most, in_any = sampling.max_losses
        fewer = greatest(
            range(at_most), lambda k: _meets(loop, replace(sampling, max_losses=(k, in_any)))
        )
        return "It is met without loss." if fewer is None else f"It is met with at_most = {fewer}."
    losses = _round_values(sampling.loss) if sampling.loss else []
    if loss := greatest(losses, lambda loss: _meets(loop, replace(sampling, loss=loss))):
        return f"It is met with loss = {loss:g}."
    return "It is met without loss."
