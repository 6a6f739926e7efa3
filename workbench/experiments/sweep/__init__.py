"""A grid of experiments as one table: `campaign` runs it, and `result` holds what it found."""
