"""Policies that are told each sample's own deadline, against hostile successors."""

from dataclasses import replace

import numpy as np
import pytest

from scheduler.protocol import Update
from tests.scheduler.checked import schedule_local, schedule_periodic, schedule_regional
from tests.scheduler.deadlines import crowd, drive, holds
from tests.scheduler.toys import SETTLING, SLOT, Rules, problem, steady


def next_used(policy, slot):
    """The next poll that a loop uses while its trigger is quiet."""
    poll = policy.next_poll(slot)
    while hasattr(policy, "may_skip") and policy.may_skip(poll.loop, poll.slot):
        poll = policy.next_poll(poll.slot + 1)
    return poll


def play(made, policy, rng, slots, loss=0.0):
    """Samples earn random deadlines. Returns the polls with their fates, and the late ones."""
    rules = [Rules(task, 1) for task in made.tasks]
    states = [(own.start[0], 0) for own in rules]
    dues = [own.window[1] if own.start[0] is None else own.lower[own.initial] for own in rules]
    polls, late = [], []
    slot, loop = next_used(policy, 0)
    while slot < slots:
        late += [(slot, other) for other, due in enumerate(dues) if slot > due]
        location, since = states[loop]
        target = int(rng.choice(sorted(rules[loop].polled(location, slot - since))))
        delivered = rng.random() >= loss
        if delivered:
            earned = int(rng.integers(0, 3 * rules[loop].lower[target] + 1))
            states[loop] = target, slot
            dues[loop] = slot + max(earned, rules[loop].lower[target])
            policy.on_deadline(loop, earned)
        policy.on_update(Update(loop, slot * SLOT, slot, target if delivered else None))
        polls.append((slot, loop, delivered))
        slot, loop = next_used(policy, slot + 1)
    return polls, late


def test_regional_is_never_late_below_or_past_the_miet_limit_and_saves_in_both():
    rng, sent = np.random.default_rng(3), {"any-state": [], "initial-states": []}
    for _ in range(300):
        made = crowd(rng, int(rng.integers(2, 4)))
        schedule = schedule_regional(made)
        if schedule.verdict.status == "certified":
            polls, late = play(made, schedule.new_policy(), rng, 120)
            assert not late
            without = drive(made, schedule.new_policy(), rng, 120)
            sent[schedule.verdict.scope].append((len(polls), len(without)))
    for counts in sent.values():
        assert len(counts) > 10
        earning, plain = np.sum(counts, axis=0)
        assert earning < 0.97 * plain


def tables(rng, count):
    for _ in range(count):
        periods, starts = rng.integers(4, 12, 3), rng.integers(0, 9, 3) * (rng.random(3) < 0.4) / 2
        made = problem(*((steady(int(p)), 0, s) for p, s in zip(periods, starts, strict=True)))
        schedule = schedule_local(made)
        if schedule.verdict.status == "certified":
            yield made, schedule


def test_local_uses_only_its_own_slots_and_is_never_late():
    rng, runs = np.random.default_rng(4), 0
    for made, schedule in tables(rng, 40):
        polls, late = play(made, schedule.new_policy(), rng, 150)
        entries = schedule.verdict.certificate["loops"]
        assert not late
        assert all(holds(entries[loop], slot) for slot, loop, _ in polls)
        assert len(polls) < sum(holds(each, slot) for each in entries for slot in range(150))
        drive(made, schedule.new_policy(), rng, 60)
        runs += 1
    assert runs > 30


def test_after_a_loss_local_sends_in_its_next_own_slot():
    rng = np.random.default_rng(5)
    for made, schedule in tables(rng, 10):
        polls, _ = play(made, schedule.new_policy(), rng, 150, loss=0.3)
        used = {(slot, loop) for slot, loop, _ in polls}
        for slot, loop, delivered in polls:
            entry = schedule.verdict.certificate["loops"][loop]
            following = next(s for s in range(slot + 1, 999) if holds(entry, s))
            assert delivered or following >= 150 or (following, loop) in used


@pytest.mark.parametrize("build", [schedule_regional, schedule_local])
def test_the_first_deadline_postpones_the_first_poll(build):
    made = problem(steady(4, 60))
    made = replace(made, tasks=(replace(made.tasks[0], first_deadline=23),))
    schedule = build(made)
    first = schedule.verdict.certificate["loops"][0]["lane"][0]
    expected = 23 if build is schedule_regional else first + (23 - first) // 4 * 4
    assert next_used(schedule.new_policy(), 0) == (expected, 0)


@pytest.mark.parametrize("build", [schedule_periodic, schedule_regional, schedule_local])
@pytest.mark.parametrize("others", [[steady(7)], [(SETTLING, 1, 0)] * 2])
def test_a_fixed_loop_gets_just_its_slots_whatever_comes_back(build, others):
    made = problem(steady(6), *others)
    made = replace(made, tasks=(replace(made.tasks[0], fixed=True), *made.tasks[1:]))
    schedule, rng = build(made), np.random.default_rng(0)
    if schedule.verdict.status != "certified":
        assert build is not schedule_regional
        return
    policy, polled = schedule.new_policy(), []
    slot, loop = policy.next_poll(0)
    while slot < 200:
        if loop:
            policy.on_update(Update(loop, slot * SLOT, slot, made.tasks[loop].initial))
        else:
            polled.append(slot)
            if (fate := rng.integers(3)) < 2:
                getattr(policy, "on_deadline", lambda *_: None)(0, 50)
                policy.on_update(Update(0, slot * SLOT, slot, 0 if fate else None))
                policy.on_request(0, slot * SLOT, "retry")
        slot, loop = policy.next_poll(slot + 1)
    entry = schedule.verdict.certificate["loops"][0]
    assert polled == [slot for slot in range(200) if holds(entry, slot)]
