"""How many copies of a loop can a channel carry, with a proof, at several slot lengths?"""

import pandas as pd

import workbench

loop = workbench.Loop(
    "settled",
    A=[[0, 1], [-2, 3]],
    B=[0, 1],
    E=[0, 1],
    W=0.001,
    x0=[-0.8, 0.6],  # Near the closed loop's slow mode, where events are far apart.
    trigger=workbench.L2Trigger(gamma=100, beta=0.25),
    partition=workbench.Adaptive(max_regions=128),
)
answers = {
    slot: workbench.capacity(workbench.Scenario([loop], slot=slot)).set_index("policy")["copies"]
    for slot in (0.02, 0.01, 0.005)
}
copies = pd.DataFrame(answers).T.rename_axis("slot")

print("Certified copies of the loop:")
print(copies)
