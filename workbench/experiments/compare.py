"""The main job: one scenario under several policies."""

from numbers import Integral

import pandas as pd

from workbench.errors import InputError
from workbench.experiments.comparison import Comparison
from workbench.pipeline.abstract import Source
from workbench.pipeline.policies import Policies, default_policies, resolve
from workbench.pipeline.resources import Resources
from workbench.pipeline.results import TABLES
from workbench.pipeline.schedule import prepare
from workbench.pipeline.simulate import run
from workbench.progress import Progress, span, step
from workbench.scenario import load_scenario
from workbench.storage.tables import stacked, tidy

SAMPLES = 1000
_SAMPLES_OF_ALL_LOOPS = 50_000


def compare(
    scenario: Source,
    *,
    policies: Policies | None = None,
    samples: int | None = None,
    cache: bool = True,
    progress: Progress | None = None,
) -> Comparison:
    """Abstract the loops, then schedule and simulate each policy on the same disturbances.

    `samples` is the number of instants at which each loop's state is kept: by default 1000, and
    fewer where there are more than 50 loops.
    """
    scenario = load_scenario(scenario)
    plans = resolve(default_policies(scenario) if policies is None else policies)
    if samples is None:
        samples = min(SAMPLES, max(_SAMPLES_OF_ALL_LOOPS // len(scenario.loops), 20))
    if not isinstance(samples, Integral) or samples < 0:
        raise InputError(f"samples = {samples!r} must be a whole number, 0 or more.")
    setting = prepare(scenario, plans.values(), Resources.open(cache), span(progress, 0, 0.5))
    runs = [
        run(setting, name, plan, samples, step(span(progress, 0.5, 1), number, len(plans)))
        for number, (name, plan) in enumerate(plans.items())
    ]
    return Comparison(
        scenario=scenario,
        automata=dict(setting.automata),
        verdicts={each.policy: each.verdict for each in runs},
        summary=tidy(pd.DataFrame([each.summary() for each in runs])),
        **{
            name: stacked({each.policy: getattr(each.trace, name) for each in runs}, "policy")
            for name in TABLES
            if name != "summary"
        },
    )
