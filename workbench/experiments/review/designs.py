"""The designs that a review sets side by side, each with what is proved of it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from abstraction.gains.classical import ClassicalMargins, ideal_margins, sampled_margins
from abstraction.model.loop import ControlLoop
from abstraction.model.steady import on_plant
from abstraction.model.triggers import NoTrigger
from abstraction.numerics.errors import LoopError
from scheduler.problem import LoopGuarantee, Verdict
from sims.real_plant import RealPlant
from workbench.experiments.alone import Alone
from workbench.experiments.trials import slowest_of
from workbench.pipeline.policies import BEST_PERIODIC, PERIODIC, UNSCHEDULED, PolicyRecord
from workbench.pipeline.results import BEST, IDEAL, TODAY, TRIGGER
from workbench.proofs.periods import period_or_error, seconds
from workbench.proofs.setting import Setting

BOUNDS = ("gain_bound", "deviation", "threshold", "error_bound")
_UNPLANNED = "No schedule was found, so the trigger is tested with the channel to itself."


@dataclass(frozen=True, eq=False)
class Design:
    """One way to run a loop. A bare `ControlLoop` is the continuous loop."""

    name: str
    runs: Alone | ControlLoop
    proof: dict[str, Any] | None = None
    """Its row of the table `proofs`."""

    @property
    def covers_box(self) -> bool:
        """Whether its guarantee, if the loop has a box, is one for every plant in it."""
        return self.proof is None or self.proof["guarantee"] != "none"

    def margins(self, real: RealPlant) -> ClassicalMargins | None:
        """With every slot used. A trigger that fires at times of its own has none."""
        runs = self.runs
        try:
            if not isinstance(runs, Alone):
                return ideal_margins(on_plant(runs, real.plant))
            loop = on_plant(runs.control, real.plant)
            key = "classical margins", runs.control, real, runs.sampling, runs.gaps
            compute = partial(sampled_margins, loop, runs.sampling, runs.gaps)
            return runs.setting.resources.proved(key, compute) if runs.tabled else None
        except LoopError:
            return None


def designs_of(
    setting: Setting,
    verdicts: Mapping[PolicyRecord, Verdict],
    trigger: PolicyRecord,
    numbers: Sequence[int],
) -> list[Design]:
    """Those that some equal loops have. Of each, the one with the longest period is taken."""
    scenario, loop = setting.scenario, setting.scenario.loops[numbers[0]]

    def design(name: str, record: PolicyRecord, period: float | None = None) -> Design:
        verdict = verdicts[record]
        number = slowest_of(verdict, numbers)
        runs, said = Alone.of(setting, record, verdict, number), ""
        if period is not None:
            runs = runs.every(period)
        elif verdict.certificate is None:
            runs, said = Alone.of(setting, UNSCHEDULED, verdict, number), _UNPLANNED
        row = _proof(verdict, scenario.loops[number].name, said)
        longest = seconds(max(runs.gaps), runs.sampling.slot) if runs.tabled else math.nan
        return Design(name, runs, {"policy": record.name, "period": longest, **row})

    own, step, delay = loop.control.ideal
    found = [Design(IDEAL, own)]
    if step is not None:
        alone = Alone.of(setting, BEST_PERIODIC, verdicts[BEST_PERIODIC], numbers[0])
        found = [Design(IDEAL, replace(alone.every(step, delay), control=own))]
    if loop.period is not None:
        found.append(design(TODAY, PERIODIC, loop.period))
    if verdicts[BEST_PERIODIC].certificate is not None:
        found.append(design(BEST, BEST_PERIODIC))
    elif not isinstance(best := period_or_error(scenario, loop, setting.resources), LoopError):
        found.append(design(BEST, BEST_PERIODIC, seconds(best.slots, scenario.slot)))
    if loop.trigger.kind != NoTrigger.kind:
        found.append(design(TRIGGER, trigger))
    return found


def _proof(verdict: Verdict, loop: str, remark: str) -> dict[str, Any]:
    own = next((each for each in verdict.loops if each.loop == loop), LoopGuarantee(loop))
    said = own.statement
    if verdict.status != "certified":
        said = said if verdict.certificate else verdict.cause
    return {
        "verdict": verdict.status,
        "guarantee": own.guarantee,
        **{name: getattr(own, name) for name in BOUNDS},
        "statement": f"{said} {remark}".strip(),
        "assumptions": " ".join(verdict.assumptions),
    }
