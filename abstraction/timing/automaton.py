"""The timed safety automaton of one loop."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from abstraction.numerics.arrays import Flags, Floats, Ints
from abstraction.numerics.display import html_table
from abstraction.timing.locator import Locator

if TYPE_CHECKING:
    import pandas as pd

METHOD_VERSION = 4
"""Raise this with any change that alters an automaton: caches are keyed by it."""
UNVERSIONED = 2
"""The version of files that name none. Their rounding errors were assumed, and not computed."""
_OLDEST_TRUSTED = 3
_LISTED = 5


@dataclass(frozen=True, eq=False)
class Edges:
    """The edges of an automaton, as arrays with one entry for each.

    Edge i says that an update at a clock value in [earliest[i], latest[i]] may lead from source[i]
    to target[i]. Two locations may be joined by several edges.

    Parameters
    ----------
    source, target : ndarray of int
        The locations of the last sample and of the next.
    event : ndarray of bool
        True where the trigger or the heartbeat fires. False for a poll, which is an update that
        the scheduler makes before that.
    earliest, latest : ndarray
        Seconds since the last sample.

    Examples
    --------
    >>> import workbench
    >>> edges = workbench.abstract("report")["tabuada"].edges
    >>> list(edges.to_frame().columns)
    ['source', 'target', 'action', 'earliest', 'latest']
    """

    source: Ints
    target: Ints
    event: Flags
    earliest: Floats
    latest: Floats

    def __len__(self) -> int:
        return len(self.source)

    def __repr__(self) -> str:
        events = int(self.event.sum())
        return f"<Edges: {events} events, {len(self) - events} polls>"

    def _repr_html_(self) -> str:
        return html_table(repr(self)[1:-1], self.to_frame())

    def to_frame(self) -> "pd.DataFrame":
        """A row for each edge."""
        import pandas as pd

        return pd.DataFrame(
            {
                "source": self.source,
                "target": self.target,
                "action": np.where(self.event, "event", "poll"),
                "earliest": self.earliest,
                "latest": self.latest,
            }
        )


@dataclass(frozen=True, eq=False)
class Automaton:
    """The timed safety automaton of a loop: bounds on its event times, and the states that follow.

    Location i is the cone spanned by the n rows of `rays[i]`, together with its opposite. After a
    sample in it the next event comes at a clock value in [lower[i], upper[i]], whatever the
    disturbance. An update at `lower[i]` itself is in time. A deadband is left out: it delays
    events, so only `lower` holds with it. Get one from `abstract` or `load_automaton`.

    Parameters
    ----------
    rays : ndarray, shape (locations, n, n)
        The rays of each cone, in rows and in the plant's own coordinates.
    lower, upper : ndarray, shape (locations,)
        The bounds on the inter-event time, in seconds.
    edges : Edges
        The locations that an event or a poll may lead to, and when.
    heartbeat : float
        The time at which an update is forced.
    check_period : float, optional
        If given, events come only at its multiples and at the heartbeat.
    method : str
        How the bounds were proved: "envelope" or "lmi". A "coarse" automaton holds only the MIET,
        and a "periodic" one only a fixed period.
    notes : tuple of str
        Sentences on bounds that are looser than the method could make them, and on a deadband.
    method_version : int
        The version of the proofs that made it. See `outdated`.
    made_for : str, optional
        A fingerprint of the loop that it was made for.

    Examples
    --------
    >>> import workbench
    >>> automaton = workbench.abstract("report")["tabuada"]
    >>> round(automaton.miet, 3), automaton.breaches
    (0.046, ())
    """

    rays: Floats
    lower: Floats
    upper: Floats
    edges: Edges
    heartbeat: float
    check_period: float | None = None
    method: str = "envelope"
    notes: tuple[str, ...] = ()
    method_version: int = METHOD_VERSION
    made_for: str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "notes", tuple(self.notes))

    def __len__(self) -> int:
        return len(self.lower)

    def __repr__(self) -> str:
        flags = ", outdated" * self.outdated + ", broken" * bool(self.breaches)
        return (
            f"<Automaton: {len(self)} locations, {len(self.edges)} edges, "
            f"MIET {self.miet:.4g} s, ε {self.epsilon:.4g} s{flags}>"
        )

    def _repr_html_(self) -> str:
        return html_table(repr(self)[1:-1], self.to_frame(), (*self.breaches, *self.notes))

    @property
    def outdated(self) -> bool:
        """Whether it was made by proofs that could be false, and should be computed again."""
        return self.method_version < _OLDEST_TRUSTED

    @cached_property
    def breaches(self) -> tuple[str, ...]:
        """A sentence for each broken invariant. An automaton with any proves nothing."""
        lower, upper, edges = self.lower, self.upper, self.edges
        finite = np.isfinite(lower) & np.isfinite(upper)
        ordered = (edges.earliest >= 0) & (edges.earliest <= edges.latest) & (edges.latest < np.inf)
        locations = np.arange(len(self))
        broken = {
            "A bound is not finite in": ~finite,
            "The lower bound is not above 0 in": finite & (lower <= 0),
            "The lower bound is above the upper bound in": finite & (lower > upper),
            "The upper bound is above the heartbeat in": finite & (upper > self.heartbeat),
            "No event edge leaves": ~np.isin(locations, edges.source[edges.event]),
            "An edge has no finite, ordered times in": np.isin(locations, edges.source[~ordered]),
        }
        return tuple(f"{what} {_named(where)}." for what, where in broken.items() if where.any())

    @property
    def miet(self) -> float:
        """The proved minimum inter-event time."""
        return float(self.lower.min())

    @property
    def epsilon(self) -> float:
        """The precision of the abstraction: the greatest `upper − lower`."""
        return float((self.upper - self.lower).max())

    @cached_property
    def key(self) -> str:
        """A hash of the cones, times and edges: the same on every machine, and after saving."""
        edges = self.edges
        digest = hashlib.sha256(repr((self.rays.shape, len(edges))).encode())
        for part in (
            [self.heartbeat, self.check_period or 0.0],
            *(self.rays, self.lower, self.upper),
            *(edges.source, edges.target, edges.event, edges.earliest, edges.latest),
        ):
            digest.update(np.ascontiguousarray(part, dtype="<f8").tobytes())
        return digest.hexdigest()

    def locate(self, state: ArrayLike) -> int:
        """The location of a state. A state on a border gets one of the locations that hold it.

        Parameters
        ----------
        state : array_like, shape (n,)
            A sample, in the plant's own coordinates.

        Returns
        -------
        int
            An index into `rays`, `lower` and `upper`.

        Raises
        ------
        ValueError
            If no location holds it, which shows a gap in a stored automaton's cover.

        Examples
        --------
        >>> import workbench
        >>> workbench.abstract("report")["tabuada"].locate([1.0, 0.1])
        0
        """
        return self._locator.locate(np.asarray(state, dtype=float))

    def to_frame(self) -> "pd.DataFrame":
        """A row for each location, with its interval."""
        import pandas as pd

        return pd.DataFrame(
            {"location": np.arange(len(self)), "lower": self.lower, "upper": self.upper}
        )

    @cached_property
    def _locator(self) -> Locator:
        return Locator(self.rays)


def complete_automaton(rays: Floats, miet: float, heartbeat: float, **fields: Any) -> Automaton:
    """An automaton in which each location has [miet, heartbeat], and leads to every location."""
    count = len(rays)
    source, poll, target = np.indices((count, 2, count)).reshape(3, -1)
    earliest, latest = np.where(poll, 0.0, miet), np.full(len(source), heartbeat)
    edges = Edges(source, target, poll == 0, earliest, latest)
    lower, upper = np.full(count, miet), np.full(count, heartbeat)
    return Automaton(rays, lower, upper, edges, heartbeat, **fields)


def _named(locations: Flags) -> str:
    ids = np.flatnonzero(locations).tolist()
    more = f" and {len(ids) - _LISTED} more" if len(ids) > _LISTED else ""
    return f"location{'s' * (len(ids) > 1)} {', '.join(map(str, ids[:_LISTED]))}{more}"
