"""The deadline that each sample earns, under the import path that the manual teaches."""

from abstraction.timing.deadlines import (
    DeadlineAttack,
    Deadlines,
    Witness,
    attack_deadlines,
    coarse_automaton,
    fires_within,
    prove_deadlines,
    proved_miet,
)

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
