"""The times between events under a static trigger, and under Girard's dynamic one.

The rule is that of A. Girard, "Dynamic triggering mechanisms for event-triggered control", IEEE
Transactions on Automatic Control 60(7), 2015. Neither the settings nor the figures here have been
compared with that paper's.
"""

import sys

import numpy as np
import pandas as pd
from scipy.linalg import solve_continuous_lyapunov

import workbench

STATES = int(sys.argv[1]) if sys.argv[1:] else 30
A, B, K = np.array([[0, 1], [-2, 3]]), np.array([[0], [1]]), np.array([[-1, 4]])
SIGMA, THETAS = 0.1, [100, 10, 1, 0]
COARSE = {"heartbeat": 2, "partition": {"kind": "uniform", "divisions": 4}}  # No proof is sought.

# Under continuous feedback, V = ξᵀPξ falls at the rate ξᵀSξ. The static rule gives up at most the
# share SIGMA of that: F = 2ξᵀPBK(ξ − x) − SIGMA·ξᵀSξ. The dynamic one does so on average.
S = np.array([[0.5, 0.25], [0.25, 1.5]])
P = solve_continuous_lyapunov((A - B @ K).T, -S)
G = P @ B @ K
Q = np.block([[G + G.T - SIGMA * S, -G], [-G.T, 0 * G]])
rate = (1 - SIGMA) * np.linalg.eigvals(np.linalg.solve(P, S)).real.min()

triggers = {"static": {"kind": "quadratic", "Q": Q}}
for theta in THETAS:
    triggers[f"dynamic, θ = {theta}"] = {"kind": "dynamic", "Q": Q, "decay": rate, "theta": theta}

rows = {}
for name, trigger in triggers.items():
    gaps, costs = [], []
    for angle in np.pi * np.arange(STATES) / STATES:
        x0 = [np.cos(angle), np.sin(angle)]
        loop = workbench.Loop("plant", A, B, x0, K=K, trigger=trigger, **COARSE)
        scenario = workbench.Scenario([loop], slot="0.1 ms", horizon=10)
        result = workbench.compare(scenario, policies="unscheduled", samples=0)
        gaps += list(np.diff(result.transmissions["start"], prepend=0))
        costs.append(result.summary["cost"].item())
    rows[name] = {"mean gap": np.mean(gaps), "least gap": min(gaps), "cost": np.mean(costs)}

table = pd.DataFrame(rows).T
print(f"Seconds between events, and the control cost, over {STATES} initial states:")
print(table.round(4))
