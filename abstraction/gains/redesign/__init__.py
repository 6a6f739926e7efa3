"""A gain on [ξ; u] that is designed for its period. Nothing here is trusted: the checker decides."""
