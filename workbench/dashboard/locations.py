"""One location of an automaton in words: its interval, its cone and its successors."""

import numpy as np

from abstraction.timing.automaton import Automaton
from workbench.figures.bounds import sectors
from workbench.findings import words
from workbench.report import cards
from workbench.report.markup import Markup, el


def location_details(automaton: Automaton, location: int) -> Markup:
    edges = automaton.edges
    own = edges.source == location
    lower, upper = automaton.lower[location], automaton.upper[location]
    facts = {
        "Inter-event time": f"{words.time_bound(lower)} to {words.time_bound(upper, up=True)}",
        "Cone": _cone(automaton, location),
        "Successors after an event": _runs(edges.target[own & edges.event]),
        "Successors after a poll": _runs(edges.target[own & ~edges.event]),
    }
    return el("div", "", el("h2", "", f"Location {location}"), cards.facts(facts))


def _cone(automaton: Automaton, location: int) -> str:
    rays = automaton.rays[location]
    if len(rays) == 1:
        return "every state"
    if len(rays) == 2:
        middle, width = (each[location] for each in sectors(automaton))
        return f"{middle - width / 2:.2f}° to {middle + width / 2:.2f}°".replace(
            "-0.00", "0.00"
        ).replace("-", "−")
    centre = (rays / np.linalg.norm(rays, axis=1, keepdims=True)).sum(axis=0)
    entries = (words.number(round(entry, 2) + 0.0) for entry in centre / np.linalg.norm(centre))
    return f"around [{' '.join(entries)}]"


def _runs(targets: np.ndarray) -> str:
    """Locations as in "0–4, 7"."""
    targets = np.unique(targets)
    runs = np.split(targets, np.flatnonzero(np.diff(targets) > 1) + 1) if len(targets) else []
    return ", ".join(f"{r[0]}–{r[-1]}" if len(r) > 1 else f"{r[0]}" for r in runs) or "none"
