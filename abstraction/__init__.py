"""A control loop in, a timed safety automaton out. Nothing here knows of a channel."""
