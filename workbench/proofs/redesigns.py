"""One loop's gains for longer periods, each as keys of a scenario and proved at its period."""

import math
import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from abstraction.gains.candidates import MAX_SLOTS, TIME_CONSTANTS, heartbeat_slots
from abstraction.gains.margins import margins
from abstraction.gains.periods import Period
from abstraction.gains.redesign.path import Path
from abstraction.gains.redesign.retuning import MOST_CHANGE, Retuning
from abstraction.gains.requirement import time_constant
from abstraction.gains.sampling import Sampling
from abstraction.model.synthesis.systems import Pid
from abstraction.numerics.arrays import Floats
from abstraction.numerics.errors import LoopError
from scheduler.wording import counted, duration
from workbench.errors import InputError, InputWarning
from workbench.proofs.kinds import decides_in_slots, sends_on_delta
from workbench.proofs.periods import gain_key, period_or_error, sampling_of, seconds
from workbench.proofs.plants import plants_of
from workbench.proofs.setting import Resources
from workbench.proofs.traffic import longest_gap
from workbench.scenario import Loop, Scenario
from workbench.scenario.loop import tuning_of
from workbench.workers import one_thread

Keys = dict[str, Any]
"""Changed keys of one loop. None removes a key."""

GAIN_MARGIN = 1.5
_MOST_PLANTS = 6
"""Of a box, the search takes the hardest plant, the design's own, and then corners."""
_SHARES = (1.0, 0.95, 0.85, 0.7, 0.5, 0.25)
"""Of what the search won, these shares are put to the proof in turn."""
_OF_TIMED_TRIGGERS = ("check_period", "compensate", "heartbeat", "partition")


def changed(scenario: Scenario, keys: Mapping[int, Keys]) -> Scenario:
    """The scenario with these keys in the loops of these numbers, and all else as it is."""
    data = scenario.to_dict()
    for number, own in keys.items():
        table = data["loop"][number] | own
        data["loop"][number] = {key: value for key, value in table.items() if value is not None}
    with warnings.catch_warnings():  # The user has had them from the scenario itself.
        warnings.simplefilter("ignore", InputWarning)
        return Scenario.from_dict(data, name=scenario.name)


def redesigns_of(
    scenario: Scenario, number: int, margin: float, resources: Resources, timer: Sampling | None
) -> "Redesigns":
    """Those of the loop of this number. Loops that are alike share them."""
    loop = scenario.loops[number]
    written = loop.fingerprint, repr(loop.to_dict().get("controller")), frozenset(loop.to_dict())
    channel = sampling_of(scenario, loop), longest_gap(scenario), timer
    key = ("redesigns", gain_key(loop), written, channel, margin)
    return resources.proofs.recall(
        key, partial(Redesigns, scenario, number, margin, resources, timer)
    )


@dataclass(frozen=True, eq=False)
class Redesigns:
    """Each keeps the loop's present requirement, and a gain margin of `margin`."""

    scenario: Scenario
    number: int
    margin: float
    resources: Resources
    timer: Sampling | None = None
    """On a priority bus, the delays that the loop meets at present. The search allows for them."""
    _proved: dict[int, Keys | None] = field(default_factory=dict)

    @property
    def loop(self) -> Loop:
        return self.scenario.loops[self.number]

    @cached_property
    def present(self) -> Period | LoopError:
        return period_or_error(self.scenario, self.loop, self.resources)

    @property
    def before(self) -> int:
        """The longest period that is proved for the loop as it is, in slots, or 0."""
        found = self.present
        return found.slots if isinstance(found, Period) and not found.obstacle else 0

    @cached_property
    def longest(self) -> int:
        """The longest period that is proved with other gains, or else `before`."""
        won = 0 if self._obstacle else self._search.longest - self.before
        periods = dict.fromkeys(self.before + math.floor(share * won) for share in _SHARES)
        keys = next(filter(None, (self.keys(n) for n in periods if n > self.before)), None)
        if keys is None:
            return self.before
        self._proved[slots := round(keys["period"] / self.scenario.slot)] = keys
        return int(slots)

    def keys(self, slots: int) -> Keys | None:
        """Those of a design that is proved at this period, if one is found."""
        if slots not in self._proved:
            with one_thread():
                gain = self._search.gain_at(slots)
                self._proved[slots] = None if gain is None else self._checked(gain, slots)
        return self._proved[slots]

    @property
    def why_not(self) -> str:
        """Why `longest` is no more than `before`, in a sentence."""
        if self._obstacle:
            return self._obstacle
        if self.before >= self._most:
            return (
                f"Its period of {duration(seconds(self.before, self.scenario.slot))} is not set by "
                "its gains, but by its heartbeat, the bus's errors or the cap on all periods."
            )
        what = "No gain"
        if self.loop.control.tuning:
            what = f"There is little to win: no tuning within a factor {MOST_CHANGE:g} of its own"
        margin = f" and a gain margin of {self.margin:g}" * (self.margin > 1)
        when = f"for more than {counted(self.before, 'slot')}" if self.before else "at any period"
        return f"{what} was found that is proved to keep its requirement{margin} {when}."

    @cached_property
    def _obstacle(self) -> str:
        control, present = self.loop.control, self.present
        if control.own:
            return "Its trigger is your own code, of which nothing is proved."
        if isinstance(present, LoopError) and (control.tuning or not self._start):
            return f"The search starts from a period at which it is proved. {present.message}"
        by_deviation = control.requirement.deviation is not None
        if control.tuning is None:
            if by_deviation:
                return "Its deviation refers to its own K. Require a tolerance or a gain instead."
            if self.loop.uncertain and "plant" in self.loop.to_dict():
                return "To keep its ranges, a K needs the plant as A, B and C. Give it so."
            return ""
        if not isinstance(tuning_of(self.loop), Pid):
            return "Its controller is no PID, and so has no gains to choose."
        if control.design_point or not by_deviation:
            return "A PID is retuned only under a deviation, and if it is stable with no network."
        return ""

    @cached_property
    def _most(self) -> int:
        control, sampling = self.loop.control, sampling_of(self.scenario, self.loop)
        settled = TIME_CONSTANTS * time_constant(control) / sampling.slot
        limits = (heartbeat_slots(control, sampling), longest_gap(self.scenario), settled)
        return int(min(*limits, MAX_SLOTS))

    @cached_property
    def _start(self) -> int:
        """Its period, or if it has none that with no delay and no loss, or else 0."""
        if isinstance(self.present, Period):
            return self.present.slots
        with suppress(LoopError), one_thread():
            plants, sampling = plants_of(self.loop), Sampling(self.scenario.slot)
            return plants.longest_period(sampling, MAX_SLOTS).slots
        return 0

    @cached_property
    def _search(self) -> Path | Retuning:
        plants, slots = plants_of(self.loop), self._start
        with one_thread():
            tried, sampling = plants.tried()[:_MOST_PLANTS], sampling_of(self.scenario, self.loop)
            if timer := self.timer:
                sampling = replace(sampling, delay=timer.delay, least_delay=timer.least_delay)
            aim = (tried, sampling, plants.required_gain(), self.margin, slots, self._most)
            pid = tuning_of(self.loop)
            return Retuning(pid, *aim) if isinstance(pid, Pid) else Path(*aim)

    def _checked(self, gain: Floats, slots: int) -> Keys | None:
        """The keys for these gains, if the ordinary search proves them for at least this period.

        A policy takes the longest period that is proved, whatever its margin. So that is the one
        that is written, unless a heartbeat can hold the loop to this one at no cost in silence.
        """
        control, period = self.loop.control, seconds(slots, self.scenario.slot)
        keys = self._of_pid(gain) if control.tuning else self._of_feedback(gain)
        keys["period"] = period
        if (best := self._proved_period(keys)) <= slots:
            return keys if best == slots and self._has_margin(keys, slots) else None
        always_sends = not control.judged_by_output and gain[:, control.states :].any()
        if not always_sends and (longer := self._checked(gain, best)):
            return longer
        keys["heartbeat"] = period
        holds = self._proved_period(keys) == slots and self._has_margin(keys, slots)
        return keys if holds and not sends_on_delta(self.loop) else None

    def _proved_period(self, keys: Keys) -> int:
        """The longest one with these keys, in slots, or 0."""
        try:
            scenario = changed(self.scenario, {self.number: keys})
        except InputError:
            return 0
        loop = scenario.loops[self.number]
        best = period_or_error(scenario, loop, self.resources)
        if isinstance(best, LoopError) or best.obstacle:
            return 0
        return best.slots * self._is_same_task(loop)

    def _has_margin(self, keys: Keys, slots: int) -> bool:
        loop = changed(self.scenario, {self.number: keys}).loops[self.number]
        sampling, plants = sampling_of(self.scenario, loop), plants_of(loop).tried()
        return all(margins(plant, sampling, [slots]).gain >= self.margin for plant in plants)

    def _is_same_task(self, loop: Loop) -> bool:
        """Whether the plant, the observer, w, z and the loop of a deviation are as they were."""
        old, new = self.loop.control, loop.control
        if old.tuning:
            return new.ideal.loop.sampled.key == old.ideal.loop.sampled.key and not new.design_point
        return all(
            np.allclose(getattr(old.sampled, name), getattr(new.sampled, name), 1e-12, 0)
            for name in ("F", "E", "weight")
        )

    def _of_feedback(self, K: Floats) -> Keys:
        control, table = self.loop.control, self.loop.to_dict()
        Q, R = control.weights or (np.eye(control.states), np.eye(len(K)))
        keys: Keys = dict.fromkeys(["lqr", "poles", "feedback"])
        if not decides_in_slots(self.loop):
            keys |= dict.fromkeys(_OF_TIMED_TRIGGERS) | {"trigger": "performance"}
        if control.observer is None or table.get("design") != "discrete":
            keys["design"] = None
        elif not self.loop.dt:  # Its design would change with the period.
            keys |= {"design": None, "observer": {"L": control.observer.L.tolist()}}
        if "plant" in table:
            keys |= {"plant": None, "A": control.A.tolist(), "B": control.B.tolist()}
            keys |= {"C": control.observer.C.tolist()} if control.observer else {}
        return keys | {
            "K": K.tolist(),
            "weights": {"Q": Q.tolist(), "R": R.tolist()},
            "requirement": {"gain": plants_of(self.loop).required_gain()},
        }

    def _of_pid(self, gains: Floats) -> Keys:
        pid, table = tuning_of(self.loop), dict(self.loop.to_dict()["controller"])
        assert isinstance(pid, Pid)
        (kp, ki, kd), original = gains.tolist(), (pid.original or pid).gains
        table["kp"] = kp
        if ki:
            table |= {"ti": float(f"{kp / ki:.6g}")} if pid.ti else {"ki": ki}
        if kd:
            table |= {"td": float(f"{kd / kp:.6g}")} if pid.td else {"kd": kd}
        named = zip(("original_kp", "original_ki", "original_kd"), original, strict=True)
        return {"controller": table | {name: value for name, value in named if value}}
