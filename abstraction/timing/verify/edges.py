"""The search for updates that land where the automaton has no edge."""

from dataclasses import dataclass

import numpy as np

from abstraction.numerics.arrays import Batch, Flags, Floats, Ints
from abstraction.timing.automaton import Automaton
from abstraction.timing.verify.cover import NOWHERE, locate_all
from abstraction.timing.verify.results import Violation
from abstraction.timing.verify.search import TOLERANCE, Search
from abstraction.timing.verify.steering import push_along
from abstraction.timing.verify.trials import Trials

_MOST_REPORTED = 200
_NO_DIRECTION = 1e-7  # A state that has shrunk to this share points where rounding takes it.


@dataclass(frozen=True, eq=False)
class _Updates(Batch):
    """Update i ends trial i at `time[i]`, in the timeline's unit, and lands in `target[i]`."""

    trials: Trials
    event: Flags
    time: Floats
    target: Ints


class LandingSearch:
    """Looks up the edge of every update that it simulates.

    An edge that an abstraction drops by mistake is most likely one at the rim of what is
    reachable. So later rounds vary the earliest and the latest update found along each edge, and
    those along rarely taken edges most often.
    """

    def __init__(self, search: Search, automaton: Automaton) -> None:
        self._search, self._automaton = search, automaton
        edges = automaton.edges
        keys = self._key(edges.source, edges.target, edges.event)
        order = np.argsort(keys)
        self._keys = keys[order]
        self._earliest = edges.earliest[order] * (1 - TOLERANCE)
        self._latest = edges.latest[order] * (1 + TOLERANCE)
        self.updates = 0
        self.violations: list[Violation] = []

    def explore(self, seeds: Trials, count: int, rounds: int) -> None:
        """Search the locations of `seeds`, with `count` further trials in each round."""
        search = self._search
        trials = seeds + search.random(np.resize(np.unique(seeds.location), count))
        rim = self._updates(trials, np.full(len(trials), np.inf))
        seen = [self._key_of(rim)]
        faults = rim[~self._has_edge(rim)]
        for _ in range(rounds):
            if not len(rim):
                break
            rim = rim[self._first_and_last(rim)]
            keys, visits = np.unique(np.concatenate(seen), return_counts=True)
            rarity = 1 / visits[np.searchsorted(keys, self._key_of(rim))]
            parents = rim[search.rng.choice(len(rarity), count, p=rarity / rarity.sum())]
            updates = self._updates(*self._varied(parents))
            seen.append(self._key_of(updates))
            faults += updates[~self._has_edge(updates)]
            faults = faults[self._first_and_last(faults)]
            rim += updates
        self.updates += sum(map(len, seen))
        self._report(faults)

    def _varied(self, parents: _Updates) -> tuple[Trials, Floats]:
        """Trials near the parents, some pushed hard in a random direction, and times to poll."""
        search, count = self._search, len(parents)
        locations = parents.trials.location
        directions = search.rng.normal(size=parents.trials.weights.shape)
        pushes = push_along(search.timeline, parents.time, directions)
        others = Trials(locations, search.random(locations).weights, pushes)
        state_share = np.minimum(3 * search.small(count, 0.01), 1) * search.sometimes(count, 0.8)
        push_share = np.minimum(10 * search.small(count, 0.01), 1) * search.sometimes(count, 0.6)
        times = parents.time * np.exp(search.rng.normal(size=count) * search.small(count, 1e-3))
        return parents.trials.toward(others, state_share, push_share), times

    def _updates(self, trials: Trials, wanted: Floats) -> _Updates:
        """Each trial's event, a poll at the wanted time or just before the event, and any poll."""
        runs = self._search.run(trials)
        every, ended = np.arange(len(trials)), np.flatnonzero(runs.finished)
        anywhere = self._search.rng.random(len(every)) ** self._search.rng.choice(
            [1, 4], len(every)
        )
        polls = np.append(np.minimum(wanted, runs.time * (1 - 1e-6)), runs.time * anywhere)
        polls, states = runs.state_at(np.tile(every, 2), polls)
        run = np.concatenate([ended, every, every])
        return self._landed(
            trials[run],
            np.arange(len(run)) < len(ended),
            np.append(runs.time[ended], polls),
            np.vstack([runs.landing[ended], states]),
        )

    def _landed(self, trials: Trials, event: Flags, time: Floats, states: Floats) -> _Updates:
        search = self._search
        sizes = np.abs(trials.states(search.timeline.model, search.rays)).max(axis=1)
        kept = (time > 0) & (np.abs(states).max(axis=1) > _NO_DIRECTION * sizes)
        targets = locate_all(self._automaton, search.for_user(states[kept]))
        return _Updates(trials[kept], event[kept], time[kept], targets)

    def _report(self, faults: _Updates) -> None:
        """Run one witness for each missing edge again, carefully, and keep those that hold."""
        room = max(_MOST_REPORTED - len(self.violations), 0)
        faults = faults[np.unique(self._key_of(faults), return_index=True)[1][:room]]
        if not len(faults):
            return
        runs = self._search.run(faults.trials, careful=True)
        polls, states = runs.state_at(np.arange(len(faults)), faults.time)
        happens = np.where(faults.event, runs.finished, polls < runs.time)
        time = np.where(happens, np.where(faults.event, runs.time, polls), np.nan)
        states = np.where(faults.event[:, None], runs.landing, states)
        faults = self._landed(faults.trials, faults.event, time, states)
        seconds = self._search.timeline.seconds(faults.time)
        for index in np.flatnonzero(~self._has_edge(faults)).tolist():
            action = "event" if faults.event[index] else "poll"
            place = f"location {faults.target[index]}, and no {action} edge allows that"
            kind = f"{action}-edge"
            if faults.target[index] == NOWHERE:
                kind, place = "cover", "a state that no location holds"
            finding = f"the {action} at {seconds[index]:.9g} s lands in {place}"
            self.violations.append(
                self._search.violation(kind, faults.trials, index, seconds[index], finding)
            )

    def _has_edge(self, updates: _Updates) -> Flags:
        keys, seconds = self._key_of(updates), self._search.timeline.seconds(updates.time)
        first = np.searchsorted(self._keys, keys)
        number = np.searchsorted(self._keys, keys, side="right") - first
        found = np.zeros(len(keys), dtype=bool)
        for offset in range(number.max(initial=0)):
            left = np.flatnonzero((number > offset) & ~found)
            edge = first[left] + offset
            found[left] = (self._earliest[edge] <= seconds[left]) & (
                seconds[left] <= self._latest[edge]
            )
        return found

    def _first_and_last(self, updates: _Updates) -> Ints:
        keys = self._key_of(updates)
        order = np.lexsort((updates.time, keys))
        _, first, number = np.unique(keys[order], return_index=True, return_counts=True)
        return order[np.union1d(first, first + number - 1)]

    def _key_of(self, updates: _Updates) -> Ints:
        return self._key(updates.trials.location, updates.target, updates.event)

    def _key(self, source: Ints, target: Ints, event: Flags) -> Ints:
        pair = source.astype(np.int64) * (len(self._automaton) + 1) + target - NOWHERE
        return 2 * pair + event
