"""The tolerance at which loops that overfill a channel would fit on it."""

from dataclasses import replace

from abstraction.gains.periods import longest_period
from abstraction.model.loop import Requirement
from abstraction.numerics.errors import LoopError
from scheduler.periodic import table_for
from workbench.pipeline.periods import gain_key, period_or_error, sampling_of
from workbench.pipeline.setting import Setting, with_periods

_TOLERANCES = (
    0.01,
    0.02,
    0.05,
    0.1,
    0.15,
    0.2,
    0.25,
    0.3,
    0.4,
    0.5,
    0.75,
    1,
    1.5,
    2,
    3,
    5,
    10,
    100,
)


def fitting_tolerance(setting: Setting) -> float | None:
    """About the least round tolerance at which there is a table. Laxer loops keep their own."""
    scenario, sampling = setting.scenario, sampling_of(setting.scenario)
    unlike = {gain_key(loop): loop for loop in scenario.loops}

    def slots(key: object, tolerance: float) -> int:
        own = period_or_error(scenario, unlike[key], setting.resources)
        known = 1 if isinstance(own, LoopError) else own.slots
        control = replace(unlike[key].control, requirement=Requirement(tolerance))
        try:
            return max(known, longest_period(control, sampling).slots)
        except LoopError:
            return known

    def fits(tolerance: float) -> bool:
        relaxed = {key: slots(key, tolerance) for key in unlike}
        periods = {number: relaxed[gain_key(loop)] for number, loop in enumerate(scenario.loops)}
        return table_for(with_periods(setting, periods)) is not None

    low, high = -1, len(_TOLERANCES)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if fits(_TOLERANCES[middle]) else (middle, high)
    return _TOLERANCES[high] if high < len(_TOLERANCES) else None
