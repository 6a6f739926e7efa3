"""Policies whose results are the same, so that a page or a table can show them once."""

from collections.abc import Callable, Hashable, Sequence

from workbench.findings.rows import Row
from workbench.text import grouped

_OWN_WORDS = ("policy", "label", "reason", "trial", "planned")


def alike(
    rows: Sequence[Row], also: Callable[[Row], Hashable] = lambda row: None
) -> list[list[Row]]:
    """The rows in groups that agree in every figure, guarantee and assumption, and in `also`.

    Two certificates may be worded differently. Two failures are the same only for the same reason.
    """

    def result(row: Row) -> str:
        trial = row.get("trial")
        reason = row["reason"] if row["verdict"] != "certified" else ""
        shared = {name: value for name, value in row.items() if name not in _OWN_WORDS}
        return repr((shared, reason, trial and trial.passed))

    return list(grouped(((result(row), also(row)), row) for row in rows).values())
