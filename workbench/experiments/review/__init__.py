"""A design review: one frozen design under standard tests, and on other plants."""
