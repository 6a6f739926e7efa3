"""Capacity where loops hold proved periods. They depend on the slot: each trial is a scenario."""

from collections.abc import Callable

from scheduler.capacity import MOST_COPIES
from scheduler.ticks import ticks_down
from workbench.errors import InputError
from workbench.pipeline.judge import checked_plan
from workbench.pipeline.policies import BEST_PERIODIC, PolicyRecord
from workbench.pipeline.prepare import prepare
from workbench.proofs.kinds import decides_in_slots
from workbench.proofs.periods import period_of
from workbench.proofs.setting import Resources
from workbench.scenario import Loop, Scenario

_OF_RUNS = ("priority", "disturbance")
"""Keys that only a simulation reads."""
_PRECISION = 1.01
_MOST_DOUBLINGS = 20
_MOST_HALVINGS = 10


def longest_slot(
    scenario: Scenario, record: PolicyRecord, resources: Resources, trial: Callable[[], None]
) -> float:
    """To within 1%, or 0.0 if none is found. A delay that is written in slots scales with it."""

    def fits(slot: float) -> bool:
        trial()
        values = {"slot": slot, "horizon": slot}
        return _certifies(lambda: scenario.with_values(values), record, resources)

    good = bad = scenario.slot
    if fits(good):
        while (bad := 2 * good) < scenario.slot * 2**_MOST_DOUBLINGS and fits(bad):
            good = bad
    else:
        while not fits(good := bad / 2):
            if (bad := good) < scenario.slot / 2**_MOST_HALVINGS:
                return 0.0
    while bad > good * _PRECISION:
        middle = float(f"{(good * bad) ** 0.5:.4g}")
        good, bad = (middle, bad) if fits(middle) else (good, middle)
    return good


def most_copies(
    alone: Scenario,
    record: PolicyRecord,
    resources: Resources,
    stagger: float,
    trial: Callable[[], None],
) -> int:
    """How many copies of the scenario's one loop fit: at most the slots of its period."""
    [loop] = alone.loops

    def fits(count: int) -> bool:
        trial()
        return _certifies(lambda: copies_of(alone, loop, count, stagger), record, resources)

    if not fits(1):
        return 0
    own = ticks_down(loop.period or 0.0, alone.slot)
    most = min(max(own, period_of(alone, loop, resources).slots), MOST_COPIES)
    good, bad = (most, most + 1) if fits(most) else (1, most)
    while bad - good > 1:
        middle = (good + bad) // 2
        good, bad = (middle, bad) if fits(middle) else (good, middle)
    return good


def copies_of(scenario: Scenario, loop: Loop, count: int, stagger: float) -> Scenario:
    """Copies of a loop on the scenario's slots, with its delay and losses."""
    data = scenario.to_dict()
    table = {key: value for key, value in loop.to_dict().items() if key not in _OF_RUNS}
    data["loop"] = [
        table | {"name": f"copy {index + 1}", "start": loop.start + index * stagger}
        for index in range(count)
    ]
    data["channel"] = {"slot": scenario.slot, "join_window": scenario.join_window}
    data.get("faults", {}).pop("kicks", None)
    return Scenario.from_dict(data, name=scenario.name)


def _certifies(make: Callable[[], Scenario], record: PolicyRecord, resources: Resources) -> bool:
    try:
        scenario = make()
        reserves = record.follows_triggers and record.check and not record.triggers_send
        if reserves and all(map(decides_in_slots, scenario.loops)):
            record = BEST_PERIODIC  # Such loops hold its very slots, and silence frees none.
        setting = prepare(scenario, [record], resources, to_run=False)
        return checked_plan(setting, record).verdict.status == "certified"
    except InputError:  # No period meets a requirement on such slots.
        return False
