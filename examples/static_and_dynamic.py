"""The times between events under a static trigger, and under Girard's dynamic one.

The rule is that of A. Girard, "Dynamic triggering mechanisms for event-triggered control", IEEE
Transactions on Automatic Control 60(7), 2015. Neither the settings nor the figures here have been
compared with that paper's.
"""

import sys

import numpy as np
from scipy.linalg import solve_continuous_lyapunov

import workbench

STATES = int(sys.argv[1]) if sys.argv[1:] else 30
A, B, K = np.array([[0, 1], [-2, 3]]), np.array([[0], [1]]), np.array([[-1, 4]])
SIGMA, THETAS = 0.1, [100, 10, 1, 0]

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

loop = workbench.Loop("plant", A, B, [1, 0], K=K, trigger=triggers["static"], heartbeat=2)
scenario = workbench.Scenario([loop], slot="0.1 ms", horizon=10)
angles = np.pi * np.arange(STATES) / STATES
grid = {"trigger": triggers.values(), "x0": np.column_stack([np.cos(angles), np.sin(angles)])}
runs = workbench.sweep(scenario, grid, policies="unscheduled", workers=1).runs

table = runs.groupby("trigger", sort=False)[["transmissions", "cost"]].mean()
table.index = list(triggers)
table.insert(1, "mean gap", scenario.horizon / table["transmissions"])
print(f"Events in 10 s, the seconds for each, and the cost, as means over {STATES} initial states:")
print(table.round(4))
