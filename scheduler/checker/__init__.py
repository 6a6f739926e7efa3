"""Validation of certificates. Nothing here imports a search or a solver, or knows a policy."""

from scheduler.checker.game import check_game
from scheduler.checker.reservations import check_reservations

__all__ = ["check_game", "check_reservations"]
