"""Proved times between a trigger's events: automata over cones, and each sample's deadline."""
