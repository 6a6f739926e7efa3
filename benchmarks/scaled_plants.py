"""`python -m benchmarks.scaled_plants [COUNT [FIRST]]` holds automata against mpmath.

The plants are those of the property test on rounding, with 64 locations and 32 trajectories each.
"""

import sys
import time
from collections import Counter

from tests.abstraction.scaled_plants import automaton_of, judge, scaled_loop


def outcome(seed: int) -> tuple[str, str]:
    """What became of one plant, and the details.

    Lower bounds are trivial if none passes the first check or a thousandth of the least event time
    seen, although that event came later. Upper bounds are trivial if all are the heartbeat,
    although no trajectory was seen to last until then.
    """
    try:
        loop = scaled_loop(seed)
        automaton = automaton_of(loop)
    except ValueError as error:
        return "refused", str(error)
    except RuntimeError as error:
        return "false", str(error)
    control = loop.control
    faults, times = judge(control, automaton, trials=32, seed=seed)
    if faults:
        return "false", ", ".join(sorted(faults))
    seen = f"events were seen from {min(times):.3g} to {max(times):.3g} s"
    if automaton.lower.max() <= (control.check_period or 1e-3 * min(times)) < min(times):
        return "trivial lower bounds", seen
    if automaton.upper.min() == control.heartbeat > max(times):
        return "trivial upper bounds", seen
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
