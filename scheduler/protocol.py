"""The interface between a run-time policy and the network: polls, updates and requests.

Loops are numbered in the order of the scenario. Slot k begins at the time k × slot length.
"""

from typing import Literal, NamedTuple, Protocol

JOIN_WINDOW = 1.0
"""The default for the seconds within which a joining loop gets its first transmission."""

Cause = Literal["poll", "event", "heartbeat", "join", "retry"]


class Poll(NamedTuple):
    """An order to update one loop at the beginning of one slot.

    Parameters
    ----------
    slot : int
        The number of the slot. Slot k begins at k times the slot's length.
    loop : int
        The loop's place in the scenario, from 0.

    Examples
    --------
    >>> import workbench
    >>> workbench.Poll(12, 0)
    Poll(slot=12, loop=0)
    """

    slot: int
    loop: int


class Update(NamedTuple):
    """One use of the channel, reported at the instant it starts.

    Parameters
    ----------
    loop : int
        The loop's place in the scenario, from 0.
    time : float
        When the transmission starts, in seconds.
    slot : int or None
        The slot of the poll that ordered it, or None if the loop sent on its own request.
    location : int or None
        The location of the new sample, or None if the packet was lost and the old one holds.

    Examples
    --------
    >>> import workbench
    >>> loop, time, slot, location = workbench.Update(0, 0.12, 12, None)
    >>> "lost" if location is None else "delivered"
    'lost'
    """

    loop: int
    time: float
    slot: int | None
    location: int | None


class Policy(Protocol):
    """Decides who uses the channel. One object serves one run.

    A loop that starts at time 0 holds a fresh sample then, and no `Update` reports that.

    A policy may also have a method `on_deadline(loop, slots)`. It is called right before the
    `on_update` of a delivered sample, with the number of slots that this sample is proved to last.
    With a method `may_skip(loop, slot)`, a poll for which that is true stays unused, unless the
    loop's trigger fires at that instant. Such a policy gets `on_deadline` at time 0 too.
    With a method `choose_by_error(slot, errors)`, the policy sees each loop's present error when a
    poll is due, and returns the loop that gets the slot, or None for none.

    Examples
    --------
    >>> import workbench
    >>> class TakeTurns:
    ...     def next_poll(self, slot):
    ...         return workbench.Poll(max(slot, 1), max(slot, 1) % 3)
    ...
    ...     def on_update(self, update):
    ...         pass
    ...
    ...     def on_request(self, loop, time, cause):
    ...         return False
    >>> TakeTurns().next_poll(7)
    Poll(slot=7, loop=1)
    """

    def next_poll(self, slot: int) -> Poll | None:
        """The first poll at or after `slot`, supposing that nothing happens before it.

        The network asks again after each `on_update` and `on_request`, and only the last answer
        counts. `slot` is the first slot that has neither begun earlier nor been polled.
        """

    def on_update(self, update: Update) -> None:
        """Learn of a transmission."""

    def on_request(self, loop: int, time: float, cause: Cause) -> bool:
        """A loop asks for the channel. True lets it send now; False makes it wait for a poll.

        It asks when its trigger or heartbeat fires, when it joins, and to retry a lost packet.
        It does not ask if a poll serves it at that same instant.
        """
