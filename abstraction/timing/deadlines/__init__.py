"""A proved deadline for each sample of a loop, in any dimension.

`forms`, `packing` and `evaluation` must be trusted, with the bookkeeping of time in `timegrid`,
`miet` and `build`. `multipliers` only guesses, and so does `spans` where it places the nodes: a
poor guess shortens a deadline. `runs`, `witness` and `attack` simulate, and share no code with the
proofs.
"""

from abstraction.timing.deadlines.attack import DeadlineAttack, attack_deadlines
from abstraction.timing.deadlines.build import prove_deadlines
from abstraction.timing.deadlines.evaluation import Deadlines
from abstraction.timing.deadlines.miet import coarse_automaton, proved_miet
from abstraction.timing.deadlines.witness import Witness, fires_within

__all__ = [
    "DeadlineAttack",
    "Deadlines",
    "Witness",
    "attack_deadlines",
    "coarse_automaton",
    "fires_within",
    "prove_deadlines",
    "proved_miet",
]
