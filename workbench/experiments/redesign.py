"""The function `redesign`: gains that are made for their periods, and what they cost."""

import math
from numbers import Real
from typing import Any

import pandas as pd

from abstraction.gains.margins import MOST_GAIN, margins
from abstraction.gains.redesign.costs import Costs, costs
from scheduler.problem import Verdict
from scheduler.wording import counted, listed, percent
from workbench.errors import InputError
from workbench.pipeline.abstract import Source
from workbench.pipeline.redesign import Periods, Redesigner
from workbench.progress import Progress, reporting, span, step
from workbench.proofs.kinds import decides_in_slots, timed_loops
from workbench.proofs.periods import gain_key, sampling_of, seconds
from workbench.proofs.plants import plants_of
from workbench.proofs.redesigns import GAIN_MARGIN
from workbench.proofs.setting import Resources
from workbench.proofs.traffic import by_priority
from workbench.scenario import Loop, Scenario, load_scenario

PUSH, LOAD = 3, 100
"""How many of the old periods a push lasts, and a load."""
LEGEND = (
    "The last three columns are ∫|z|² as a multiple of the old design's at its best period: under "
    f"a push of {PUSH} old periods, a load of {LOAD}, and white noise, with every packet sent and "
    "delivered. Margins and costs are computed, not proved."
)
COLUMNS = [
    *("loop", "changed", "period_before", "period", "gain_margin_before", "gain_margin"),
    *("delay_margin_before", "delay_margin", "cost_bursts", "cost_load", "cost_noise", "note"),
]


class Redesigned(Scenario):
    """What `redesign` gives: an ordinary scenario, with an account of what changed.

    Attributes
    ----------
    changes : DataFrame
        A row for each loop: its period and its margins before and after, and its costs as
        multiples of those before. `note` says why a loop was left as it was.
    verdict : Verdict
        That of the new scenario at its best fixed periods.
    notes : tuple of str
        What was won, and what was given up, in sentences.

    Examples
    --------
    >>> import workbench
    >>> workbench.redesign("report").changes["changed"].tolist()
    [True]
    """

    changes: pd.DataFrame
    verdict: Verdict
    notes: tuple[str, ...]

    @classmethod
    def _read(cls, *source: Any, **named: Any) -> Scenario:  # A changed copy has no account.
        return Scenario._read(*source, **named)


def redesign(
    scenario: Source,
    *,
    gain_margin: float = GAIN_MARGIN,
    all_loops: bool = False,
    cache: bool = True,
    progress: Progress | bool | None = None,
) -> Redesigned:
    """Give the loops gains that keep their present requirements at longer periods.

    State feedback gets a K on [ξ; u], and a PID other gains. If the loops fit their channel, each
    gets the longest period that is found. If they do not, the fewest are changed that make them
    fit, and those no further than is needed.

    Parameters
    ----------
    scenario : Scenario, str or Path
        A scenario, its file, or the name of an example. It is not changed.
    gain_margin : float
        Each changed loop stays stable with its actuator's gain multiplied or divided by this.
    all_loops : bool
        Whether each loop gets its longest period on a full channel too.
    cache : bool
        Whether to read and write the cache of automata.
    progress : bool or callable, optional
        True shows a bar. A function gets the stage and the fraction that is done.

    Returns
    -------
    Redesigned
        A `Scenario`. If no redesign makes the loops fit, each has its longest period, and
        `verdict` is not certified.

    Raises
    ------
    InputError
        If the scenario has a mistake.

    Examples
    --------
    >>> import workbench
    >>> better = workbench.redesign("report")
    >>> better.loops[0].period, workbench.schedule(better).status
    (0.25, 'certified')
    """
    scenario = load_scenario(scenario)
    if not (isinstance(gain_margin, Real) and 1 <= gain_margin < MOST_GAIN):
        raise InputError(
            f"The gain margin {gain_margin!r} must be a factor from 1 to below {MOST_GAIN:g}. "
            "With 1, none is kept."
        )
    search = Redesigner(scenario, float(gain_margin), Resources.open(cache))
    with reporting(progress) as report:
        for number, (loop, own) in enumerate(zip(scenario.loops, search.loops, strict=True)):
            step(span(report, 0, 0.7), number, len(scenario.loops))(f"Redesigning {loop.name}", 0)
            _ = own.longest
        span(report, 0.7, 1)("Fitting the loops on the channel", 0)
        fits = search.holds({})
        found = search.furthest() if fits or all_loops else search.fewest()
        periods = found if found is not None else {} if fits else search.longest
        new = search.applied(periods)
        rows = [_row(search, new, periods, number, fits) for number in range(len(new.loops))]
    result = Redesigned.__new__(Redesigned)
    vars(result).update(
        vars(new),
        changes=pd.DataFrame(rows, columns=COLUMNS),
        verdict=search.verdict(periods),
        notes=tuple(_notes(search, new, periods, fits)),
    )
    return result


def _row(
    search: Redesigner, new: Scenario, periods: Periods, number: int, fitted: bool
) -> dict[str, Any]:
    own, loop, slot = search.loops[number], search.scenario.loops[number], new.slot
    row: dict[str, Any] = {"loop": loop.name, "changed": number in periods, "note": ""}
    slots = round((new.loops[number].period or 0) / slot) if number in periods else own.before
    sampling = sampling_of(new, loop)

    def figures(loop: Loop, slots: int, suffix: str) -> Costs:
        def compute() -> tuple[list[float], Costs]:
            each = [margins(plant, sampling, [slots]) for plant in plants_of(loop).tried()]
            times = (count * (own.before or slots) * slot for count in (PUSH, LOAD))
            least = [min(values) for values in zip(*each, strict=True)]
            return least, costs(loop.control, sampling, slots, *times)

        key = ("redesign's figures", gain_key(loop), sampling, slots, own.before)
        (gain, delay), paid = search.resources.proved(key, compute)
        found = {"period": seconds(slots, slot), "gain_margin": gain, "delay_margin": delay}
        row.update({name + suffix: value for name, value in found.items()})
        return paid

    before = figures(loop, own.before, "_before") if own.before else None
    after = figures(new.loops[number], slots, "") if slots else None
    if before and after:
        for name, old, paid in zip(Costs._fields, before, after, strict=True):
            row[f"cost_{name}"] = paid / old if old else math.nan
    if by_priority(new):  # There the others' frames set the delay, and with it the period.
        for suffix, trial in (("_before", {}), ("", periods)):
            if (verdict := search.verdict(trial)).status == "certified":
                names = ("period", "gain_margin", "delay_margin")
                row |= {name + suffix: getattr(verdict.loops[number], name) for name in names}
    if number not in search.longest:
        row["note"] = own.why_not
    elif number not in periods:
        unsuited = "Its gains for a longer period did not hold beside the other senders."
        row["note"] = unsuited if fitted else "The channel fits without changing it."
    return row


def _notes(search: Redesigner, new: Scenario, periods: Periods, fitted: bool) -> list[str]:
    verdict, old, policy = search.verdict(periods), search.scenario, search.policy.name
    count = f"{len(periods)} of {counted(len(old.loops), 'loop')} changed."
    if verdict.status != "certified":
        notes = [f"{count} Even so, {policy} has no certificate. {verdict.cause}"]
    elif fitted:
        unit, share = "bus" if by_priority(old) else "slots", percent(verdict.reserved)
        before = f", against {percent(search.verdict({}).reserved)} before" * bool(periods)
        notes = [f"{count} {policy} is certified in {share} of the {unit}{before}."]
    else:
        notes = [f"{count} With that, {policy} is certified, which it was not before."]
    pairs = [(old.loops[number], new.loops[number]) for number in sorted(periods)]
    if names := [loop.name for was, loop in pairs if not decides_in_slots(was)]:
        notes.append(
            f"The trigger of {listed(names)} was made for the old K, and has given way to "
            '"performance". What is kept is the requirement, and not that trigger\'s guarantee.'
        )
    if names := [loop.name for _, loop in pairs if _lost_silence(loop)]:
        notes.append(
            f"Every reserved slot of {listed(names)} is used: a K on the input has no rule of "
            "silence, and nor has a loop whose heartbeat is its period. That frees slots, but may "
            "take more messages than silence did."
        )
    if names := [loop.name for was, loop in pairs if was.control.tuning]:
        notes.append(
            f"The deviation of {listed(names)} counts from the original tuning, which the "
            "controller's table keeps. It bounds the response to w, and not that to a set-point."
        )
    if periods and (names := [loop.name for loop in timed_loops(new)]):
        notes.append(f"{policy} ignores the trigger of {listed(names)}, which other policies keep.")
    return notes


def _lost_silence(loop: Loop) -> bool:
    if loop.control.judged_by_output:
        return False
    return bool(loop.K[:, loop.control.states :].any() or loop.control.heartbeat == loop.period)
