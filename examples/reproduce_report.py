"""The numerical example of Kolarijani, Mazo and Keviczky, from its matrices."""

import numpy as np

import workbench

loop = workbench.Loop(
    "tabuada",
    A=np.array([[0, 1], [-2, 3]]),
    B=np.array([[0], [1]]),
    E=np.array([[0], [1]]),
    W=0.001,
    x0=[1, 0],
    trigger=workbench.L2Trigger(gamma=100, beta=0.25),
    heartbeat=8.0,
    partition=workbench.Uniform(divisions=10),
)
scenario = workbench.Scenario([loop], slot=0.01)
automaton = workbench.abstract(scenario)["tabuada"]
verification = workbench.verify(scenario)["tabuada"]

bounds = verification.to_frame()[["lower", "least", "greatest", "upper"]]
bounds.index = [f"{18 * cone}-{18 * cone + 18} deg" for cone in bounds.index]

print("K =", loop.K.round(4).tolist())
print("Proved bounds on the inter-event time, beside the extremes that a search attained (s):")
print(bounds.round(5))
print(f"MIET = {automaton.miet:.5f} s, epsilon = {automaton.epsilon:.2f} s")
print("Violations found:", len(verification.violations))
