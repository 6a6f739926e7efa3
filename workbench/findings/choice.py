"""The best policy for a scenario, what it gains over the others, and what to try if none will do.

Only a certified policy whose run neither diverged nor missed can be chosen, and only if it held up
in its further runs too. The kind of guarantee counts first, and then its
scope. Among equals the least product of messages and control cost wins, so that a saving must
outweigh what it costs. A near tie goes to fewer reserved slots, and then to the simpler rule.
"""

import math
from collections.abc import Collection, Sequence

from scheduler.wording import counted, listed
from workbench.findings.finding import Finding
from workbench.findings.promises import GUARANTEES, STRENGTH, deviation_words, gain_words
from workbench.findings.rows import Row
from workbench.findings.words import about, follows_triggers, number, percent, sentence
from workbench.pipeline.policies import BEST_PERIODIC, MIET_PERIODIC, PERIODIC, REGIONAL
from workbench.pipeline.results import Results

_TIE = 1.03
FEWEST_MESSAGES, _FEWEST_OF_A_LOOP = 10, 2
"""A run with fewer messages, in all or on average for a loop, is no ground for a choice."""


def ranking(rows: Sequence[Row], costly: Collection[str]) -> list[Row]:
    """The certified policies whose runs hold up. The first is the best, unless it has a `doubt`."""
    left = [row for row in rows if holds(row)]

    def standing(row: Row) -> tuple[bool, bool, int, bool]:
        any_state = row["scope"] == "any-state"
        passed, cheap = bool(row["trial"] and row["trial"].passed), row["policy"] not in costly
        return passed, cheap, STRENGTH.get(row["guarantee"], 0), any_state

    def price(row: Row) -> float:
        return (row["transmissions"] + 1) * (row["cost"] if priced else 1)

    def plainness(row: Row) -> tuple[float, bool]:
        held = 1.0 if math.isnan(row["reserved"]) else round(row["reserved"], 9)
        return held, follows_triggers(row["policy"])

    priced = all(0 < row["cost"] < math.inf for row in left)
    ranked = []
    while left:
        top = max(map(standing, left))
        equals = [row for row in left if standing(row) == top]
        least = min(map(price, equals))
        ranked.append(min((row for row in equals if price(row) <= _TIE * least), key=plainness))
        left = [row for row in left if row is not ranked[-1]]
    return ranked


def doubt(results: Results, first: Row) -> str:
    """Why the first of the ranking may not be called the best, or "" if it may."""
    sent, label = first["transmissions"], first["label"]
    if sent < max(FEWEST_MESSAGES, _FEWEST_OF_A_LOOP * len(results.scenario.loops)):
        return (
            f"{label} sends {'only ' * bool(sent)}{counted(sent, 'message', ',')} in this run, "
            "which is too few to judge by. Simulate for longer, or with a disturbance such as "
            "bursts."
        )
    if results.trials is None:
        return (
            "These results have no runs under a lasting load and under white noise. Compute them "
            "again."
        )
    if first["trial"] is None:
        return f"{label} could not be run under a lasting load and under white noise."
    return "" if first["trial"].passed else first["trial"].text


def answers(results: Results, rows: Sequence[Row], ranked: Sequence[Row]) -> list[Finding]:
    """The findings that name the best policy, and compare it with the others and a fixed period."""
    unrun = [Finding("baseline", "answer", results.baseline)] * bool(results.baseline)
    failing = [
        Finding("period", "warning", f"Today's period is not certified. {row['reason']}")
        for row in rows
        if row["policy"] == PERIODIC.name and row["verdict"] != "certified"
    ]
    if not ranked:
        # Advice tells of the best fixed periods already.
        return [*_no_choice(rows), *failing, *([] if _advice(rows) else unrun)]
    best, why_not = ranked[0], doubt(results, ranked[0])
    text = _undecided(ranked, rows, why_not) if why_not else _choice(best, ranked[1:], rows)
    trials = [
        Finding("trial", "answer", trial.text)
        for row in ranked
        if (trial := row["trial"]) and trial.text != why_not
        if not trial.passed or (row is best and not why_not)
    ]
    if STRENGTH.get(results.baseline_guarantee, 0) > STRENGTH.get(best["guarantee"], 0):
        text += " A" if why_not else " But a"
        text += " fixed period has the stronger guarantee."
    if "planned" in best:
        text += (
            f" The proof is for the linear model, and this run of {best['label']} left it, with "
            f"{listed(best['left_assumptions'].split('; '), 9)}."
        )
    pairs = [(best, ranked[1])] if why_not and len(ranked) > 1 else []
    pairs += _further_pairs(ranked)
    return [
        Finding("choice", "answer", text),
        *trials,
        *unrun,
        *_guarantees(ranked),
        *(Finding("saving", "answer", _contrast(*pair)) for pair in pairs),
        *failing,
        *(
            Finding("threshold", "answer", each.text)
            for each in results.verdicts[best["policy"]].findings
            if each.topic == "threshold"
        ),
        *(
            Finding("advice", "answer", f"{row['label']} is not certified. {row['advice']}")
            for row in rows
            if row["policy"] == REGIONAL.name and row["advice"]
        ),
    ]


def _guarantees(ranked: Sequence[Row]) -> list[Finding]:
    """What the best policy guarantees, and the runner-up if that is of another kind."""
    best = ranked[0]
    found = [
        Finding("guarantee", "answer", f"{row['label']}{_of_the_model(row)}: {row['promise']}")
        for row in ranked[:2]
        if (_terms(row) != _terms(best) or (row is best and not _timing_only(row)))
    ]
    unproved = [each for each in best["loop_guarantees"] if each.guarantee == "none"]
    if unproved and (statement := unproved[0].statement):
        names = [each.loop for each in unproved if each.statement == statement]
        found.append(Finding("guarantee", "warning", about(names, statement)))
    return found


def _of_the_model(row: Row) -> str:
    return ", for the linear model" * ("planned" in row)


def _further_pairs(ranked: Sequence[Row]) -> list[tuple[Row, Row]]:
    """The lightest policy and today's period against the best, and regional against the MIET."""
    best, named = ranked[0], {row["policy"]: row for row in ranked}
    lightest = min(ranked, key=lambda row: row["transmissions"])
    wanted = [
        (lightest if _TIE * lightest["transmissions"] < best["transmissions"] else None, best),
        (named.get(REGIONAL.name), named.get(MIET_PERIODIC.name)),
        (best, named.get(PERIODIC.name)),
    ]

    def outcomes(pair: Sequence[Row]) -> set[tuple[int, str]]:
        return {(row["transmissions"], f"{row['cost']:.4g}") for row in pair}

    pairs, told = [], [outcomes(ranked[:2])]
    for row, other in wanted:
        if row and other and row is not other and outcomes((row, other)) not in told:
            told.append(outcomes((row, other)))
            pairs.append((row, other))
    return pairs


def _terms(row: Row) -> tuple[str, str]:
    return row["guarantee"], row["scope"]


def holds(row: Row) -> bool:
    """Whether the policy is certified, and its run neither diverged nor missed."""
    # Under loss a certificate promises a joining loop its slot, and not that the packet arrives.
    excused = row["late_joins"] if row["losses"] else 0
    return row["verdict"] == "certified" and not (row["misses"] > excused or row["diverged"])


def _undecided(ranked: Sequence[Row], rows: Sequence[Row], why: str) -> str:
    if len(ranked) == 1:
        return f"{_choice(ranked[0], (), rows)} {why}"
    return f"No policy is called the best. {why}"


def _choice(best: Row, others: Sequence[Row], rows: Sequence[Row]) -> str:
    complete = any(row["policy"] == BEST_PERIODIC.name for row in rows)
    label, proof = best["label"], _proof(best)
    if not others:
        role = "is certified" if len(rows) == 1 else "is the only certified policy of those run"
        if any(row["verdict"] == "certified" for row in rows if row is not best):
            role = "is the only certified policy whose run holds up"
        held = f" and {best['holding'].format(percent(best['reserved']))}"
        return (
            f"{label} {role}: it sends {counted(best['transmissions'], 'message', ',')}"
            f"{held * math.isfinite(best['reserved'])}, with {proof}."
        )
    role = "the best choice" if complete else "the best of the policies run"
    rival = others[0]
    trade = f"it {against(best, rival)}."
    if _terms(best) == _terms(rival):
        return (
            f"{label} is {role}: {trade}"
            + " Only the timing is proved for both." * _timing_only(best)
        )
    strengths = [
        (STRENGTH.get(row["guarantee"], 0), row["scope"] == "any-state") for row in (best, rival)
    ]
    why = "for its stronger" if strengths[0] > strengths[1] else "despite its weaker"
    return f"{label} is {role}, {why} guarantee: {trade}"


def _timing_only(row: Row) -> bool:
    return all(loop.guarantee == "none" for loop in row["loop_guarantees"])


def _proof(row: Row) -> str:
    text = GUARANTEES.get(row["guarantee"]) or str(row["guarantee"])
    alike = all(loop.guarantee == row["guarantee"] for loop in row["loop_guarantees"])
    if not alike:
        text = f"for the weakest loop {text}"
    elif near := deviation_words(loops := row["loop_guarantees"]):
        mixed = any(math.isnan(loop.deviation) for loop in loops)
        text = text.replace("a gain", f"a gain or {near}" if mixed else near)
        if any(math.isfinite(loop.error_bound) for loop in loops):
            text += " if every slot is used, and an error bound against that run"
    elif gain := gain_words(loops):
        text += f" ({'gain ' * (row['guarantee'] == 'bounded')}{gain})"
    return text + ", from these initial states" * (row["scope"] == "initial-states")


def against(row: Row, other: Row) -> str:
    """As in "sends 78% fewer messages than X (187 against 857), at 16% more control cost"."""
    own, theirs = row["transmissions"], other["transmissions"]
    if own >= 2 * theirs > 0:
        amount = f"{number(own / theirs, 2)} times as many messages as"
    elif not theirs:
        amount = "more messages than" if own else "as many messages as"
    elif change := 100 * abs(own - theirs) // theirs:
        amount = f"{change}% {'fewer' if own < theirs else 'more'} messages than"
    else:
        amount = f"{'about ' * (own != theirs)}as many messages as"
    text = f"sends {amount} {other['label']} ({own:,} against {theirs:,})"
    if 0 < other["cost"] < math.inf and math.isfinite(ratio := row["cost"] / other["cost"]):
        change = round(100 * abs(ratio - 1))
        if ratio >= 2:
            text += f", at {number(ratio, 2)} times the control cost"
        elif change:
            text += f", at {min(change, 99)}% {'more' if ratio > 1 else 'less'} control cost"
        else:
            text += ", at the same control cost"
    held, rivals = row["reserved"], other["reserved"]
    if math.isclose(held, rivals, rel_tol=1e-6):
        text += f", and {row['holding'].format(f'the same {percent(held)}')}" * (own != theirs)
    elif math.isfinite(held + rivals):
        text += f", and {row['holding'].format(percent(held))} against {percent(rivals)}"
    return text


def _contrast(row: Row, other: Row) -> str:
    text = f"{row['label']} {against(row, other)}."
    if _terms(row) != _terms(other):
        text += f" It has {_proof(row)}."
    return text


def _no_choice(rows: Sequence[Row]) -> list[Finding]:
    certified = [row for row in rows if row["verdict"] == "certified"]
    left_out = list(dict.fromkeys(each for row in rows for each in row["left_out"]))
    infeasible = [row["label"] for row in rows if row["verdict"] == "infeasible"]
    if certified:
        text = "No policy can be recommended: a certificate of timing does not make a loop stable"
        if all("planned" in row for row in certified):
            left = listed(certified[0]["left_assumptions"].split("; "), 9)
            text = (
                f"No policy can be recommended: the proofs are for the linear model, and the runs "
                f"left them, with {left}. The command review shows each loop on its real plant"
            )
            return [Finding("choice", "answer", sentence(text))]
        if not all(row["diverged"] for row in certified):
            text = "No policy can be recommended: a run broke its certificate"
    elif infeasible:
        verb = "is" if len(infeasible) == 1 else "are"
        text = f"Nothing is certified: {listed(infeasible, 6)} {verb} infeasible"
    elif left_out:
        text = f"Nothing is certified: no proof here covers the {listed(left_out, 9)}"
    else:
        text = "Nothing is certified"
    first, *rest = _advice(rows) or [_next_step(rows, bool(infeasible))]
    for row in rows:
        # The other policies' advice only retells this verdict.
        if row["policy"] == BEST_PERIODIC.name and row["advice"]:
            first, rest = row["advice"], [f"{row['label']}: {row['reason']}"]
    return [
        Finding("choice", "answer", f"{sentence(text)} {first}"),
        *(Finding("advice", "answer", advice) for advice in rest),
    ]


def _advice(rows: Sequence[Row]) -> list[str]:
    """The verdicts' advice, without any that a longer one repeats."""
    texts = {row["advice"].casefold(): row["advice"] for row in rows if row["advice"]}
    return [text for key, text in texts.items() if sum(key in other for other in texts) == 1]


def _next_step(rows: Sequence[Row], infeasible: bool) -> str:
    """What to try where no verdict has advice of its own."""
    tried = {row["policy"] for row in rows}
    if BEST_PERIODIC.name not in tried:
        return f"Try the policy {BEST_PERIODIC.name}, which ignores the triggers."
    if any(row["diverged"] and row["verdict"] == "certified" for row in rows):
        return "Try a tighter trigger, or a fixed period."
    if infeasible:
        return "Try a shorter slot, fewer loops on the channel, or a looser requirement or trigger."
    if REGIONAL.name not in tried:
        return f"Try the policy {REGIONAL.name}, which comes with a certificate."
    return "Try a shorter slot, or see each policy's reason."
