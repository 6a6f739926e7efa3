"""The JSON certificate of a won game. The caller must run the checker on it."""

import base64
import zlib
from typing import Literal

import numpy as np

from abstraction.numerics.arrays import Flags
from scheduler.checker.game import FORMAT
from scheduler.game.refinement import Game
from scheduler.problem import Problem, Verdict


def certified(problem: Problem, game: Game, winning: Flags) -> Verdict:
    scope: Literal["any-state", "initial-states"]
    scope = "any-state" if game.any_state else "initial-states"
    certificate = {
        "format": FORMAT,
        "policy": "game",
        "kind": "game",
        "scope": scope,
        "slot": float(problem.slot),
        "loops": [
            {
                "name": task.name,
                "automaton": task.automaton.key,
                "start": float(task.start),
                "initial": None if game.any_state else int(task.initial),
                "classes": arena.view.classes.tolist(),
                "alarms": arena.view.alarms.tolist(),
                "early": arena.view.early,
                "late": arena.view.late,
                "patience": arena.view.patience,
                "states": arena.codes.tolist(),
            }
            for task, arena in zip(problem.tasks, game.arenas, strict=True)
        ],
        "winning": base64.b64encode(zlib.compress(np.packbits(winning).tobytes())).decode(),
    }
    reason = (
        f"From {'any state' if game.any_state else 'the given initial states'}, the scheduler wins "
        f"the safety game: it can stay within {np.count_nonzero(winning):,} of {winning.size:,} "
        "joint states, whenever the triggers fire. It polls only where waiting would leave them."
    )
    return Verdict("certified", reason, scope, certificate)
