"""The errors for a loop that gets no period: what was searched, and a remedy that was tried."""

import math
from dataclasses import replace

import numpy as np

from abstraction.gains.candidates import (
    Candidates,
    candidates,
    greatest,
    longest_proved,
    own_slots,
    shortest_tried,
)
from abstraction.gains.continuous import delay_margin, is_plain
from abstraction.gains.proofs import checked_storage, uncovered
from abstraction.gains.requirement import ideal_gain, least_gain, reference_name, required_gain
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
    asked, ideal, key = loop.requirement, ideal_gain(loop), "requirement"
    kind = "gain" if asked.gain else "deviation" if asked.deviation else "tolerance"
    wanted = f"gain of {required_gain(loop):.4g}"
    wanted = f"deviation of {asked.deviation:g}" if asked.deviation else wanted
    longest = [-(-max(tried.cap, tried.low) // tried.stride) * tried.stride]
    if not sampling.is_exact and (why := uncovered(loop, sampling, longest)):
        return LoopError("drift" if sampling.drift else "delay", why)
    if not tried.steps and tried.stride > 1 and (why := uncovered(loop, sampling, [tried.low])):
        return LoopError("controller.dt" if loop.tuning else "period", why)
    sentences = [f"No period was found that meets the requirement, a {wanted}."]
    if below := asked.gain is not None and asked.gain <= ideal:
        sentences.append(f"That is not above {ideal:.5g}, the gain of {reference_name(loop)}.")
    sentences.append(_searched(loop, sampling, tried, kind))
    if tried.low > 1 and (why := uncovered(loop, sampling, [tried.low - 1])):
        sentences.append(why)
    laxer = _laxer(loop, sampling, kind if tried.steps else "gain")
    if below and not laxer:
        value = outward((1 + DEFAULT_TOLERANCE) * ideal, 3, up=True)
        sentences.append(
            f"No greater one was proved on this channel either, so gain = {value:g} was tried on "
            "others."
        )
        relaxed = replace(loop, requirement=Requirement(gain=value))
        key, remedies = "requirement.gain", [_better_channel(relaxed, sampling)]
    elif tried.unstable == tried.low and not below:
        margin = delay_margin(loop.sampled) if is_plain(loop) else math.inf
        key = "delay" if sampling.shortest_gap > 1 or sampling.delay >= margin else key
        if sampling.delay >= margin:
            sentences.append(f"Continuous feedback stands a delay of only {margin:.4g} s.")
        remedies = [remedy for remedy in (_faster(loop, sampling), laxer) if remedy]
    elif laxer:
        key += f".{kind}" if asked.gain or tried.steps else ""
        remedies = [laxer]
    else:
        if sampling.lossy:
            key = "loss" if sampling.max_losses is None else "max_losses"
        sentences.append(
            f"No greater {'deviation' if asked.deviation else 'gain'} was proved either."
        )
        remedies = [_better_channel(loop, sampling)]
    return LoopError(key, " ".join([*sentences, *(remedies or [_no_remedy(loop)])]))


def short_heartbeat(loop: ControlLoop, sampling: Sampling) -> LoopError:
    """The error for a heartbeat within which no two samples fit."""
    low = shortest_tried(loop, sampling)
    cause = "dead time" if loop.plant.dead_time > sampling.delay else "delay"
    message = (
        f"heartbeat = {loop.heartbeat:g} s is below the shortest gap between two samples that the "
        f"{cause if low > 1 else 'slot'} allows, {_period(low, sampling)}. It must be at least "
        "that long."
    )
    return LoopError("heartbeat", message)


def _searched(loop: ControlLoop, sampling: Sampling, tried: Candidates, kind: str) -> str:
    low, count = tried.low, len(tried.steps)
    shortest = _period(tried.steps[-1].start if count and tried.stride > 1 else low, sampling)
    if kind != "gain" and not count:
        finding = "unstable" if tried.unstable == low else "beyond that"
        return (
            f"A {kind} keeps the period within three quarters of the least unstable one, and "
            f"the shortest, {shortest}, is {finding}."
        )
    if tried.unstable == low:
        stable = (
            f"{count} were stable, and none of those had a proof" if count else "none was stable"
        )
        longer = f" Of longer ones up to {_period(tried.cap, sampling)}, at steps of 3%, {stable}."
        return f"The shortest, {shortest}, is unstable." + longer * (tried.cap > low)
    if count <= 1:
        return f"The search tried {shortest}."
    longest = _period(tried.steps[0].start, sampling)
    return f"The search tried {count} periods from {shortest} to {longest}."


def _period(slots: int, sampling: Sampling) -> str:
    return f"{slots} slot{'s' * (slots > 1)} ({slots * sampling.slot:.4g} s)"


def _laxer(loop: ControlLoop, sampling: Sampling, kind: str) -> str | None:
    """About the least "gain", "tolerance" or "deviation" for which the search finds a period."""

    def asking(value: float) -> ControlLoop:
        return replace(loop, requirement=Requirement(**{kind: value}))

    probe, least = asking(1.0), math.inf
    ideal, tried = ideal_gain(probe), candidates(probe, sampling)
    for step in tried.steps[:: -1 - len(tried.steps) // _SAMPLES]:
        gain = min(least / 1.01, 1e7 * (ideal if ideal > 0 else 1.0))
        if checked_storage(probe, sampling, [step.start], [], gain):
            least = min(least, least_gain(probe, sampling, [step.start]))
    for factor in (1.001, 1.02, 1.5) if math.isfinite(least) else ():
        value = factor * least if kind == "gain" else factor * least / ideal
        value = outward(max(value - 1, 1e-3) if kind == "tolerance" else value, 3, up=True)
        laxer = asking(value)
        if slots := longest_proved(laxer, sampling, tried, required_gain(laxer)):
            return (
                f"The nearest requirement that was found to work is {kind} = {value:g}, at a "
                f"period of {_period(slots, sampling)}."
            )
    return None


def _meets(loop: ControlLoop, sampling: Sampling) -> bool:
    """Whether the search succeeds at its shortest period, or at the loop's own step."""
    tried = candidates(
        loop, sampling, max(shortest_tried(loop, sampling), own_slots(loop, sampling))
    )
    periods = {step.start for step in (*tried.steps[:1], *tried.steps[-1:])}
    return any(checked_storage(loop, sampling, [k], [], required_gain(loop)) for k in periods)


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
    if gap := greatest(gaps, lambda k: _meets(loop, _cut(sampling, k * sampling.slot))):
        return f"It is met with a delay of {gap} slot{'s' * (gap > 1)}."

    def at(slot: float) -> Sampling:
        return replace(_cut(sampling, slot), slot=slot)

    # The longest come first, since rounding takes the margin of a proof on very short slots.
    slots = _round_values(sampling.slot)
    for end in range(len(slots), 0, -_BLOCK):
        block = slots[max(end - _BLOCK, 0) : end]
        if _meets(loop, at(block[0])):
            slot = greatest(block[1:], lambda slot: _meets(loop, at(slot))) or block[0]
            return f"It is met with a slot of {slot:g} s and a delay of {at(slot).delay:g} s."
    return None


def _cut(sampling: Sampling, delay: float) -> Sampling:
    """The same channel, on which no delay is above this one."""
    least = None if sampling.least_delay is None else min(sampling.least_delay, delay)
    return replace(sampling, delay=min(sampling.delay, delay), least_delay=least)


def _no_remedy(loop: ControlLoop) -> str:
    if not is_plain(loop):
        return "Shorter slots and delays were tried, and did not help."
    gains = {"K": loop.K} | ({} if loop.observer is None else {"L": loop.observer.L})
    sizes = " and ".join(f"{name} up to {np.abs(M).max():.3g}" for name, M in gains.items())
    return (
        "Shorter slots and delays were tried, and did not help. The search is in doubles, and "
        f"with entries of {sizes} the loop may be too sensitive for it."
    )


def _milder(loop: ControlLoop, sampling: Sampling) -> str | None:
    """Fewer losses at which the requirement is met."""
    lossless = replace(sampling, loss=0.0, burst=None, shared_chain=False, max_losses=None)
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
