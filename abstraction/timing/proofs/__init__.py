"""The proofs of an automaton's bounds and edges. Nothing here imports a search or a guess."""
