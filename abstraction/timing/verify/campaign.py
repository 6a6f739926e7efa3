"""The search for counterexamples to an automaton's bounds, edges and cover."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from abstraction.model.loop import ControlLoop
from abstraction.numerics.arrays import Floats, Ints
from abstraction.numerics.errors import AutomatonError, LoopError
from abstraction.timing.automaton import Automaton
from abstraction.timing.verify.bounds import DELAY, HASTEN, extreme
from abstraction.timing.verify.cover import cover_violations
from abstraction.timing.verify.edges import LandingSearch
from abstraction.timing.verify.results import Verification, Violation
from abstraction.timing.verify.search import TOLERANCE, Search
from abstraction.timing.verify.timeline import Timeline
from abstraction.timing.verify.trials import Trials, unit

_MOST_EFFORT = 1000
_BATCH_NUMBERS = 4e6  # The size of the largest array in one batch of locations.


@np.errstate(all="ignore")  # A run that overflows is given up.
def verify(
    loop: ControlLoop,
    automaton: Automaton,
    *,
    seed: int = 0,
    effort: float = 1.0,
    progress: Callable[[float], None] | None = None,
) -> Verification:
    """Search for states and disturbances of `loop` that `automaton` does not allow for.

    The work grows in proportion to `effort`, and one `seed` gives one result. `progress` is told
    the share that is done. Raises AutomatonError if the automaton is for another kind of loop.
    """
    if not 0 < effort <= _MOST_EFFORT:
        raise LoopError(
            "effort", f"effort = {effort:g} must be above 0 and at most {_MOST_EFFORT}."
        )
    _refuse_misfit(loop, automaton)
    tell = progress or (lambda share: None)
    count, n = len(automaton), loop.states
    timeline = Timeline(loop, max(automaton.miet, 1e-9 * loop.heartbeat))
    rays = unit(automaton.rays @ timeline.model.inverse_T.T)
    search = Search(timeline, rays, np.random.default_rng(seed))
    landings = LandingSearch(search, automaton)

    # An automaton with few locations can afford more trials in each.
    tries = int(np.clip(320 / count, 4, 32))
    landing_tries = int(np.clip(1000 / count, 10, 100))
    numbers = landing_tries * n * max(len(timeline) * loop.E.shape[1], 4 * n)
    batches = np.array_split(
        np.arange(count), min(math.ceil(count * numbers / _BATCH_NUMBERS), count)
    )

    violations = _heartbeat_violations(loop, automaton)
    violations += cover_violations(search, automaton, math.ceil(2000 * effort))
    least, greatest = np.empty(count), np.empty(count)
    for done, batch in enumerate(batches):
        seeds = search.corners(batch)
        for stage, (aim, patience, attained, bounds) in enumerate(
            ((HASTEN, 5, least, automaton.lower), (DELAY, 8, greatest, automaton.upper))
        ):
            tell((done + stage / 3) / len(batches))
            trials, times = extreme(search, batch, aim, tries, math.ceil(patience * effort))
            attained[batch] = np.where(np.isfinite(times), timeline.seconds(times), np.nan)
            violations += _bound_violations(search, aim, trials, attained[batch], bounds[batch])
            seeds += trials
        tell((done + 2 / 3) / len(batches))
        landings.explore(seeds, landing_tries * len(batch), math.ceil(10 * effort))
    tell(1.0)
    violations += landings.violations
    if shrinking := loop.shrinking:
        violations += _shrinking_violations(shrinking, automaton, batches, seed, effort)
    return Verification(
        automaton.lower, least, greatest, automaton.upper, landings.updates, tuple(violations)
    )


def _bound_violations(
    search: Search, aim: int, trials: Trials, seconds: Floats, bounds: Floats
) -> list[Violation]:
    kind, wording = (
        ("lower", "the event comes at {:.9g} s, before the lower bound {:.9g} s")
        if aim == HASTEN
        else ("upper", "no event comes before {:.9g} s, which is past the upper bound {:.9g} s")
    )
    return [
        search.violation(
            kind,
            trials,
            index,
            seconds[index],
            wording.format(seconds[index], bounds[index]),
        )
        for index in np.flatnonzero(aim * (bounds - seconds) > TOLERANCE * seconds).tolist()
    ]


def _shrinking_violations(
    loop: ControlLoop, automaton: Automaton, batches: list[Ints], seed: int, effort: float
) -> list[Violation]:
    """The lower bounds, against a loop whose trigger is the limit on shrinking."""
    timeline = Timeline(loop, automaton.miet)
    rays = unit(automaton.rays @ timeline.model.inverse_T.T)
    search, found = Search(timeline, rays, np.random.default_rng(seed)), []
    for batch in batches:
        trials, times = extreme(search, batch, HASTEN, 4, math.ceil(2 * effort))
        seconds = np.where(np.isfinite(times), timeline.seconds(times), np.nan)
        found += _bound_violations(search, HASTEN, trials, seconds, automaton.lower[batch])
    return [replace(each, finding=f"by the limit on shrinking, {each.finding}") for each in found]


def _heartbeat_violations(loop: ControlLoop, automaton: Automaton) -> list[Violation]:
    if math.isclose(loop.heartbeat, automaton.heartbeat, rel_tol=TOLERANCE):
        return []
    finding = f"the automaton has {automaton.heartbeat:.9g} s, and the loop {loop.heartbeat:.9g} s"
    return [Violation("heartbeat", finding)]


def _refuse_misfit(loop: ControlLoop, automaton: Automaton) -> None:
    remedy = "Give the automaton of this loop, or abstract the loop again."
    states = automaton.rays.shape[-1]
    if states != loop.states:
        raise AutomatonError(
            f"The automaton is for {states} states, but the loop has {loop.states}. {remedy}"
        )
    periods = automaton.check_period, loop.check_period
    if not math.isclose(periods[0] or 0, periods[1] or 0, rel_tol=TOLERANCE):
        stored, wanted = (f"{period:.9g} s" if period else "none" for period in periods)
        raise AutomatonError(
            f"The automaton's check_period is {stored}, but the loop's is {wanted}. {remedy}"
        )
    if not (np.isfinite(automaton.lower).all() and np.isfinite(automaton.upper).all()):
        raise AutomatonError(f"The automaton has a bound that is not finite. {remedy}")
    flat = np.flatnonzero(np.linalg.slogdet(automaton.rays)[0] == 0)
    if len(flat):
        raise AutomatonError(f"The rays of location {flat[0]} are linearly dependent. {remedy}")
