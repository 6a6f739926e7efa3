"""The function `review`: a frozen design under standard tests, and on other plants."""

import math
from collections import defaultdict
from collections.abc import Iterator
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from abstraction.gains.requirement import time_constant
from sims.errors import SetupError
from sims.motion.time_scale import response_time, typical_period
from sims.real_plant import RealPlant
from workbench.errors import InputError, Mistake
from workbench.experiments.alone import Alone
from workbench.experiments.review.designs import Design, designs_of
from workbench.experiments.review.responses import Response, respond
from workbench.experiments.review.result import Review, review_of
from workbench.experiments.standard_tests import (
    LINEAR,
    Stimulus,
    box_plants,
    is_real,
    load_of,
    step_of,
    trial_key,
)
from workbench.pipeline.abstract import Source
from workbench.pipeline.judge import schedule_of
from workbench.pipeline.policies import BEST_PERIODIC, PERIODIC, POLICIES, REGIONAL
from workbench.pipeline.prepare import prepare
from workbench.pipeline.results import NOMINAL, REAL
from workbench.progress import Progress, reporting, span, step
from workbench.proofs.ranges import covered_values
from workbench.proofs.setting import Resources
from workbench.proofs.statements import held_outputs
from workbench.scenario import Loop, Scenario, load_scenario
from workbench.scenario.loop import disturbance_size
from workbench.scenario.model import file_of
from workbench.text import choose, grouped

DRAWS, MOST_DRAWS, MOST_CORNERS = 8, 1000, 64
_CONSTANTS, _FEWEST, _MOST = 12, 40, 2000
"""A run lasts so many of the loop's slowest time constants, between two numbers of its periods."""
_MOST_MESSAGES = {False: 50_000, True: 4000}
"""A far shorter period ends its run after so many: on the nominal plant, and on any other."""
_SAMPLES = {False: (2001, 8001), True: (601, 2001)}
"""Figures are read at ten instants in each period, but between these numbers of them."""
_KEPT = 500
"""About so many instants of a curve are kept."""

Rows = dict[str, list[Any]]


def review(
    scenario: Source,
    *,
    loop: str | None = None,
    policy: str = REGIONAL.name,
    draws: int = DRAWS,
    cache: bool = True,
    progress: Progress | bool | None = None,
) -> Review:
    """Freeze the design, and test today's period, the best one and the trigger against no network.

    Parameters
    ----------
    scenario : Scenario, str or Path
        A scenario, its file, or the name of an example.
    loop : str, optional
        The one loop to review. By default all are, and equal ones once.
    policy : str
        The policy under which the trigger runs.
    draws : int
        The number of plants that are drawn from inside a loop's box, with the scenario's seed.
    cache : bool
        Whether to read and write the cache of automata.
    progress : bool or callable, optional
        True shows a bar. A function gets the stage and the fraction that is done.

    Returns
    -------
    Review
        The tables `proofs`, `margins`, `steps` and `curves`.

    Raises
    ------
    InputError
        If the scenario has a mistake, or no period meets a requirement that it states.

    Examples
    --------
    >>> import workbench
    >>> workbench.review("can-servos", loop="wrist").margins["design"].tolist()
    ['no network', 'best period', 'trigger']
    """
    scenario = load_scenario(scenario)
    triggered = [name for name, record in POLICIES.items() if record.follows_triggers]
    trigger = POLICIES[choose(policy, triggered, "policy for the trigger")]
    if not isinstance(draws, Integral) or not 0 <= draws <= MOST_DRAWS:
        raise InputError(f"draws = {draws!r} must be a whole number from 0 to {MOST_DRAWS}.")
    names = [each.name for each in scenario.loops]
    chosen = names if loop is None else [choose(loop, names, "loop")]
    alike = grouped(
        ((trial_key(each), disturbance_size(each), step_of(each).x0.tobytes()), number)
        for number, each in enumerate(scenario.loops)
        if each.name in chosen
    )
    records = [BEST_PERIODIC, trigger, *[PERIODIC] * PERIODIC.is_default(scenario)]
    rows: Rows = defaultdict(list)
    with reporting(progress) as report:
        setting = prepare(scenario, records, Resources.open(cache), span(report, 0, 0.3))
        span(report, 0.3, 0.4)("Scheduling", 0)
        verdicts = {record: schedule_of(setting, record).verdict for record in records}
        for done, numbers in enumerate(alike.values()):
            own, part = scenario.loops[numbers[0]], step(span(report, 0.4, 1), done, len(alike))
            designs = designs_of(setting, verdicts, trigger, numbers)
            try:
                _add_loop(rows, scenario, own, len(numbers), designs, int(draws), part)
            except SetupError as error:
                place = file_of(scenario), own.name, error.key
                raise InputError(Mistake(error.message, *place)) from None
    return review_of(scenario, rows)


def _add_loop(
    rows: Rows,
    scenario: Scenario,
    loop: Loop,
    copies: int,
    designs: list[Design],
    draws: int,
    progress: Progress,
) -> None:
    periods = [each.runs.period for each in designs if isinstance(each.runs, Alone)]
    period = max([*periods, typical_period(loop.control) / 4])
    slowest = time_constant(loop.control)
    slowest = slowest if slowest < math.inf else response_time(loop.control)
    horizon = float(np.clip(_CONSTANTS * slowest, _FEWEST * period, _MOST * period))
    tests, box = (step_of(loop), load_of(loop)), [*box_plants(scenario, loop, MOST_CORNERS, draws)]
    own = [(NOMINAL, NOMINAL, LINEAR), *[(REAL, REAL, loop.real)] * is_real(loop.real)]

    def run(design: Design, real: RealPlant, boxed: bool) -> list[Response]:
        length, runs = horizon, design.runs
        if isinstance(runs, Alone):
            length = min(length, _MOST_MESSAGES[real is not LINEAR] * runs.period)
        samples = int(np.clip(10 * length / period, *_SAMPLES[boxed]))
        return [respond(runs, test, real, length, samples) for test in tests]

    for done, design in enumerate(designs):
        step(progress, done, len(designs))(f"Testing {loop.name}: {design.name}", 0)
        labels = {"loop": loop.name, "design": design.name}
        if design.proof is not None:
            rows["proofs"].append(labels | design.proof | {"copies": copies})
        found = [run(design, real, boxed=False) for *_, real in own]
        found += [run(design, real, boxed=True) for *_, real in box]
        worst = len(own) + _worst(found[len(own) :]) if box else None
        for number, (kind, name, real) in enumerate([*own, *box]):
            plant = labels | {"plant": name, "kind": kind, "worst": number == worst}
            covered = real.departures if number >= len(own) else covered_values([loop])
            covered = covered if design.covers_box else set()
            if kind != REAL and (margins := design.margins(real)):
                rows["margins"].append(plant | margins._asdict())
            for test, response in zip(tests, found[number], strict=True):
                rows["steps"].append(plant | _figures(loop, test, response, covered))
                if number < len(own) or number == worst:
                    where = labels | {"test": test.name, "plant": name}
                    rows["curves"] += [each.assign(**where) for each in _curves(loop, response)]


def _worst(plants: list[list[Response]]) -> int:
    """One that diverges, or else the one with the greatest cost in a test, against the median."""
    costs = np.array([[each.figures["cost"] for each in plant] for plant in plants], float)
    diverged = [sum(each.figures["diverged"] for each in plant) for plant in plants]
    costs = np.nan_to_num(costs, nan=1e300, posinf=1e300) + 1e-300
    excess = (np.log(costs) - np.log(np.median(costs, axis=0))).max(axis=1)
    return int(np.lexsort([excess, diverged])[-1])


def _figures(loop: Loop, test: Stimulus, response: Response, covered: set[str]) -> dict[str, Any]:
    figures, given = dict(response.figures), np.concatenate([test.x0, test.r, test.w])
    if "output" in figures:
        figures["output"] = held_outputs(loop)[figures["output"]][0]
    if figures["diverged"]:
        figures["cost"] = math.inf
    left = "; ".join(sorted(figures["left"] - covered))
    size = given[np.abs(given).argmax()]
    return figures | {"test": test.name, "size": size, "left_assumptions": left}


def _curves(loop: Loop, response: Response) -> Iterator[pd.DataFrame]:
    """Each output and input. Four fifths of the instants lie in the part before it has settled."""
    times, settled = response.times, response.figures.get("settling_time", math.nan)
    busy = min(np.searchsorted(times, 1.5 * settled), len(times) - 1)
    places = [np.linspace(0, busy, _KEPT * 4 // 5), np.linspace(busy, len(times) - 1, _KEPT // 5)]
    kept = np.unique(np.concatenate(places).round().astype(int))
    signals = {"y" if loop.control.tuning else "x": response.outputs, "u": response.inputs}
    for (letter, values), names in zip(
        signals.items(), (held_outputs(loop), loop.inputs_named), strict=True
    ):
        for number, (name, _) in enumerate(names):
            labels = {"variable": f"{letter}{number + 1}", "name": name}
            yield pd.DataFrame({"time": times[kept], "value": values[kept, number], **labels})
