"""A loop's run-time rules as constants for a processor, with margins for its rounding."""
