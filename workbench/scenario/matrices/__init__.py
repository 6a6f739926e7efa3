"""Matrices as people have them: in lists, in text and in files."""
