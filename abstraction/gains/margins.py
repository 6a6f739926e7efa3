"""How much more or less gain, and how much more delay, a sampled loop stands under its losses.

Each margin is the last stable value of a scan away from the nominal loop. It is computed in
floating point, and a range of instability that is narrower than a step may be passed over.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache, lru_cache
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm, matrix_balance

from abstraction.gains.candidates import own_clock, own_slots
from abstraction.gains.checker.timeline import Phase, timeline
from abstraction.gains.sampling import Sampling
from abstraction.gains.stable import quick_period
from abstraction.gains.switched import Step, is_stable
from abstraction.gains.transitions import Transitions, padded
from abstraction.gains.varying_margins import varying_margins
from abstraction.model.loop import ControlLoop
from abstraction.numerics.arrays import Floats

MOST_GAIN = 100.0
"""The scan of the gain ends at this factor."""
_MOST_IN_FLIGHT = {False: 48, True: 12}
"""The scan of the delay ends at this many more numbers in flight: without losses, and with them."""
_RINGING_STEPS = 150
"""It also ends after this many steps that ringing keeps short, once past an eighth of the gap."""
_MOST_VALUES = 3000
_PRECISION = 0.01
_MOST_HALVINGS = 14

Steps = Callable[[Sequence[int], complex, float], list[Step]]
"""From a cycle of gaps in slots, a factor on the gain and a further delay, to each step.

A factor that is not real turns the phase.
"""


class Margins(NamedTuple):
    """Each holds alone, and errs low but for a shared chain of bursts.

    They are 1 and 0 if the loop itself is not found stable.
    """

    gain: float
    """The actuator's gain may be multiplied or divided by up to this."""
    delay: float
    """The input may reach the plant later by up to this many seconds."""


def margins(loop: ControlLoop, sampling: Sampling, gaps: Sequence[int]) -> Margins:
    """The margins of a loop that sends after each of these gaps in slots, again and again."""
    if not sampling.is_exact:
        longest = margins(loop, sampling.at_delay(sampling.delay), gaps)
        return Margins(*varying_margins(loop, sampling, gaps, *longest))
    stable = stability_test(loop, sampling)
    if not stable(gaps, 1.0, 0.0):
        return Margins(1.0, 0.0)

    def stands_gain(excess: float) -> bool:
        return stable(gaps, 1 + excess, 0.0) and stable(gaps, 1 / (1 + excess), 0.0)

    return Margins(
        1 + last_stable(stands_gain, np.geomspace(1, MOST_GAIN, 30)[1:] - 1),
        last_stable(lambda delay: stable(gaps, 1.0, delay), delay_scan(loop, sampling, gaps)),
    )


def delay_scan(loop: ControlLoop, sampling: Sampling, gaps: Sequence[int]) -> Iterator[float]:
    """The further delays to try, in rising order."""
    times = [gap * sampling.slot for gap in gaps]
    in_flight = max(3, _MOST_IN_FLIGHT[sampling.lossy] // len(loop.sampled.message))
    step = _longest_step(loop)
    last = min(in_flight * float(np.mean(times)), max(_RINGING_STEPS * step, max(times) / 8))
    return _rising(min(times) / 4, last, step)


def stable_period(loop: ControlLoop, sampling: Sampling, most: int) -> int:
    """The period, of at most `most` slots, up to which the loop is found stable.

    A delay that varies counts as its longest.
    """
    sampling = sampling.at_delay(sampling.delay)
    stable, (unit, _) = stability_test(loop, sampling), own_clock(loop, sampling)
    # A loop that was made for a step may be unstable below it, and few messages are quicker.
    low = min(max(own_slots(loop, sampling), quick_period(loop.sampled, sampling)), most)

    def stands(units: float) -> bool:
        return stable([unit * max(math.floor(units), -(-low // unit))], 1.0, 0.0)

    step = max(1.0, most // unit / 48)
    return unit * math.floor(last_stable(stands, _rising(step, most // unit, step)))


def stability_test(
    loop: ControlLoop, sampling: Sampling
) -> Callable[[Sequence[int], complex, float], bool]:
    """Takes the arguments of `Steps`, and says whether that loop is stable under the losses."""
    steps = (_under_controller if loop.tuning else _under_state_feedback)(loop, sampling)

    def stable(gaps: Sequence[int], factor: complex, extra: float) -> bool:
        with np.errstate(all="ignore"):
            return is_stable(steps(gaps, factor, extra), sampling)

    return stable


def _under_controller(loop: ControlLoop, sampling: Sampling) -> Steps:
    """The steps of [s; the messages in flight]. A later input is as good as a later message."""
    sampled, n = loop.sampled, loop.states
    scale = sampled.balanced(sampling.slot)

    @lru_cache(maxsize=2)
    def motion(factor: complex) -> Transitions:
        F = sampled.F.astype(np.result_type(factor))
        F[:n] += (factor - 1) * loop.B @ sampled.input
        return Transitions(replace(sampled, F=F))

    @lru_cache(maxsize=1)
    def cycle(gaps: tuple[int, ...], extra: float) -> Sequence[Phase]:
        line = timeline(loop, replace(sampling, delay=sampling.delay + extra), gaps)
        return line.phases[line.restart :]

    def steps(gaps: Sequence[int], factor: complex, extra: float) -> list[Step]:
        phases, moves, found = cycle(tuple(gaps), extra), motion(factor), []
        units = np.concatenate([scale, *[scale[sampled.held]] * max(p.waiting for p in phases)])
        for phase in phases:
            A, B = moves.opened(phase)
            fates = (A + B @ moves.added(phase, delivered) for delivered in (True, False))
            found.append(Step(*(padded(M, len(units)) * units / units[:, None] for M in fates)))
        return found

    return steps


def _under_state_feedback(loop: ControlLoop, sampling: Sampling) -> Steps:
    """The steps of s = [p; v₁; v₂; …], where vⱼ is the input that the j-th last sample leaves.

    The factor and the further delay act on the plant alone: the sensor knows of neither.
    """
    n, m, delay = loop.sampled.held.start, len(loop.sampled.message), sampling.delay
    whole = matrix_balance(np.vstack([loop.sampled.F[:n], loop.sampled.message]), permute=False)[0]
    message, real = whole[n:], (np.arange(n) < loop.states)[:, None]
    F = np.zeros((n + 2 * m, n + 2 * m))
    F[:n] = np.hstack([whole[:n, :n], whole[:n, n:] * real, whole[:n, n:] * ~real])

    @cache
    def flow(time: float) -> Floats:
        return np.asarray(expm(F * time)[:n])

    def inputs(gap: float, ages: Sequence[float], lag: float, column: int) -> Floats:
        """What v₀, v₁, … add to p. Each acts from its own arrival until the next one's."""
        spans = [min(max(gap + age - lag, 0.0), gap) for age in ages]
        since = [flow(time)[:, column : column + m] for time in (0.0, *spans)]
        return np.hstack(list(np.diff(since, axis=0)))

    def steps(slots: Sequence[int], factor: complex, extra: float) -> list[Step]:
        gaps = [gap * sampling.slot for gap in slots]
        depth = _depth(gaps, delay + extra)
        size, found = n + depth * m, []
        unit = np.eye(size)
        for phase, gap in enumerate(gaps):
            ages = [0.0, *accumulate(gaps[(phase - j) % len(gaps)] for j in range(1, depth + 1))]
            M = np.eye(size, size + m, dtype=np.result_type(factor))
            M[:n, :n] = flow(gap)[:, :n]
            M[:n, n:] = factor * inputs(gap, ages, delay + extra, n)
            if loop.observer is not None:
                M[:n, n:] += inputs(gap, ages, delay, n + m)
            # A sample puts a new v₀ before the others: its message, or v₁ again if that is lost.
            flying = sum(age < delay * (1 - 2e-12) for age in ages[1:])
            sent = message @ np.vstack([unit[:n], unit[n + flying * m :][:m]])
            jumps = (np.vstack([unit[:n], v, unit[n:]]) for v in (sent, unit[n : n + m]))
            found.append(Step(*(M @ jump for jump in jumps)))
        return found

    return steps


def _depth(gaps: Sequence[float], delay: float) -> int:
    """The least number of gaps in a row that always lasts as long as the delay."""
    depth, spans = 1, list(gaps)
    while min(spans) < delay:
        spans = [span + gaps[(i + depth) % len(gaps)] for i, span in enumerate(spans)]
        depth += 1
    return depth


def _longest_step(loop: ControlLoop) -> float:
    """A tenth of the period of the fastest lightly damped mode, which a delay turns by 36°."""
    F, held = loop.sampled.F, loop.sampled.held
    poles = np.linalg.eigvals(np.array([F, F + F[:, held] @ loop.sampled.message])).ravel()
    ringing = np.abs(poles.imag[np.abs(poles.imag) > 2 * np.abs(poles.real)])
    return 0.2 * math.pi / float(ringing.max()) if len(ringing) else math.inf


def _rising(first: float, last: float, longest: float) -> Iterator[float]:
    """Values up to `last`, in steps of `first` and then of a quarter, but at most `longest`."""
    value = 0.0
    for _ in range(_MOST_VALUES):
        if value >= last:
            return
        value = min(value + min(max(first, value / 4), longest), last)
        yield value


def last_stable(
    stable: Callable[[float], bool], values: Iterable[float], precision: float = _PRECISION
) -> float:
    """A stable value just below the first of these that is not, or else the last. 0 is stable."""
    low = 0.0
    for high in map(float, values):
        if not stable(high):
            break
        low = high
    else:
        return low
    for _ in range(_MOST_HALVINGS):
        if high - low <= precision * low:
            break
        middle = (low + high) / 2
        low, high = (middle, high) if stable(middle) else (low, middle)
    return low
