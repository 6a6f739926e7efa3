from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

import scheduler.game
from scheduler.game import refinement
from scheduler.game.certificate import certified
from scheduler.game.solver import solve
from scheduler.game.strategy import Strategy
from scheduler.game.timing import Timing
from tests.scheduler import toys
from tests.scheduler.checked import schedule_game
from tests.scheduler.toys import SLOT, automaton, play, problem, steady, winnable

KINDS = {
    # loops, step of the automata's times, check period, share of joiners, grid of the brute force
    "continuous": (2, 0.5, None, 0.0, 4),
    "alone": (1, 0.25, None, 0.2, 8),
    "three": (3, 0.5, None, 0.0, 2),
    "joining": (2, 0.5, None, 0.5, 2),
    "checked between slots": (2, 0.5, 0.5, 0.2, 2),
    "checked at slots": (3, 1, 1, 0.3, 1),
}


@pytest.mark.parametrize("kind", KINDS)
def test_no_verdict_contradicts_brute_force(kind):
    *settings, grid = KINDS[kind]
    rng, seen, cases = np.random.default_rng(1), Counter(), 20
    for _ in range(cases):
        made = toys.random_problem(rng, *settings)
        schedule = schedule_game(made)
        seen[status := schedule.verdict.status] += 1
        if status != "unknown":
            assert winnable(made, grid) == (status == "certified")
        if status == "certified":
            if schedule.verdict.scope == "any-state":
                tasks = (replace(t, initial=rng.integers(len(t.automaton))) for t in made.tasks)
                assert winnable(replace(made, tasks=tuple(tasks)), grid)
            for _ in range(3):
                play(made, schedule.new_policy(), rng, 2 * grid, 40)
    assert 0 < seen["certified"] < cases


def test_the_game_is_exact_where_nothing_is_rounded():
    rng, seen = np.random.default_rng(2), Counter()
    for _ in range(40):
        automata = [toys.random_automaton(rng, 2, 1, 1) for _ in range(rng.integers(2, 4))]
        made = problem(*automata)
        if all(Timing(task.automaton, SLOT).exact for task in made.tasks):
            seen[status := schedule_game(made).verdict.status] += 1
            assert status == ("certified" if winnable(made, 1) else "infeasible")
    assert min(seen["certified"], seen["infeasible"]) >= 3


def test_every_view_that_wins_has_a_valid_certificate_and_a_safe_policy():
    rng, won = np.random.default_rng(3), 0
    for _ in range(6):
        made = toys.random_problem(rng, 2, 0.5, joining=0.3)
        for game in refinement.Refinements(
            made, [Timing(task.automaton, SLOT) for task in made.tasks]
        ):
            if (winning := solve(game.arenas, np.inf).winning) is not None:
                won += 1
                assert certified(made, game, winning).status == "certified"
                play(made, Strategy(made, game.arenas, winning), rng, 4, 30)
    assert won > 20


def test_refinement_finds_that_a_short_deadline_is_left_behind():
    edges = [(0, 1, 0, 0, 2), (0, 1, 1, 1.5, 2), (1, 1, 0, 0, 7), (1, 1, 1, 6, 7)]
    settling = automaton([(1.5, 2), (6, 7)], edges)
    verdict = schedule_game(problem((settling, 0, 0), (settling, 1, 0), (settling, 1, 0))).verdict
    assert (verdict.status, verdict.scope) == ("certified", "initial-states")


def test_triggers_that_never_meet_are_safe_though_no_poll_is_in_time():
    """A poll of the first loop would send it to a location that cannot be served."""
    edges = [(0, 0, 1, 4, 4), (0, 1, 0, 0, 3), (1, 1, 0, 0, 1), (1, 1, 1, 1, 1)]
    made = problem(automaton([(4, 4), (1, 1)], edges, 1), steady(2, check_period=1))
    schedule = schedule_game(made)
    assert schedule.verdict.status == "certified"
    updates = play(made, schedule.new_policy(), np.random.default_rng(0), 1, 20)
    assert [u.time / SLOT for u in updates if u.loop == 0] == [4, 8, 12, 16]


def test_a_burst_is_infeasible_and_names_its_loops():
    verdict = schedule_game(problem(*[steady(2.5)] * 3, steady(40))).verdict
    assert verdict.status == "infeasible"
    assert [each.loop for each in verdict.bottlenecks] == ["loop0", "loop1", "loop2"]
    assert verdict.bottlenecks[0].time == 2.5 * SLOT


def test_a_lasting_overload_is_infeasible_also_among_joining_loops():
    verdict = schedule_game(problem(*((steady(2.5), 0, start) for start in (1, 9, 17)))).verdict
    assert verdict.status == "infeasible"
    assert "120.0%" in verdict.reason


def test_a_game_lost_by_rounding_is_unknown():
    """Events at 1.5, 3, 4.5, … are safe, but only a clock finer than the slot can tell."""
    edges = [(0, 0, 1, 1.5, 1.5), (0, 1, 0, 0, 1.25), (1, 1, 0, 0, 0.5), (1, 1, 1, 0.5, 0.5)]
    made = problem(automaton([(1.5, 1.5), (0.5, 0.5)], edges))
    verdict = schedule_game(made).verdict
    assert winnable(made, 4)
    assert verdict.status == "unknown"
    assert verdict.bottlenecks[0].locations == (1,)


def test_a_missing_edge_may_lead_anywhere():
    made = problem(automaton([(3, 4), (0.5, 0.5)], [(1, 1, 0, 0, 0.5), (1, 1, 1, 0.5, 0.5)]))
    assert schedule_game(made).verdict.status != "certified"


def test_too_many_loops_are_refused_and_still_served():
    made = problem(*[steady(40, 41)] * 8)
    schedule = schedule_game(made)
    assert schedule.verdict.status == "unknown"
    assert "regional" in schedule.verdict.reason
    assert len(play(made, schedule.new_policy(), np.random.default_rng(0), 1, 100)) >= 16


@pytest.mark.parametrize(
    ("module", "limit"),
    [(refinement, "MOST_STATES"), (scheduler.game, "MOST_EDGES"), (scheduler.game, "_MOST_WORK")],
)
def test_each_limit_ends_in_unknown_and_points_to_regional(monkeypatch, module, limit):
    monkeypatch.setattr(module, limit, 1)
    verdict = schedule_game(problem(steady(5), steady(6))).verdict
    assert verdict.status == "unknown"
    assert "regional" in verdict.reason
