"""Covers of the state space by cones. Their choice affects tightness, and never soundness."""
