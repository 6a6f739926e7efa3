"""A new trigger against the baselines, on three loops that share a channel, over 50 seeds."""

import sys

import numpy as np
import pandas as pd

import workbench

SEEDS = int(sys.argv[1]) if sys.argv[1:] else 50


class IntegralTrigger:
    """Sends once the error, summed over time, outgrows a share of the state."""

    def __init__(self, share):
        self.share, self.area, self.time = share, 0.0, 0.0

    def sends(self, time, measurement, last_sent):
        self.area += np.linalg.norm(measurement - last_sent) * (time - self.time)
        self.time = time
        if self.area <= self.share * np.linalg.norm(measurement):
            return False
        self.area = 0.0
        return True


plants = {"unstable": [[0, 1], [-2, 3]], "saddle": [[0, 1], [1, 0]], "mass": [[0, 1], [0, 0]]}
static = {"kind": "relative", "sigma": 0.1}
noise = {"kind": "noise", "size": 0.2}
loops = [
    workbench.Loop(name, A, [0, 1], [1, 0], poles=[-1, -2], trigger=static, disturbance=noise)
    for name, A in plants.items()
]
scenario = workbench.Scenario(loops, slot="10 ms", horizon=4)

triggers = {
    "static": static,
    "dynamic": {"kind": "dynamic", "sigma": 0.1, "decay": 1, "theta": 1},
    "integral": IntegralTrigger(share=0.005),
}
common = {"seeds": SEEDS, "random_x0": True, "workers": None if SEEDS > 5 else 1}
events = workbench.sweep(scenario, {"trigger": triggers.values()}, policies="unscheduled", **common)
protocols = workbench.sweep(scenario, policies=["round-robin", "try-once-discard"], **common)

table = pd.concat([events.summary, protocols.summary])
table.index = [*triggers, *protocols.summary["policy"]]
print(f"Means over {SEEDS} seeds, with a 95% confidence interval for the cost. Nothing is proved.")
print(table[["transmissions", "cost", "cost_low", "cost_high", "diverged"]].round(2))

print("\nMessages of each loop under the new trigger:")
own = events.loops[events.loops["trigger"].str.contains("IntegralTrigger")]
print(own.groupby("loop")["transmissions"].mean().round(1).to_string())
