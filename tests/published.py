"""Published plants, each with its source, and the folder of scenarios that pin hard cases.

`reference` is for LQR with Q = R = I, E = B, z = [ξ; u], a tolerance of 0.2 and one slot of delay.
Its periods are in slots. `l2_run` is for γ = 100, β = 0.25, E = B, W = 0.001 and an x0 of ones.
"""

import json
from pathlib import Path

CASES = Path(__file__).with_name("cases")
PLANTS = {
    plant["name"]: plant
    for plant in json.loads(Path(__file__).with_name("plants.json").read_text("utf-8"))
}
