"""The function `compare`: one scenario, scheduled and simulated under several policies."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Integral

import pandas as pd

from workbench.errors import InputError
from workbench.experiments.comparison import Comparison
from workbench.experiments.trials import trials_of
from workbench.pipeline.abstract import Source
from workbench.pipeline.advise import advised, baseline_guarantee, baseline_line
from workbench.pipeline.policies import Policies, PolicyRecord, default_policies, resolve
from workbench.pipeline.prepare import prepare
from workbench.pipeline.results import TABLES
from workbench.pipeline.simulate import Run, run
from workbench.progress import Progress, reporting, span, step
from workbench.proofs.setting import Resources, Setting
from workbench.scenario import load_scenario
from workbench.storage.tables import stacked, tidy

SAMPLES = 1000
_SAMPLES_OF_ALL_LOOPS = 50_000


def compare(
    scenario: Source,
    *,
    policies: Policies | None = None,
    samples: int | None = None,
    record_samples: bool = False,
    cache: bool = True,
    progress: Progress | bool | None = None,
) -> Comparison:
    """Schedule and simulate several policies, on the same disturbances.

    Parameters
    ----------
    scenario : Scenario, str or Path
        A scenario, its file, or the name of an example.
    policies : str, callable, list or dict, optional
        Names, or your own classes; a dict names them. By default `miet-periodic`, `regional` and
        `unscheduled`, with `best-periodic` and `periodic` where the scenario's keys ask for them.
    samples : int, optional
        The number of instants at which each loop's state is kept: by default 1000, and fewer where
        there are more than 50 loops.
    record_samples : bool
        Whether to keep the table `samples`, with the state behind each decision to send.
    cache : bool
        Whether to read and write the cache of automata.
    progress : bool or callable, optional
        True shows a bar. A function gets the stage and the fraction that is done.

    Returns
    -------
    Comparison
        The tables, each with a `policy` column, and the verdicts and automata.

    Raises
    ------
    InputError
        If the scenario has a mistake, or its simulation would pass the limits on size.
    PolicyError
        If your own policy breaks the protocol.

    Examples
    --------
    >>> import workbench
    >>> workbench.compare("three-loops").summary["verdict"].tolist()
    ['certified', 'certified', 'unknown']
    """
    scenario = load_scenario(scenario)
    records = resolve(default_policies(scenario) if policies is None else policies)
    if samples is None:
        samples = usual_samples(len(scenario.loops))
    if not isinstance(samples, Integral) or samples < 0:
        raise InputError(f"samples = {samples!r} must be a whole number, 0 or more.")
    with reporting(progress) as report:
        setting = prepare(scenario, records.values(), Resources.open(cache), span(report, 0, 0.5))
        runs = []
        for number, (name, record) in enumerate(records.items()):
            part = step(span(report, 0.5, 0.9), number, len(records))
            done = run(setting, name, record, samples, part, record_samples=record_samples)
            runs.append(replace(done, verdict=advised(done.verdict, setting, record)))
        comparison = comparison_of(setting, records, runs, span(report, 0.9, 0.95))
        if policies is None and all(record.follows_triggers for record in records.values()):
            span(report, 0.95, 1)("Finding the best fixed periods", 0)
            line, guarantee = baseline_line(setting), baseline_guarantee(setting)
            comparison = replace(comparison, baseline=line, baseline_guarantee=guarantee)
    return comparison


def usual_samples(loops: int) -> int:
    """The number of instants at which states are kept, unless the user says otherwise."""
    return min(SAMPLES, max(_SAMPLES_OF_ALL_LOOPS // loops, 20))


def comparison_of(
    setting: Setting,
    records: Mapping[str, PolicyRecord],
    runs: list[Run],
    progress: Progress | None,
    baseline: str = "",
    *,
    tried: bool = True,
) -> Comparison:
    """The runs, with their tables stacked and, if `tried`, the trials of the certified ones."""
    verdicts = {each.policy: each.verdict for each in runs}
    recorded = {each.policy: each.trace.samples for each in runs if each.trace.samples is not None}
    return Comparison(
        scenario=setting.scenario,
        automata=dict(setting.automata),
        verdicts=verdicts,
        summary=tidy(pd.DataFrame([each.summary() for each in runs])),
        baseline=baseline,
        samples=stacked(recorded, "policy") if recorded else None,
        messages=stacked({each.policy: each.messages for each in runs}, "policy"),
        trials=trials_of(setting, records, verdicts, progress) if tried else None,
        **{
            name: stacked({each.policy: getattr(each.trace, name) for each in runs}, "policy")
            for name in TABLES
            if name != "summary"
        },
    )
