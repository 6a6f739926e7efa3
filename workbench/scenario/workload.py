"""The size of a simulation, judged before it starts: a long one is announced, or refused."""

import warnings
from collections.abc import Mapping

from sims.linear import steps_of
from workbench.errors import InputError, InputWarning, Mistake
from workbench.scenario.limits import MAX_EVENTS
from workbench.scenario.loop import Loop
from workbench.scenario.model import Scenario, file_of

_EVENT_SECONDS = 1.2e-4
_STEP_SECONDS = 2e-6
"""Both as benchmarks/simulation.py finds them, on one core."""
_TUNED = 2.0, 5.0
"""A loop with a controller takes so many times as long for each, as its peaks are sought too."""
_SOLVED = 8.0, 125.0
"""And so many times if a solver must integrate it."""
_LONG_SECONDS = 90.0
_SHORT_SECONDS = 10.0


def check_events(scenario: Scenario, miets: Mapping[str, float]) -> None:
    """Raise `InputError` if Σ (horizon − start) / MIET is past the limit. `miets` is by name.

    A run that may take minutes gives an `InputWarning`.
    """
    rates = [1 / max(miets[loop.name], 1e-30) for loop in scenario.loops]
    events = [
        rate * max(scenario.horizon - loop.start, 0.0)
        for rate, loop in zip(rates, scenario.loops, strict=True)
    ]
    busiest = scenario.loops[rates.index(max(rates))].name
    others = sum(2 / each.period for each in scenario.messages)  # A release, and its frame.
    if (total := sum(events) + others * scenario.horizon) > MAX_EVENTS:
        cause = f"The loop {busiest!r} can fire every {miets[busiest]:.3g} s."
        remedy = ", or loosen that loop's trigger"
        if others > sum(rates):
            cause, remedy = f"The other messages send {others / 2:,.0f} frames a second.", ""
        message = (
            f"A horizon of {scenario.horizon:g} s may take {total:.3g} events to simulate; "
            f"the limit is {MAX_EVENTS:,}. {cause} Shorten the horizon to "
            f"{0.99 * MAX_EVENTS / (sum(rates) + others):.3g} s{remedy}."
        )
        raise InputError(Mistake(message, file=file_of(scenario), key="simulation.horizon"))
    if caution := _caution(scenario, events):
        warnings.warn(caution, InputWarning, stacklevel=2)


def _slowness(loop: Loop) -> tuple[float, float]:
    if loop.real.needs_solver(loop.control):
        return _SOLVED
    return _TUNED if loop.control.tuning else (1.0, 1.0)


def _caution(scenario: Scenario, events: list[float]) -> str:
    """How long the run may take, what takes that time, and what to change."""
    horizon, loops = scenario.horizon, scenario.loops
    work = [steps_of(loop.control, loop.disturbance, scenario.slot, horizon) for loop in loops]
    grid, draws = map(sum, zip(*work, strict=True))
    factors = [_slowness(loop) for loop in loops]
    sending = _EVENT_SECONDS * sum(n * f[0] for n, f in zip(events, factors, strict=True))
    frames = sum(horizon / each.period for each in scenario.messages)
    sending += _EVENT_SECONDS * frames
    moving = _STEP_SECONDS * sum(sum(n) * f[1] for n, f in zip(work, factors, strict=True))
    seconds = sending + moving
    if seconds < _LONG_SECONDS:
        return ""
    remedy = (
        f"A simulation.horizon of {horizon * _SHORT_SECONDS / seconds:.2g} s would take about "
        f"{_SHORT_SECONDS:g} seconds."
    )
    name = loops[work.index(max(work, key=sum))].name
    if sending > moving:
        who = "bus may carry" if frames else "loops may send"
        cause = f"the {who} up to {sum(events) + frames:,.0f} messages"
    elif draws > grid:
        cause = f"the disturbances change {draws:,.0f} times, most often in the loop {name!r}"
        remedy += " Noise also costs less with a longer disturbance.hold."
    else:
        cause = f"the motion takes {grid:,.0f} steps, most of them in the loop {name!r}"
    return f"This run may take {seconds / 60:.0f} minutes, since {cause}. {remedy}"
