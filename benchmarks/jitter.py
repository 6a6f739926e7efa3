"""Periods under a delay that varies, beside those for the longest constant delay."""

from dataclasses import replace
from functools import partial

import numpy as np

from abstraction.gains.attack import attack
from abstraction.gains.periods import longest_period
from abstraction.gains.search import prove
from benchmarks.harness import Row, timed
from tests.abstraction.gains.loops import REFERENCED, thirty_percent


def run(startup: float) -> list[Row]:
    shares, drifting, reached, costs = [], [], [], []
    for name in REFERENCED:
        loop, sampling = thirty_percent(name)
        constant = sampling.at_delay(sampling.delay)
        period, longest = longest_period(loop, sampling), longest_period(loop, constant).slots
        shares.append(100 * period.slots / longest)
        drifting.append(100 * longest_period(loop, replace(sampling, drift=1e-3)).slots / longest)
        proof = prove(loop, sampling, [period.slots], gain=period.gain, silence=True)
        assert proof is not None
        reached.append(100 * attack(loop, sampling, [period.slots], [], proof).closeness)
        costs.append(timed(partial(prove, loop, sampling, [period.slots], gain=period.gain))[0])
    what = "Delay from one slot to 30% of the period"
    return [
        Row(f"{what}: least period, of that for the longest delay", min(shares), "%", at_least=85),
        Row(f"{what}: the same, median", float(np.median(shares)), "%"),
        Row(f"{what}: the same with a drift of 0.1%, least", min(drifting), "%"),
        Row(f"{what}: gain reached, of the proved one, median", float(np.median(reached)), "%"),
        Row(f"{what}: gain reached, of the proved one, greatest", max(reached), "%", at_most=100),
        Row(f"{what}: one proof, median", float(np.median(costs)) / startup, "start-ups"),
    ]
