"""The inequalities behind a proved gain, for every phase of a table and history of losses."""

from collections.abc import Callable, Sequence
from typing import Any

from flint import arb, arb_mat

from abstraction.gains.checker.claims import Fault, read_form, read_matrix
from abstraction.gains.checker.deviation import checked_copy
from abstraction.gains.checker.histories import History, histories
from abstraction.gains.checker.spans import Spans, worst_case
from abstraction.gains.checker.timeline import Phase, Timeline
from abstraction.gains.checker.varying import VaryingSpans
from abstraction.gains.checker.windows import windowed_timeline
from abstraction.gains.sampling import Sampling
from abstraction.model.loop import ControlLoop
from abstraction.numerics.balls import blocks, identity, is_positive, part, precision
from abstraction.numerics.errors import LoopError

PRECISIONS = (128, 384, 1536)
"""In bits. The next is tried when one does not confirm the proof."""

Rule = tuple[arb_mat, dict[str, tuple[arb_mat, arb_mat]]]
"""The form `hold`, and for each outcome (Z₁, Z₂) of the surplus |Z₁s₊ + Z₂s|²."""


def check_gain(
    loop: ControlLoop,
    sampling: Sampling,
    gaps: Sequence[int],
    lead: Sequence[int],
    proof: Any,
    precisions: Sequence[int] = PRECISIONS,
) -> list[str]:
    """The first fault of `proof`, in a list that is empty if the proof holds.

    Then the loop is stable on the gaps `lead` followed by the cycle `gaps`, and over any horizon
    ∫|z|² ≤ proof["gain"]²·∫|w|² + s₀ᵀPs₀, in expectation if losses are random. If
    proof["silence"] is true, that also holds under the proof's rule of silence. Under u = −Kx, if
    lead[0] alone is shorter than the delay, the first input must be in force from the start.

    If the loop requires a deviation, z is y − y_ideal from rest, the ideal loop is stable, and
    proof["gain"] is at most proof["deviation"] times that loop's gain from w to y.
    """
    faults = []
    try:
        _check_claims(sampling, list(gaps), list(lead), proof)
        if "guard" in proof:
            _check_guard(proof["guard"], loop.B.shape[1])
        line = windowed_timeline(loop, sampling, gaps, lead)
        if proof["silence"] and not covers_silence(loop, line):
            raise Fault("Silence is covered only for a gain under u = −Kx with nothing in flight.")
        for bits in precisions:
            try:
                with precision(bits):
                    _check_inequalities(loop, sampling, line, proof)
            except Fault as fault:
                faults = [str(fault)]
            else:
                return []
    except Fault as fault:
        faults = [str(fault)]
    except LoopError as error:
        faults = [error.message]
    return faults


def covers_silence(loop: ControlLoop, line: Timeline) -> bool:
    """Whether a proof on these phases may have a rule of silence."""
    static = loop.tuning is None and getattr(loop.controller, "K_input", None) is None
    waiting = any(phase.waiting for phase in line.phases)
    return static and not waiting and loop.requirement.deviation is None


def _check_claims(sampling: Sampling, gaps: list[int], lead: list[int], proof: Any) -> None:
    if not isinstance(proof, dict):
        raise Fault("The proof of the gain is not a table of keys.")
    if type(proof.get("gain")) not in (int, float) or not 0 < proof["gain"] < 1e308:
        raise Fault("The proof's gain is not a finite number above 0.")
    if not gaps or proof.get("gaps") != gaps or proof.get("lead") != lead:
        raise Fault("The proof is for other gaps than those of the table.")
    if not all(type(gap) is int and gap > 0 for gap in proof["lead"] + proof["gaps"]):
        raise Fault("The proof's gaps are not whole numbers of slots above 0.")
    if proof.get("guarantee") != sampling.guarantee:
        raise Fault(f"The proof must claim the guarantee {sampling.guarantee}.")
    if type(proof.get("silence")) is not bool:
        raise Fault("The proof does not say whether it allows silence.")
    if proof["silence"] and not sampling.allows_silence:
        raise Fault("Silence is not covered while loops share a chain of bursts.")


def _check_guard(guard: Any, inputs: int) -> None:
    """The guard's own bound rests on these limits. The gain does not: a guard only adds sends.

    With a leak and a pace of at most 1 no more is spent than was earned. The range of the numbers
    keeps their products clear of underflow, in single precision too.
    """
    match guard:
        case {"weights": list(weights), "sigma": sigma, "leak": leak, "pace": pace}:
            limits = [(sigma, 1e15), *((number, 1) for number in (*weights, leak, pace))]
            if len(weights) == inputs and all(
                type(number) in (int, float) and 1e-15 <= number <= most for number, most in limits
            ):
                return
    raise Fault(
        "The guard needs a sigma from 1e-15 to 1e15, and from 1e-15 to 1 a leak, a pace and a "
        "weight for each input."
    )


def _check_inequalities(
    loop: ControlLoop, sampling: Sampling, line: Timeline, proof: dict[str, Any]
) -> None:
    graph = histories(sampling, proof.get("window"))
    successors = [
        [node.after.get(key) for key in ("silent", "delivered", "lost")] for node in graph
    ]
    if repr(proof.get("successors")) != repr(successors):
        raise Fault("The proof's graph is not that of the channel's losses.")
    copy, gain = None, arb(proof["gain"])
    if loop.requirement.deviation is not None:
        copy, gain = checked_copy(loop, proof)
    depth = max(phase.waiting for phase in line.phases)
    if sampling.is_exact:
        spans = Spans(loop, copy, gain, depth)
    else:
        spans = VaryingSpans(loop, copy, gain, depth, sampling, proof.get("multipliers"))
    rules = _table(proof, "rule", len(line.phases), len(graph)) if proof["silence"] else None
    # The sensor knows the last entries of s: the state or its estimate, and the input.
    known = part(identity(spans.size), slice(-sum(loop.B.shape), None), slice(None))

    def rule(k: int, i: int) -> Rule | None:
        return None if rules is None else _rule(rules[k][i], graph[i], known, loop.states)

    check_storage(spans, line, graph, proof, rule)


def check_storage(
    spans: Spans,
    line: Timeline,
    graph: Sequence[History],
    proof: dict[str, Any],
    rule: Callable[[int, int], Rule | None],
) -> None:
    """Raise `Fault` unless the proof's storage holds, with the rule of each phase and history."""
    storage = [
        [read_form(P, spans.size, f"The storage of phase {phase}") for P in row]
        for phase, row in enumerate(_table(proof, "storage", len(line.phases), len(graph)))
    ]
    if not all(is_positive(P) for row in storage for P in row):
        raise Fault("A storage matrix is not positive definite.")
    for k, phase in enumerate(line.phases):
        for i, node in enumerate(graph):
            try:
                _check_step(spans, phase, node, storage[k][i], storage[line.after(k)], rule(k, i))
            except Fault as fault:
                where = f"phase {k}, a gap of {phase.gap} slots"
                where += f", loss history {i}" * (len(graph) > 1)
                raise Fault(f"The gain {proof['gain']:.6g} fails at {where}. {fault}") from None


def _check_step(
    spans: Spans, phase: Phase, node: History, P: arb_mat, later: list[arb_mat], rule: Rule | None
) -> None:
    """Sending stays below the storage, and silence below the storage plus the form `hold`."""

    def bound(outcome: str) -> arb_mat:
        span = spans.across(phase, outcome == "delivered")
        return worst_case(span, later[node.after[outcome]], rule and rule[1][outcome])

    bounds = {outcome: bound(outcome) for outcome in node.after if outcome != "silent"}
    for case in node.cases:
        slack = P
        for outcome, chance in case.items():
            slack = slack - bounds[outcome] * chance
        if not is_positive(slack):
            raise Fault("The storage does not cover the cost of a slot in which the loop sends.")
    if rule is not None and not is_positive(P + rule[0] - bound("silent")):
        raise Fault("The rule does not cover the cost of silence.")


def _rule(entry: Any, node: History, known: arb_mat, states: int) -> Rule:
    """The form `hold` and each outcome's (Z₁, Z₂), as matrices on the whole of s."""
    if not isinstance(entry, dict):
        raise Fault("The rule is not a table of keys.")
    size, surplus = known.nrows(), {}
    hold = known.transpose() * read_form(entry.get("hold"), size, "The form hold") * known
    for outcome in node.after:
        Z = read_matrix(entry.get(outcome), states, states + size, f"The matrix {outcome}")
        end = blocks([[part(Z, slice(None), slice(states)), arb_mat(states, size - states)]])
        surplus[outcome] = end * known, part(Z, slice(None), slice(states, None)) * known
    return hold, surplus


def _table(proof: dict[str, Any], key: str, phases: int, nodes: int) -> list[list[Any]]:
    table = proof.get(key)
    if not (
        isinstance(table, list)
        and len(table) == phases
        and all(isinstance(row, list) and len(row) == nodes for row in table)
    ):
        raise Fault(f"The proof's {key} must have {phases} phases of {nodes} entries each.")
    return table
