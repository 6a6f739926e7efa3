"""Loops, a channel and a policy in, a trace out."""
