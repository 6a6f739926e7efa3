"""What may go wrong in a run. The field names are the keys of a scenario's [faults] table."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from sims.checks import at_least, positive, vector, whole
from sims.errors import SetupError
from sims.keys import about


@dataclass(frozen=True)
class Kick:
    """A jump of the state: at `time`, ξ becomes ξ + `state`.

    Parameters
    ----------
    time : float
        When the state jumps, in seconds.
    state : sequence of float
        The jump, with an entry for each state.
    loop : str, optional
        The name of the loop that is kicked. By default all are.

    Raises
    ------
    ValueError
        If the time is negative, or an entry is no finite number.

    Examples
    --------
    >>> import workbench
    >>> workbench.Kick(3, [-5, 0.1], loop="loop1")
    Kick(time=3.0, state=(-5.0, 0.1), loop='loop1')
    """

    time: float = field(metadata=about("Time", "When the state jumps.", "s"))
    state: tuple[float, ...] = field(metadata=about("Jump", "What is added to the state."))
    loop: str | None = field(
        default=None, metadata=about("Loop", "The loop that is kicked.", default="all")
    )

    def __post_init__(self) -> None:
        object.__setattr__(self, "time", at_least("time", self.time, 0))
        object.__setattr__(self, "state", vector("state", self.state))
        if not isinstance(self.loop, str | None):
            raise SetupError("loop", f"loop = {self.loop!r} must be the name of a loop.")


@dataclass(frozen=True)
class MaxLosses:
    """A bound on losses: of any `in_any` reserved slots in a row of one loop, `at_most` lose.

    Parameters
    ----------
    at_most : int
        The most packets that are lost in a window.
    in_any : int
        The length of the window, in the loop's reserved slots. Silent ones count.

    Raises
    ------
    ValueError
        If `at_most` is not below `in_any`.

    Examples
    --------
    >>> import workbench
    >>> workbench.Faults(loss="worst", max_losses={"at_most": 1, "in_any": 10}).max_losses
    MaxLosses(at_most=1, in_any=10)
    """

    at_most: int = field(
        metadata=about("Losses at most", "The most packets lost in a window.", example=1)
    )
    in_any: int = field(
        metadata=about(
            "In any", "The window: this many reserved slots in a row of one loop.", example=10
        )
    )

    def __post_init__(self) -> None:
        object.__setattr__(self, "at_most", whole("at_most", self.at_most, 0))
        object.__setattr__(self, "in_any", whole("in_any", self.in_any, 1))
        if self.at_most >= self.in_any:
            raise SetupError(
                "at_most",
                f"at_most = {self.at_most} of in_any = {self.in_any} lets every packet be lost. "
                f"Lower at_most to {self.in_any - 1}, or raise in_any to {self.at_most + 1}.",
            )


@dataclass(frozen=True)
class ErrorRate:
    """A bound on errors of a CAN bus: `at_once` together, and then one in each `interval`."""

    interval: float = field(
        metadata=about(
            "Error interval", "In the long run, at most one error in this time.", "s", example=0.1
        )
    )
    at_once: int = field(
        default=1, metadata=about("Errors at once", "How many errors may come in one burst.")
    )

    def __post_init__(self) -> None:
        object.__setattr__(self, "interval", positive("interval", self.interval))
        object.__setattr__(self, "at_once", whole("at_once", self.at_once, 1, 1000))


@dataclass(frozen=True)
class Faults:
    """Departures from an ideal channel and sensor. The default has none.

    Parameters
    ----------
    loss : float or "worst"
        The long-run share of lost packets. "worst" loses all that `max_losses` allows.
    burst : float, optional
        The mean number of packets lost in a row. By default each is lost independently.
    retries : int
        How often a loop asks again after a failed attempt, before it gives that update up.
    delay : float or dict
        The time from a sample to the change of the input, in seconds. A dict with `min` and `max`
        sets `min_delay` and `delay`.
    noise : float
        The standard deviation of the Gaussian error in each entry of a sample.
    kicks : sequence of Kick
        Jumps of the state.
    max_losses : MaxLosses or dict, optional
        A bound on the losses of each loop. Random losses are cut off to obey it.
    burst_chain : {"shared", "per-loop"}
        Whether a burst runs over all packets of the channel, or each loop has its own.
    min_delay : float, optional
        With it, each packet has any delay from this up to `delay`. None overtakes another.
    errors : dict, optional
        Errors that ruin CAN frames: `at_once` together, and then one in each `interval` seconds.

    Raises
    ------
    ValueError
        If a value is out of range, or two do not go together.

    Examples
    --------
    >>> import workbench
    >>> workbench.Faults(loss=0.1, burst=3, delay=0.002).loss
    0.1
    """

    loss: float | Literal["worst"] = field(
        default=0.0,
        metadata=about(
            "Packet loss",
            'The share of lost packets, or "worst" for all that max_losses allows.',
            "%",
        ),
    )
    burst: float | None = field(
        default=None,
        metadata=about(
            "Mean burst", "Packets lost in a row, on average.", "packets", default="independent"
        ),
    )
    retries: int = field(
        default=3, metadata=about("Retries", "How often a loop asks again after a failed attempt.")
    )
    delay: float = field(
        default=0.0,
        metadata=about(
            "Delay",
            'From a sample to the change of the input. It may be in slots, as in "1 slot".',
            "s",
        ),
    )
    noise: float = field(
        default=0.0,
        metadata=about(
            "Sensor noise",
            "The standard deviation of each entry of a sample's error.",
            "units of ξ",
        ),
    )
    kicks: tuple[Kick, ...] = field(default=(), metadata=about("Kicks", "Jumps of the state."))
    max_losses: MaxLosses | None = field(
        default=None,
        metadata=about("Most losses", "At most at_most of any in_any slots of a loop lose."),
    )
    burst_chain: Literal["shared", "per-loop"] = field(
        default="shared",
        metadata=about("Bursts are", '"shared" by all loops of the channel, or "per-loop".'),
    )
    min_delay: float | None = field(
        default=None,
        metadata=about(
            "Least delay",
            "With it, each packet has any delay from this up to delay.",
            "s",
            default="the delay is constant",
        ),
    )
    errors: ErrorRate | None = field(
        default=None,
        metadata=about("Bus errors", "A bound on the errors after which a CAN frame is resent."),
    )

    def __post_init__(self) -> None:
        for key, value in (_delays(self.delay, self.min_delay) | _errors(self.errors)).items():
            object.__setattr__(self, key, value)
        if isinstance(self.loss, str) and self.loss != "worst":
            raise SetupError("loss", f'loss = {self.loss!r} must be from 0 to 1, or "worst".')
        checked = {
            "loss": self.loss if isinstance(self.loss, str) else at_least("loss", self.loss, 0, 1),
            "burst": None if self.burst is None else at_least("burst", self.burst, 1),
            "retries": whole("retries", self.retries, 0),
            "noise": at_least("noise", self.noise, 0),
            "max_losses": _max_losses(self.max_losses),
        }
        for key, value in checked.items():
            object.__setattr__(self, key, value)
        if not isinstance(self.kicks, list | tuple) or not all(
            isinstance(kick, Kick) for kick in self.kicks
        ):
            raise SetupError("kicks", "kicks must be a list of kicks, each with time and state.")
        object.__setattr__(self, "kicks", tuple(self.kicks))
        if self.burst_chain not in ("shared", "per-loop"):
            raise SetupError(
                "burst_chain", f'burst_chain = {self.burst_chain!r} must be "shared" or "per-loop".'
            )
        if self.loss == "worst" and self.max_losses is None:
            raise SetupError(
                "loss",
                'loss = "worst" needs a bound, or it would lose every packet. '
                "Add max_losses = { at_most = 1, in_any = 10 }, or give a share.",
            )
        if self.loss == "worst" and self.burst is not None:
            raise SetupError("burst", 'burst is for random losses. Remove it, or loss = "worst".')
        if self.burst is not None and self.loss_rate > (most := self.burst / (self.burst + 1)):
            raise SetupError(
                "burst",
                f"Bursts of {self.burst:g} packets can lose at most a share of {most:.4g}, but "
                f"loss = {self.loss:g}. Lengthen burst, remove it, or lower loss.",
            )

    @property
    def loss_rate(self) -> float:
        """The share of packets that are lost at random, which is 0 under "worst"."""
        return 0.0 if isinstance(self.loss, str) else self.loss

    def losses(self, random: np.random.Generator) -> Iterator[bool]:
        """Whether each packet in turn is lost: a two-state Markov chain (Gilbert's model).

        P(lost | last lost) = 1 − 1/burst and P(lost | last arrived) = loss/(burst·(1 − loss)).
        """
        after_arrival = after_loss = chance = self.loss_rate
        if self.burst is not None:
            after_arrival = self.loss_rate / (self.burst * (1 - self.loss_rate))
            after_loss = 1 - 1 / self.burst
        while True:
            for draw in random.random(256).tolist():
                lost = draw < chance
                chance = after_loss if lost else after_arrival
                yield lost


def _delays(most: object, least: object) -> dict[str, object]:
    if isinstance(most, dict) and set(most) == {"min", "max"} and least is None:
        most, least = most["max"], most["min"]
    most = at_least("delay", most, 0)
    if least is not None and (least := at_least("min_delay", least, 0)) > most:
        raise SetupError(
            "min_delay",
            f"The least delay, {least:g} s, is above the greatest, {most:g} s. "
            "Write delay = { min = ..., max = ... } with min at most max.",
        )
    return {"delay": most, "min_delay": None if least == most else least}


def _errors(value: object) -> dict[str, object]:
    if isinstance(value, dict) and {"interval"} <= set(value) <= {"interval", "at_once"}:
        value = ErrorRate(**value)
    if isinstance(value, ErrorRate | None):
        return {"errors": value}
    raise SetupError("errors", f"errors = {value!r} must be a table like {{ interval = 0.1 }}.")


def _max_losses(value: object) -> MaxLosses | None:
    if isinstance(value, dict) and set(value) == {"at_most", "in_any"}:
        return MaxLosses(**value)
    if isinstance(value, MaxLosses | None):
        return value
    raise SetupError(
        "max_losses", f"max_losses = {value!r} must be a table like {{ at_most = 1, in_any = 10 }}."
    )
