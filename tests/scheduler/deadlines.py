"""Scheduling by deadlines, by brute force. It uses nothing of the scheduler but its types."""

import itertools
from functools import cache

import numpy as np

from scheduler.protocol import Update
from tests.scheduler.toys import SLOT, Rules, automaton, problem, survives


def is_late(rules, location, clock):
    return clock > (rules.window[1] if location is None else rules.lower[location])


def schedulable(made, claims=None):
    """Whether a scheduler that sees everything can poll each loop by its lower bound.

    With `claims`, the entries of a certificate, each loop may use only its own slots.
    """
    rules = [Rules(task, 1) for task in made.tasks]
    polled = cache(lambda loop, state: rules[loop].polled(*state))
    settled = max(each["lane"][0] for each in claims) if claims else 0
    period = int(np.lcm.reduce([each["period"] for each in claims])) if claims else 1

    def options(state):
        slot, loops = state
        if any(is_late(own, *loop) for own, loop in zip(rules, loops, strict=True)):
            return []
        older = tuple((at, clock + 1) for at, clock in loops)
        following = slot + 1 if slot + 1 < settled + period else settled
        found = [[(following, older)]]
        for i, loop in enumerate(loops):
            if (targets := polled(i, loop)) and (not claims or holds(claims[i], slot)):
                found.append([(following, (*older[:i], (t, 1), *older[i + 1 :])) for t in targets])
        return found

    return survives((0, tuple(own.start for own in rules)), options)


def holds(entry, slot):
    on_lane = (slot >= first and (slot - first) % entry["period"] == 0 for first in entry["lane"])
    return slot in entry["path"] or any(on_lane)


def is_safe_plan(made, certificate):
    """Whether the certificate's slots are disjoint and suffice."""
    entries = certificate["loops"]
    end = max(e["lane"][-1] for e in entries) + np.lcm.reduce([e["period"] for e in entries])
    if any(sum(holds(each, slot) for each in entries) > 1 for slot in range(end + 1)):
        return False
    alone = ((problem_of(task), [entry]) for task, entry in zip(made.tasks, entries, strict=True))
    return all(itertools.starmap(schedulable, alone))


def problem_of(task):
    return problem((task.automaton, task.initial, task.start / SLOT))


def drifting(rng, loops):
    """An automaton with short and long deadlines, whose edges depend on the time of the update."""
    size = int(rng.integers(2, 5))
    lower = np.sort(rng.integers(2, 4 * loops + 3, size)) / 2
    lower[0] = rng.integers(1, 2 * loops + 1) / 2
    edges = []
    for source in range(size):
        cuts = [0, *np.sort(rng.integers(0, 2 * lower[source] + 1, 2)) / 2, lower[source] + 1]
        for span in itertools.pairwise(cuts):
            count = 1 + (rng.random() < 0.4)
            edges += [(source, t, 0, *span) for t in rng.integers(0, size, (count, 3)).max(axis=1)]
        edges.append((source, rng.integers(size), 1, lower[source], lower[source] + 1))
    if rng.random() < 0.1:
        edges = [edge for edge in edges if rng.random() < 0.7]
    return automaton([(each, each + 1) for each in lower], edges)


def crowd(rng, loops):
    """Such loops, some of them alike, and some joining later."""
    kinds = [drifting(rng, loops) for _ in range(rng.integers(1, loops + 1))]
    chosen = [kinds[index % len(kinds)] for index in range(loops)]
    starts = [rng.integers(1, 13) / 2 * (rng.random() < 0.25) for _ in chosen]
    return problem(*((a, rng.integers(len(a)), s) for a, s in zip(chosen, starts, strict=True)))


def drive(made, policy, rng, slots):
    """Run a policy against random successors. Returns its polls, and fails on a late one."""
    rules = [Rules(task, 1) for task in made.tasks]
    loops, polls = [(own.start[0], 0) for own in rules], []
    poll = policy.next_poll(0)
    while poll.slot < slots:
        slot, loop = poll
        for own, (at, since) in zip(rules, loops, strict=True):
            assert not is_late(own, at, slot - since)
        targets = sorted(rules[loop].polled(loops[loop][0], slot - loops[loop][1]))
        target = targets[0] if rng.random() < 0.5 else int(rng.choice(targets))
        loops[loop] = int(target), slot
        policy.on_update(Update(loop, slot * SLOT, slot, int(target)))
        polls.append(poll)
        poll = policy.next_poll(slot + 1)
        assert poll.slot > slot
    assert not any(
        is_late(own, at, slots - since) for own, (at, since) in zip(rules, loops, strict=True)
    )
    return polls
