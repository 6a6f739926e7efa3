"""The search for a quadratic Lyapunov function, or storage, that proves a gain.

It has a matrix for each phase of a table and each history of losses.
"""

from collections.abc import Sequence
from contextlib import suppress
from functools import cache, reduce

import numpy as np

from abstraction.gains.barrier import Inequality, solve_inequalities
from abstraction.gains.coupled_riccati import (
    earlier_storage,
    fixed_point,
    lossless_storage,
    mean_storage,
)
from abstraction.gains.losses import History
from abstraction.gains.sampled_plant import SampledPlant
from abstraction.gains.spans import NoStorage, Span, cholesky
from abstraction.gains.value_iteration import iterates
from abstraction.numerics.arrays import Floats

MAX_UNKNOWNS = 450
"""Above this many unknowns in the inequalities, the phases share their storage."""
_FEW_UNKNOWNS = 130
"""Above this many, a loop with a controller, a queue or an ideal copy gets value iteration."""

Storage = list[list[Floats]]
"""Indexed by phase, of the lead and then of the cycle, and by history."""

_Word = tuple[tuple[int, bool], ...]


def next_phase(phase: int, gaps: Sequence[int], lead: Sequence[int]) -> int:
    return phase + 1 if phase + 1 < len(lead) + len(gaps) else len(lead)


def shortest_cycle(gaps: Sequence[int]) -> list[int]:
    """The shortest start of `gaps` that gives them all when it is repeated."""
    gaps = list(gaps)
    return next(gaps[:k] for k in range(1, len(gaps) + 1) if gaps == gaps[k:] + gaps[:k])


def find_storage(
    plant: SampledPlant, graph: Sequence[History], lossless: Floats | None = None
) -> Storage | None:
    """Storage that meets every inequality in floating point, or None if none is found.

    `lossless` is the plant's `lossless_storage`, if the caller has it.
    """
    gaps, lead, cycle = plant.gaps, plant.lead, shortest_cycle(plant.gaps)
    try:
        with np.errstate(all="ignore"):
            lossless = lossless_storage(plant, cycle) if lossless is None else lossless
            storage = _storage(plant, graph, cycle, lossless)
    except (NoStorage, np.linalg.LinAlgError):
        return None
    return storage[: len(lead)] + storage[len(lead) :] * (len(gaps) // len(cycle))


def _storage(
    plant: SampledPlant, graph: Sequence[History], cycle: Sequence[int], lossless: Floats
) -> Storage:
    """That of the plant's lead and of this cycle. Raises `NoStorage` if none is found."""
    lead, choices = plant.lead, sum(len(node.chances) > 1 for node in graph)
    unknowns = choices * (len(lead) + len(cycle)) * len(lossless) * (len(lossless) + 1) // 2
    if not choices:
        start = [lossless] if graph[0].lost is None else mean_storage(plant, graph, cycle)
        storage = [start, *_preceded(plant, graph, cycle[1:], [start])[:-1]]
        return _confirmed(plant, graph, cycle, _preceded(plant, graph, lead, storage))
    _try_greedy_losses(plant, graph, cycle)
    if not plant.is_plain and unknowns > _FEW_UNKNOWNS:
        for storage in iterates(plant, graph, cycle, lossless):
            with suppress(NoStorage):
                return _confirmed(plant, graph, cycle, storage)
        raise NoStorage
    storage = _with_choices(plant, graph, cycle, (), lossless)
    with suppress(NoStorage):
        return _confirmed(plant, graph, cycle, _preceded(plant, graph, lead, storage))
    if not lead:
        raise NoStorage
    return _confirmed(plant, graph, cycle, _with_choices(plant, graph, cycle, lead, lossless))


def _preceded(
    plant: SampledPlant, graph: Sequence[History], gaps: Sequence[int], storage: Storage
) -> Storage:
    """`storage`, with that of the phases `gaps` in front."""
    for gap in reversed(gaps):
        storage = [earlier_storage(plant, graph, gap, storage[0]), *storage]
    return storage


def _confirmed(
    plant: SampledPlant, graph: Sequence[History], gaps: Sequence[int], storage: Storage
) -> Storage:
    """`storage`, if it meets each inequality with most of the margin. Else raises `NoStorage`."""
    lead = plant.lead
    for phase, gap in enumerate([*lead, *gaps]):
        later, room = storage[next_phase(phase, gaps, lead)], plant.margin(gap) / 4
        for node, P in zip(graph, storage[phase], strict=True):
            cholesky(P)
            for chance in node.chances:
                slack = P + room
                for weight, arrives, target in node.outcomes(chance):
                    slack -= weight * plant.span(gap, arrives).back(later[target])[0]
                cholesky(slack)
    return storage


def _try_greedy_losses(plant: SampledPlant, graph: Sequence[History], gaps: Sequence[int]) -> None:
    """Raise `NoStorage` if losing every packet that may be lost breaks the gain. This is quick."""
    spans: dict[tuple[int, int], Span] = {}
    phase = history = 0
    while (phase, history) not in spans:
        node = graph[history]
        if node.chances not in ((0.0,), (0.0, 1.0)):
            return
        [(_, arrives, target)] = node.outcomes(node.chances[-1])
        spans[phase, history] = plant.span(gaps[phase], arrives)
        phase, history = next_phase(phase, gaps, ()), target
    fixed_point(reduce(Span.then, list(spans.values())[list(spans).index((phase, history)) :]))


def _with_choices(
    plant: SampledPlant,
    graph: Sequence[History],
    gaps: Sequence[int],
    lead: Sequence[int],
    lossless: Floats,
) -> Storage:
    """Storage for a graph in which the chance of a loss is not always known.

    Only the histories with several chances are unknowns. The others' storage follows from theirs.
    """
    waits, size = [*lead, *gaps], len(lossless)
    choices = [i for i, node in enumerate(graph) if len(node.chances) > 1]
    groups = _groups(gaps, lead, MAX_UNKNOWNS // (len(choices) * size * (size + 1) // 2))

    @cache
    def joined(word: _Word) -> Span:
        last = plant.span(*word[-1])
        return joined(word[:-1]).then(last) if len(word) > 1 else last

    def onward(word: _Word, phase: int, history: int) -> tuple[_Word, int]:
        """Extend `word` by deliveries up to the next choice, and name that choice's unknown."""
        while len(graph[history].chances) == 1:
            word += ((waits[phase], True),)
            phase, history = next_phase(phase, gaps, lead), graph[history].delivered
        return word, groups[phase] * len(choices) + choices.index(history)

    distinct = {
        (
            onward((), phase, history)[1],
            tuple(
                (weight, *onward(((gap, arrives),), next_phase(phase, gaps, lead), target))
                for weight, arrives, target in graph[history].outcomes(chance)
            ),
        )
        for phase, gap in enumerate(waits)
        for history in choices
        for chance in graph[history].chances
    }
    inequalities = [
        Inequality(source, [(weight, joined(word), target) for weight, word, target in terms])
        for source, terms in sorted(distinct)
    ]
    sent, held = plant.span(gaps[0], True), plant.span(gaps[0], False)
    decay = sent.back(lossless)[0] - sent.A.T @ lossless @ sent.A + held.Q
    count = (max(groups) + 1) * len(choices)
    # A loss can be dear in directions that cost almost nothing without one.
    guess = (lossless + held.back(lossless)[0]) / 2 + held.Q
    solved = solve_inequalities(inequalities, count, guess, decay)

    @cache
    def storage(word: _Word, unknown: int) -> Floats:
        if not word:
            return solved[unknown]
        return plant.span(*word[0]).back(storage(word[1:], unknown))[0]

    return [
        [storage(*onward((), phase, history)) for history in range(len(graph))]
        for phase in range(len(waits))
    ]


def _groups(gaps: Sequence[int], lead: Sequence[int], most: int) -> list[int]:
    """For each phase, which of at most `most` (or one) sets of unknowns it uses.

    Phases share a set if the same gaps lie ahead of them, as far as the limit lets one look.
    """
    waits = [*lead, *gaps]
    if len(waits) <= most:
        return list(range(len(waits)))
    groups = [0] * len(waits)
    while True:
        names: dict[tuple[int, int], int] = {}
        finer = [
            names.setdefault((gap, groups[next_phase(phase, gaps, lead)]), len(names))
            for phase, gap in enumerate(waits)
        ]
        if len(names) > min(most, 8) or finer == groups:
            return groups
        groups = finer
