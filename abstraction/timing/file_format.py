"""The `.tsa.json` format of an automaton."""

import json
from typing import Any

import numpy as np

from abstraction.numerics.arrays import Floats, Ints
from abstraction.numerics.errors import AutomatonError
from abstraction.timing.automaton import UNVERSIONED, Automaton, Edges

FORMAT = 1


def to_json(automaton: Automaton) -> str:
    """The automaton as JSON, one location or edge a line. Every number survives exactly."""
    head: dict[str, Any] = {
        "format": FORMAT,
        "miet": automaton.miet,
        "epsilon": automaton.epsilon,
        "heartbeat": automaton.heartbeat,
        "check_period": automaton.check_period,
        "method": automaton.method,
    }
    if automaton.method_version != UNVERSIONED:
        head["method_version"] = automaton.method_version
    if automaton.made_for is not None:
        head["made_for"] = automaton.made_for
    if automaton.notes:
        head["notes"] = automaton.notes
    columns = (automaton.rays.tolist(), automaton.lower.tolist(), automaton.upper.tolist())
    locations = ",\n  ".join(
        f'{{"id": {number}, "rays": {rays}, "lower": {lower}, "upper": {upper}}}'
        for number, (rays, lower, upper) in enumerate(zip(*columns, strict=True))
    )
    rows = zip(*(column.tolist() for column in vars(automaton.edges).values()), strict=True)
    edges = ",\n  ".join(
        f'{{"source": {source}, "target": {target}, "action": "{"event" if event else "poll"}", '
        f'"earliest": {earliest}, "latest": {latest}}}'
        for source, target, event, earliest, latest in rows
    )
    body = f'"locations": [\n  {locations}],\n "edges": [\n  {edges}]'
    body = body.replace("inf", "Infinity").replace("nan", "NaN")  # As `json` reads them.
    return f"{json.dumps(head)[:-1]},\n {body}}}\n"


def from_json(text: str | bytes) -> Automaton:
    """Read an automaton. This checks its form only.

    One whose claims contradict each other opens, and lists that in `breaches`. `verify` searches
    for other faults in them.
    """
    try:
        data = json.loads(text.lstrip("\ufeff") if isinstance(text, str) else text)
    except (ValueError, RecursionError) as error:
        raise _damaged(f"it is not JSON ({error})") from None
    version = data.get("format") if isinstance(data, dict) else None
    if type(version) is not int or version < 1:
        raise _damaged("it has no format number")
    if version > FORMAT:
        raise AutomatonError(
            f"This automaton has format {version}, and this release reads up to format {FORMAT}. "
            "Upgrade etc-workbench to open it."
        )
    try:
        return _automaton(data)
    except AutomatonError:
        raise
    except KeyError as error:
        raise _damaged(f"the key {error} is missing") from None
    except (TypeError, ValueError, OverflowError) as error:
        raise _damaged(f"a value has the wrong type or shape ({error})") from None


def _automaton(data: dict[str, Any]) -> Automaton:
    locations, edges = data["locations"], data["edges"]
    count = len(locations)
    if not count or [location["id"] for location in locations] != list(range(count)):
        raise _damaged("the locations' ids must run 0, 1, 2, …")
    rays = np.array([location["rays"] for location in locations], dtype=float)
    if rays.ndim != 3 or rays.shape[1] != rays.shape[2] or not np.isfinite(rays).all():
        raise _damaged("each location needs n rays of n finite numbers")
    scaled = rays / np.maximum(np.abs(rays).max(axis=1, keepdims=True), 1e-300)  # In any units.
    if (np.linalg.slogdet(scaled)[0] == 0).any():
        raise _damaged("the rays of a location are linearly dependent")
    lower, upper = _times(locations, "lower"), _times(locations, "upper")
    heartbeat, period = float(data["heartbeat"]), data.get("check_period")
    if not 0 < heartbeat < np.inf:
        raise _damaged("the heartbeat must be a finite time above 0")
    if period is not None and not 0 < (period := float(period)) < np.inf:
        raise _damaged("check_period must be a time above 0")
    if any(edge["action"] not in ("event", "poll") for edge in edges):
        raise _damaged('an action must be "event" or "poll"')
    transitions = Edges(
        _ids(edges, "source", count),
        _ids(edges, "target", count),
        np.array([edge["action"] == "event" for edge in edges], dtype=bool),
        _times(edges, "earliest"),
        _times(edges, "latest"),
    )
    method = str(data.get("method", "envelope"))
    notes, made_for = data.get("notes", []), data.get("made_for")
    version = data.get("method_version", UNVERSIONED)
    if not (isinstance(notes, list) and all(isinstance(note, str) for note in notes)):
        raise _damaged("notes must be a list of texts")
    if type(version) is not int or not isinstance(made_for, str | None):
        raise _damaged("method_version must be a whole number, and made_for a text")
    return Automaton(
        rays, lower, upper, transitions, heartbeat, period, method, tuple(notes), version, made_for
    )


def _times(rows: list[dict[str, Any]], key: str) -> Floats:
    return np.array([float(row[key]) for row in rows])


def _ids(edges: list[dict[str, Any]], key: str, count: int) -> Ints:
    ids = [edge[key] for edge in edges]
    if any(type(value) is not int or not 0 <= value < count for value in ids):
        raise _damaged(f"the {key} of an edge is not the id of a location")
    return np.array(ids, dtype=np.int64)


def _damaged(cause: str) -> AutomatonError:
    return AutomatonError(
        f"This is not a whole automaton: {cause}. Write it again with `etc-workbench abstract`."
    )
