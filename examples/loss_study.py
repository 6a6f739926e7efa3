"""What does packet loss cost each policy? No certificate covers loss, so this is measured."""

import workbench

scenario = workbench.load_scenario("three-loops").with_values({"horizon": 5})
study = workbench.sweep(
    scenario, {"loss": [0, 0.1, 0.3]}, policies=["miet-periodic", "regional"], seeds=5
)

print("Means over the seeds, with a 95% confidence interval for the misses:")
columns = ["loss", "policy", "verdict", "transmissions", "misses", "misses_low", "misses_high"]
print(study.summary[columns].round(1).to_string(index=False))

totals = study.runs.groupby(["loss", "policy"])[["misses", "losses"]].sum()
misses_per_loss = (totals["misses"] / totals["losses"]).dropna().unstack()

print("\nLate updates for each lost packet:")
print(misses_per_loss.round(2))
