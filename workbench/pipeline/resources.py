"""What one job may use: a cache on disk, a memo, and cores."""

from dataclasses import dataclass, field

from workbench.storage.cache import AutomatonCache, default_folder
from workbench.storage.memo import Memo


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
