"""What is said first of a comparison, and what is said at all."""

import html
import math
import subprocess
import sys
from dataclasses import replace

import pandas as pd
import pytest

import workbench
from abstraction.numerics.display import at_most
from scheduler.problem import LoopGuarantee
from scheduler.wording import listed
from tests.workbench.experiments.cases import INTERVAL, integrator, integrators
from tests.workbench.figures.runs import case, paper, silent, stored
from tests.workbench.findings.headlines import headline
from workbench.findings import best_choice, findings, promise_of, summary_rows
from workbench.findings.words import gain_at_most, number
from workbench.pipeline.results import LOAD, NOISE
from workbench.report import cards


def kinds(results):
    return [each.kind for each in findings(results)]


def said(results, kind):
    return " ".join(each.text for each in findings(results) if each.kind == kind)


def made_up(**policies):
    """Results of one loop, from each policy's (guarantee, messages, cost). None is uncertified."""
    base, rows, verdicts = stored(), [], {}
    name = base.scenario.loops[0].name
    for policy, (guarantee, sent, cost) in policies.items():
        policy = policy.replace("_", "-")
        verdicts[policy] = workbench.Verdict("unknown", "Why not.", advice="Buy a faster bus.")
        if guarantee:
            loops = (LoopGuarantee(name, guarantee, gain_bound=1.2, gain_ideal=1.0),)
            verdicts[policy] = workbench.Verdict(
                "certified", "Why.", "any-state", guarantee=guarantee, reserved=0.5, loops=loops
            )
        rows.append({"policy": policy, "transmissions": sent, "cost": cost, "diverged": False})
    tables = {
        table: pd.DataFrame([getattr(base, table).iloc[0].to_dict() | row for row in rows])
        for table in ("summary", "loops")
    }
    passed = {"loop": name, "copies": 1, "horizon": 9.0, "cost": 1.0, "periodic_cost": 1.0}
    trials = [row | passed | {"disturbance": kind} for row in rows for kind in (LOAD, NOISE)]
    return replace(base, verdicts=verdicts, trials=pd.DataFrame(trials), **tables)


def test_a_diverging_loop_is_the_first_thing_said():
    results = case("ruined-control")
    first = findings(results)[0]
    assert (first.kind, first.level) == ("divergence", "alarm")
    assert "diverges under Regional and Unscheduled" in first.text
    assert best_choice(results) == "miet-periodic"


def test_a_trigger_in_the_wrong_variables_gets_its_hint_second():
    results = case("state-and-error")
    assert kinds(results)[:2] == ["divergence", "hint"]
    assert "every policy" in headline(results)
    assert "state-error" in said(results, "hint")
    assert best_choice(results) is None


def test_divergence_is_found_in_results_without_its_column():
    results = case("ruined-control")
    old = replace(results, loops=results.loops.drop(columns="diverged"))
    assert headline(old) == headline(results)
    assert "divergence" not in kinds(replace(paper(), loops=paper().loops.drop(columns="diverged")))


def test_a_cost_of_many_times_anothers_comes_before_the_saving():
    results = made_up(miet_periodic=("bounded", 800, 1.0), regional=("bounded", 10, 20.0))
    assert "20 times that under MIET-periodic" in headline(results)
    assert best_choice(results) == "miet-periodic"


def test_one_loops_cost_is_not_hidden_by_the_sum():
    results = made_up(miet_periodic=("bounded", 800, 1.0), regional=("bounded", 10, 1.0))
    results = replace(results, loops=results.loops.assign(cost=[0.001, 0.05]))
    assert "of the loop 'tank0' is 50 times" in headline(results)


@pytest.mark.parametrize(
    ("regional", "best"),
    [
        (("worst-case", 40, 1.03), "regional"),
        (("worst-case", 50, 2.9), "best-periodic"),
        (("worst-case", 100, 1.0), "best-periodic"),
        (("bounded", 10, 1.0), "best-periodic"),
        ((None, 10, 1.0), "best-periodic"),
    ],
)
def test_the_choice_weighs_guarantee_messages_and_cost(regional, best):
    results = made_up(regional=regional, best_periodic=("worst-case", 100, 1.0))
    assert best_choice(results) == best
    assert headline(results).startswith(
        next(row["label"] for row in summary_rows(results) if row["policy"] == best)
    )


def test_a_lighter_policy_with_a_weaker_guarantee_is_not_hidden():
    results = made_up(regional=("bounded", 10, 1.0), best_periodic=("worst-case", 100, 1.0))
    assert "(100 against 10)" in headline(results)
    assert "the best choice, for its stronger guarantee: it sends" in headline(results)
    assert "while |w|² ≤ W|x|²" in said(results, "guarantee")


def test_without_a_certificate_the_headline_says_what_to_try():
    results = made_up(regional=(None, 10, 1.0), periodic=(None, 10, 1.0))
    assert headline(results) == "Nothing is certified. Buy a faster bus."
    assert "Why not." in said(results, "period")


def test_the_saving_is_counted_and_its_guarantee_has_its_condition():
    results = paper()
    sent = results.summary.set_index("policy")["transmissions"]
    assert f"({sent['regional']} against {sent['miet-periodic']})" in headline(results)
    assert "at most 400" in said(results, "guarantee")
    assert "while |w|² ≤ W|x|²" in said(results, "guarantee")
    assert said(results, "baseline") == results.baseline != ""
    assert headline(results).endswith("But a fixed period has the stronger guarantee.")
    assert "fixed period" not in headline(replace(results, baseline_guarantee="none"))
    assert headline(replace(results, baseline="Other words.")) == headline(results)


def test_saved_results_keep_their_headline(tmp_path):
    paper().save(tmp_path)
    assert headline(workbench.load_results(tmp_path)) == headline(paper())


def test_advice_is_given_once():
    loop = integrator(period=5, trigger={"kind": "relative", "sigma": 0.001})
    for policies in (None, ["miet-periodic", "regional", "periodic"]):
        scenario = workbench.Scenario(loop, slot=0.01, horizon=1)
        results = workbench.compare(scenario, policies=policies)
        text = " ".join(each.text for each in findings(results))
        assert text.count(results.verdicts["regional"].advice) == 1
        assert text.count(results.verdicts["periodic"].advice) <= 1
        page = cards.policy_cards(summary_rows(results)[1:2])
        assert html.unescape(page).count(results.verdicts["regional"].advice) == 1


def test_a_full_channel_gets_the_remedy_in_the_headline_and_the_cause_below():
    loops = [workbench.Loop(name, A=0, B=1, K=2, trigger="performance") for name in "abcd"]
    results = workbench.compare(workbench.Scenario(loops, slot=0.16, horizon=4))
    best = results.verdicts["best-periodic"]
    assert headline(results).endswith(f"infeasible. {best.advice}")
    assert f"{said(results, 'advice')} {best.advice}" == f"Best periodic: {best.reason}"


def test_a_loop_that_never_moves_is_no_saving():
    still = workbench.Loop("still", A=0, B=1, K=2, trigger="performance", disturbance="none")
    alone = workbench.compare(workbench.Scenario(still, slot=0.01, horizon=8))
    assert "'still' starts at rest and never moves" in headline(alone)
    both = workbench.compare(workbench.Scenario([still, integrator()], slot=0.01, horizon=8))
    assert kinds(both)[0] == "choice"
    assert said(both, "rest").startswith("The loop 'still' starts")
    assert "rest" not in kinds(silent())


def test_a_run_of_a_few_periods_is_called_short():
    short = workbench.compare(silent().scenario.with_values({"horizon": 1}))
    assert "fewer than 20 periods of the loop 'tank'" in said(short, "horizon")
    assert "horizon" not in kinds(silent())


def test_a_performance_loop_is_held_against_the_best_and_the_users_period():
    results = silent()
    assert best_choice(results) == "regional"
    assert "for every disturbance" in said(results, "guarantee")
    assert "within 20% of the continuous loop's worst case" in said(results, "guarantee")
    assert "A given run may fall further behind" in said(results, "guarantee")
    assert "The model is taken as exact" in said(results, "guarantee")
    today = results.summary.set_index("policy")["transmissions"]["periodic"]
    assert f"against {today:,})" in said(results, "saving")


@pytest.mark.parametrize("policy", ["regional", "unscheduled"])
def test_a_heartbeat_is_reported_only_if_we_chose_it(policy):
    lax = {"A": -1, "B": 1, "K": 1e-6, "x0": 1, "trigger": {"kind": "relative", "sigma": 1e5}}
    ours = workbench.Loop("calm", **lax)
    beat = ours.control.heartbeat
    for loop, expected in ((ours, True), (workbench.Loop("calm", **lax, heartbeat=beat), False)):
        scenario = workbench.Scenario(loop, slot=beat / 50.5, horizon=5.5 * beat)
        text = said(workbench.compare(scenario, policies=policy), "heartbeat")
        assert ("forces 100%" in text) == expected


@pytest.mark.parametrize("policy", ["regional", "unscheduled"])
def test_a_trigger_that_fires_at_every_check_is_reported(policy):
    for check_period, expected in ((1.5 * INTERVAL, True), (0.3 * INTERVAL, False)):
        scenario = workbench.Scenario(integrator(check_period=check_period), slot=0.01, horizon=2)
        assert ("checks" in kinds(workbench.compare(scenario, policies=policy))) == expected


def test_warnings_and_notes_are_passed_on_once():
    loops = [integrator(name, priority=1) for name in "ab"]
    with pytest.warns(UserWarning, match="priority"):
        scenario = workbench.Scenario(loops, slot=0.01, horizon=0.3, channel={"kind": "can"})
    results = workbench.compare(scenario, policies="regional")
    noted = {name: replace(each, notes=("Loose.",)) for name, each in results.automata.items()}
    results = replace(results, automata=noted)
    assert said(results, "scenario") == " ".join(scenario.warnings)
    assert said(results, "automaton") == "For the loops 'a' and 'b': Loose."


def test_stored_results_get_their_guarantee_and_reserved_share():
    [row] = summary_rows(stored())
    assert (row["guarantee"], row["diverged"]) == ("none", [])
    assert row["reserved"] == pytest.approx(1 / math.floor(INTERVAL / stored().scenario.slot))
    assert "Compute them again" in said(stored(), "automaton")


def test_a_stored_automaton_that_contradicts_itself_certifies_nothing(tmp_path):
    results = stored()
    automata = {n: replace(each, upper=each.lower / 2) for n, each in results.automata.items()}
    replace(results, automata=automata).save(tmp_path)
    with pytest.warns(workbench.InputWarning, match="proves nothing"):
        broken = workbench.load_results(tmp_path)
    assert "certified" in repr(results)
    assert "certified" not in repr(broken)
    assert {each.status for each in broken.verdicts.values()} == {"unknown"}
    assert broken.summary["transmissions"].equals(results.summary["transmissions"])
    assert headline(broken).startswith("Nothing is certified. The stored automaton")
    assert [row["badge"] for row in summary_rows(broken)] == ["Not certified"]
    assert best_choice(broken) is None


def test_a_scenario_that_no_proof_covers_promises_nothing():
    results = workbench.compare(integrators(1, faults={"loss": 0.1}), policies="regional")
    assert headline(results).startswith("Nothing is certified")
    assert "packet loss" in promise_of(results.verdicts["regional"])


def test_a_mean_square_promise_does_not_speak_for_one_run():
    [row] = summary_rows(made_up(best_periodic=("mean-square", 10, 1.0)))
    assert "A single run may do worse" in row["promise"]


def test_numbers_and_lists_read_as_prose():
    assert [number(x) for x in (7.35e16, -2e-7, math.inf)] == ["7.35·10¹⁶", "−2·10⁻⁷", "unbounded"]
    assert gain_at_most(12.341) == at_most(12.341) == "12.35"
    assert [listed("a"), listed("abc"), listed("abcdef", 4)] == [
        "a",
        "a, b and c",
        "a, b, c and 3 more",
    ]


def test_the_words_need_no_plotly():
    code = "import sys, workbench.report.notebook; sys.exit('plotly' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_a_join_that_a_covered_loss_delays_breaks_no_certificate():
    loop = workbench.Loop("a", 0.1, 1, [1], K=0.3, trigger="performance", start=1)
    faults = {"loss": "worst", "max_losses": {"at_most": 2, "in_any": 6}}
    scenario = workbench.Scenario([loop], slot=0.05, horizon=60, faults=faults, join_window=0.1)
    results = workbench.compare(scenario, policies="best-periodic")
    assert list(results.misses["cause"]) == ["join"]
    assert best_choice(results) is not None
    assert "past the join window" in " ".join(results.verdicts["best-periodic"].assumptions)
