"""Plain event-triggered control: every loop sends when its trigger fires."""

from scheduler.problem import Problem, Schedule, Verdict
from scheduler.protocol import Cause, Poll, Update


class Unscheduled:
    """Polls nobody and lets every request through to the channel."""

    def next_poll(self, slot: int) -> Poll | None:
        return None

    def on_update(self, update: Update) -> None:
        """It keeps no state."""

    def on_request(self, loop: int, time: float, cause: Cause) -> bool:
        return True


def schedule_unscheduled(problem: Problem) -> Schedule:
    """No plan, and so no guarantee."""
    reason = "Nothing is planned: a loop sends when its trigger fires, and may have to wait."
    return Schedule(Verdict("unknown", reason), Unscheduled)
