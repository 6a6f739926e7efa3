"""`python -m benchmarks.scaled_plants [COUNT [FIRST]]` holds automata against mpmath.

The plants are those of the property test on rounding. Each gets 8 locations, whose proofs use 32
pieces in all: that is quicker than the default, and looser.
"""

import sys
import time
from collections import Counter
from unittest.mock import patch

from abstraction import build
from abstraction.errors import LoopError
from abstraction.partition.kinds import Adaptive
from tests.abstraction.scaled_plants import judge, scaled_loop


def outcome(seed: int) -> tuple[str, str]:
    """What became of one plant, and the details.

    A result is trivial if every upper bound is the heartbeat, although a trigger was seen to fire,
    and no lower bound passes the first check or a thousandth of the least event time seen.
    """
    try:
        loop = scaled_loop(seed)
    except LoopError as error:
        return "refused by the design", str(error)
    try:
        with patch.object(build, "_halvings", return_value=2):
            automaton = build.abstract(loop, Adaptive(8))
    except LoopError as error:
        return "refused by the proofs", str(error)
    except RuntimeError as error:
        return "false", str(error)
    faults, least = judge(loop, automaton, trials=16, seed=seed)
    if faults:
        return "false", ", ".join(sorted(faults))
    open_ended = automaton.upper.min() == loop.heartbeat > least
    if open_ended and automaton.lower.max() <= (loop.check_period or 1e-3 * least):
        return "trivial", f"the least event time seen is {least:.3g} s"
    return ("sound, at the cap on steps" if getattr(automaton, "notes", ()) else "sound"), ""


def main(count: int = 500, first: int = 0) -> None:
    counts: Counter[str] = Counter()
    for seed in range(first, first + count):
        began = time.process_time()
        kind, details = outcome(seed)
        counts[kind] += 1
        print(f"{seed}: {kind} ({time.process_time() - began:.1f} s) {details}", flush=True)
    print(", ".join(f"{number} {kind}" for kind, number in counts.most_common()))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
