"""Each move that the checker of games allows a loop is played out by brute force, unrounded."""

import math
from dataclasses import replace

import numpy as np
import pytest

from abstraction.timing.automaton import Edges
from scheduler.checker.game import _Loop
from tests.scheduler.toys import SLOT, Rules, problem, random_automaton, steady

GRID = 4
MOVES = ("wait", "listen", "poll")
FAULT = "fault"


def outcomes(rules, aligned, location, age):
    """By move, the (location, age, sampled inside a slot) that one slot may lead to, or FAULT."""
    fired, quiet = [], []
    for tick in range(GRID):
        targets = rules.fired(location, age + tick)
        for target in targets - {None}:
            fired.append((target, GRID - tick, not aligned) if age + tick >= GRID else FAULT)
        if None not in targets:
            break
    else:
        quiet.append((location, age + GRID, None))
    held = age < GRID
    return {
        "wait": [FAULT] if fired or held else quiet,
        "listen": fired + quiet,
        "poll": [FAULT] if held else [(t, GRID, False) for t in rules.polled(location, age)],
    }


class Checked:
    """A loop as the checker sees it, under a random choice of what a certificate may choose."""

    def __init__(self, rng, task, aligned, patience=0):
        self.size, self.early, self.late = len(task.automaton), *rng.integers(0, 5, 2).tolist()
        origins = self.size * (2 - aligned)
        self.classes = rng.permutation(origins) // rng.choice([1, 1, 2])
        self.alarms, self.width = rng.integers(0, 7, origins), self.early + self.late + 2
        self.joining = (self.classes.max() + 1) * self.width
        count = self.joining + patience + 2
        entry = {**vars(self), "patience": patience, "states": range(count), "initial": None}
        self.from_anywhere = _Loop(task, entry, SLOT).starts
        loop = _Loop(task, entry | {"initial": task.initial}, SLOT)
        self.starts, self.lost = loop.starts, loop.lost
        self.allowed = {move: loop.all_in(np.ones(count, bool), 0, move) for move in MOVES}
        self.may_reach = {move: ~loop.all_in(~np.eye(count, dtype=bool), 0, move) for move in MOVES}

    def code(self, location, age, inside):
        origin, clock = location + inside * self.size, math.ceil(age / GRID)
        countdown = np.clip(self.alarms[origin] - clock, -self.late, self.early)
        place = self.width - 1 if inside and clock == 1 else countdown + self.late
        return self.classes[origin] * self.width + place


def with_gaps(rng, automaton):
    """Half of the edges are left out, and some of the others open too late."""
    kept = rng.permutation(len(automaton.edges))[: len(automaton.edges) // 2]
    *ends, earliest, latest = (column[kept] for column in vars(automaton.edges).values())
    delays = 3 * SLOT * (rng.random(len(kept)) < 0.3)
    return replace(automaton, edges=Edges(*ends, earliest + delays, latest + delays))


@pytest.mark.parametrize(("step", "check_period"), [(0.5, None), (1, None), (1, 1)])
def test_an_allowed_move_is_safe_and_leads_only_where_the_checker_expects(step, check_period):
    rng, aligned, played = np.random.default_rng(0), check_period == 1, 0
    for _ in range(60):
        automaton = random_automaton(rng, rng.integers(2, 5), step, check_period)
        if step == 1 and rng.random() < 0.5:
            automaton = with_gaps(rng, automaton)
        [task] = problem((automaton, rng.integers(len(automaton)), 0)).tasks
        rules, seen = Rules(task, GRID), Checked(rng, task, aligned)
        # Where edges are missing, only whole slots are taken to lead anywhere.
        whole = all(
            rules._targets(at, tick, event)
            for at in range(len(automaton))
            for event in (0, 1)
            for tick in range(int(rules.lower[at]) * event, int(rules.upper[at]) + 1)
        )
        if step < 1 and not whole:
            continue
        fresh = [(location, GRID, False) for location in range(len(automaton))]
        for starts, states in ((seen.starts, [fresh[task.initial]]), (seen.from_anywhere, fresh)):
            doomed = any(rules.lower[state[0]] < GRID for state in states)
            assert seen.lost in starts if doomed else {seen.code(*s) for s in states} == {*starts}
        todo = [state for state in fresh if rules.lower[state[0]] >= GRID]
        known = set(todo)
        while todo:
            *state, inside = todo.pop()
            code = seen.code(*state, inside)
            for move, found in outcomes(rules, aligned, *state).items():
                for after in found if seen.allowed[move][code] else ():
                    assert after != FAULT
                    assert rules.lower[after[0]] >= GRID
                    after = (*after[:2], inside if after[2] is None else after[2])
                    assert seen.may_reach[move][code, seen.code(*after)]
                    played += 1
                    if after not in known and (whole or not after[2]):
                        known.add(after)
                        todo.append(after)
    assert played > 500


@pytest.mark.parametrize("start", [0.5, 1, 1.5, 4])
def test_a_joining_loop_is_polled_within_its_window_and_at_no_other_time(start):
    [task] = problem((steady(3), 0, start)).tasks
    seen, opens = Checked(np.random.default_rng(0), task, False, patience=2), math.ceil(start)
    codes = [seen.joining + 3] * (opens - 1) + [seen.joining + spare for spare in (2, 1, 0)]
    assert list(seen.starts) == codes[:1]
    for slot, code in enumerate(codes, 1):
        assert seen.allowed["poll"][code] == (slot >= opens)
        assert seen.may_reach["poll"][code, seen.code(0, GRID, False)]
        for move in ("wait", "listen"):
            assert seen.allowed[move][code] == (slot < len(codes))
            assert slot == len(codes) or seen.may_reach[move][code, codes[slot]]
