"""The search for proofs that hold for every plant in a box of constant parameters."""
