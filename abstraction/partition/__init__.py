"""Covers of the state space by cones. Their choice affects how much is proved, and no more."""
