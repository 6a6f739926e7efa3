"""Arithmetic in numbers and matrices, with named parameters. It is parsed, never executed."""
