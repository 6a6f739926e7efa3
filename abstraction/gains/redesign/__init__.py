"""Gains that are designed for their period. Nothing here is trusted: the checker decides."""
