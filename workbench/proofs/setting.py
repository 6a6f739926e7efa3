"""A scenario with its tasks: what every policy is built on and checked against."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import TYPE_CHECKING, TypeVar

from abstraction.timing.automaton import Automaton
from scheduler.problem import Problem, Task
from workbench.scenario import Loop, Scenario
from workbench.storage.cache import AutomatonCache, default_folder
from workbench.storage.memo import Memo
from workbench.workers import one_thread

if TYPE_CHECKING:
    from abstraction.stability import Stability

T = TypeVar("T")
MOST_ANALYSED = 32
"""The stability of no more unlike triggers than this is tried in one scenario."""


@dataclass(frozen=True, eq=False)
class Resources:
    """Pass one object through all the steps of a job, so that they share what is computed."""

    automata: AutomatonCache
    workers: int | None = None
    """The most processes that compute automata. None allows all cores."""
    schedules: Memo = field(default_factory=lambda: Memo(32))
    proofs: Memo = field(default_factory=lambda: Memo(8192))
    """What is proved of single loops: periods, gains, deadlines and stability."""

    @classmethod
    def open(cls, cache: bool) -> "Resources":
        """With the user's cache of automata, or with none."""
        return cls(AutomatonCache(default_folder() if cache else None))

    def proved(self, key: Hashable, prove: Callable[[], T]) -> T:
        """What `prove` gives, computed once for each key and on one thread."""

        def compute() -> T:
            with one_thread():
                return prove()

        return self.proofs.recall(key, compute)


@dataclass(frozen=True, eq=False)
class Setting:
    """A scenario with the tasks that its schedules, locations and certificates all refer to."""

    scenario: Scenario
    problem: Problem
    resources: Resources
    refinements: int = 0
    obstacle: str = ""
    """Why finer cones were not tried, if a single state rules out a schedule for all states."""

    @cached_property
    def tasks(self) -> dict[str, Task]:
        return {task.name: task for task in self.problem.tasks}

    @property
    def automata(self) -> dict[str, Automaton]:
        """For results and files. A loop that holds a period has the automaton that shows it."""
        return {name: task.automaton for name, task in self.tasks.items()}

    @cached_property
    def stabilities(self) -> dict[str, "Stability"]:
        timed = [loop for loop in self.scenario.loops if self.tasks[loop.name].period is None]
        return stabilities_of(timed, self.resources)


def stabilities_of(loops: Iterable[Loop], resources: Resources) -> dict[str, "Stability"]:
    """By name, for those of these timed loops whose triggers bring no guarantee of their own."""
    found, tried = {}, set[object]()
    for loop in loops:
        control = loop.control
        key = ("stability", control.key, control.sampled.key, control.deadband)
        if (control.l2_gain is None or control.deadband) and (
            key in tried or len(tried) < MOST_ANALYSED
        ):
            from abstraction.stability import analyse  # Its imports take half a second.

            tried.add(key)
            found[loop.name] = resources.proved(key, partial(analyse, control))
    return found
