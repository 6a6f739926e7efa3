"""Validation of certificates. Nothing here imports a search or a solver."""
