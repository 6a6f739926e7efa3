"""The safety game: the time to a verdict, with the abstraction, and what its runs show."""

import workbench
from benchmarks.harness import Row, timed


def alternating(count: int) -> workbench.Scenario:
    """The two loops of petc-pair in turn."""
    data = workbench.load_scenario("petc-pair").to_dict()
    data["loop"] = [data["loop"][i % 2] | {"name": f"loop{i}"} for i in range(count)]
    return workbench.Scenario.from_dict(data)


def rows_of(
    label: str, scenario: workbench.Scenario, startup: float, limit: int | None
) -> list[Row]:
    seconds, verdict = timed(lambda: workbench.schedule(scenario, "game", cache=False))
    rows = [Row(f"{label}: {verdict.status}", seconds / startup, "start-ups", limit)]
    if limit:
        result = workbench.compare(scenario, policies="game", samples=0)
        [row], fired = result.summary.itertuples(), result.transmissions["cause"] == "event"
        faults = row.misses + row.conflicts + (row.verdict != "certified")
        rows += [
            Row(
                f"{label}: fired by the trigger, of {len(fired)}",
                fired.sum(),
                "updates",
                at_least=1,
            ),
            Row(f"{label}: misses, conflicts or no certificate", faults, "found", 0),
        ]
    return rows


def run(startup: float) -> list[Row]:
    cases = [
        ("`three-loops`", workbench.load_scenario("three-loops"), 100),
        *(
            (f"{n} loops of `petc-pair`", alternating(n), 10 if n == 5 else None)
            for n in range(5, 9)
        ),
    ]
    return [row for label, made, limit in cases for row in rows_of(label, made, startup, limit)]
