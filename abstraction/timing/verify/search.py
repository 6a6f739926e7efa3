"""Random trials for the search for counterexamples, their simulation, and the report of a fault."""

import math
from dataclasses import dataclass

import numpy as np

from abstraction.numerics.arrays import Floats, Ints
from abstraction.timing.verify.results import Disturbance, Violation
from abstraction.timing.verify.runs import Runs, simulate
from abstraction.timing.verify.timeline import Timeline
from abstraction.timing.verify.trials import Trials, random_weights, unit

TOLERANCE = 1e-9
"""By what share of itself a time must pass a bound to count as a violation."""


@dataclass(frozen=True, eq=False)
class Search:
    """A loop's timeline, its locations' unit rays in the model's coordinates, and random draws."""

    timeline: Timeline
    rays: Floats
    rng: np.random.Generator

    def run(self, trials: Trials, careful: bool = False) -> Runs:
        states = trials.states(self.timeline.model, self.rays)
        return simulate(self.timeline, states, trials.pushes, careful)

    def for_user(self, states: Floats) -> Floats:
        """Rows in the model's coordinates, in the user's."""
        return states @ self.timeline.model.T.T

    def corners(self, locations: Ints) -> Trials:
        """Each ray of each location, undisturbed."""
        n, inputs = self.timeline.loop.E.shape
        pushes = np.zeros((len(locations) * n, len(self.timeline), inputs))
        return Trials(locations.repeat(n), np.tile(np.eye(n), (len(locations), 1)), pushes)

    def random(self, locations: Ints) -> Trials:
        """A random state in each location, under a constant disturbance at full strength."""
        n, inputs = self.timeline.loop.E.shape
        pushes = unit(self.rng.normal(size=(len(locations), 1, inputs)))
        weights = random_weights(self.rng, len(locations), n)
        return Trials(locations, weights, pushes.repeat(len(self.timeline), axis=1))

    def small(self, count: int, least: float) -> Floats:
        """Random shares between `least` and 1, with every order of magnitude as likely."""
        return least ** self.rng.random(count)

    def sometimes(self, count: int, chance: float) -> Floats:
        """Ones with the given chance, and otherwise zeros."""
        return (self.rng.random(count) < chance).astype(float)

    def violation(
        self, kind: str, trials: Trials, index: int, seconds: float, finding: str
    ) -> Violation:
        """The violation that one of the trials shows at a time in seconds."""
        trial = trials[np.array([index])]
        times = self.timeline.seconds(self.timeline.starts)
        values = math.sqrt(self.timeline.loop.W) * trial.pushes[0] + 0.0
        switches = np.append(True, np.diff(values, axis=0).any(axis=1) & (times[1:] < seconds))
        if self.timeline.model.limit.any():
            finding += ", if w already pushed that way during the delay, as hard as it may"
        return Violation(
            kind,
            finding,
            int(trial.location[0]),
            self.for_user(trial.states(self.timeline.model, self.rays))[0],
            Disturbance(times[switches], values[switches]),
            float(seconds),
        )
