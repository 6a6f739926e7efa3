"""The L2 gain that a loop keeps when it is sampled in reserved slots, with delay and loss."""
