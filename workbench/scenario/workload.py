"""Refuse a simulation that would not end, once the automata say how often loops may fire."""

from collections.abc import Mapping

from workbench.errors import InputError, Mistake
from workbench.scenario.limits import MAX_EVENTS
from workbench.scenario.model import Scenario, file_of


def check_events(scenario: Scenario, miets: Mapping[str, float]) -> None:
    """Raise `InputError` if Σ (horizon − start) / MIET is past the limit. `miets` is by name."""
    rates = [1 / max(miets[loop.name], 1e-30) for loop in scenario.loops]
    events = sum(
        rate * max(scenario.horizon - loop.start, 0.0)
        for rate, loop in zip(rates, scenario.loops, strict=True)
    )
    if events <= MAX_EVENTS:
        return
    busiest = scenario.loops[rates.index(max(rates))].name
    message = (
        f"A horizon of {scenario.horizon:g} s may take {events:.3g} events to simulate; the limit "
        f"is {MAX_EVENTS:,}. The loop {busiest!r} can fire every {miets[busiest]:.3g} s. Shorten "
        f"the horizon to {0.99 * MAX_EVENTS / sum(rates):.3g} s, or loosen that loop's trigger."
    )
    raise InputError(Mistake(message, file=file_of(scenario), key="simulation.horizon"))
