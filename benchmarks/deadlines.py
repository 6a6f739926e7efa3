"""Each sample's own deadline: what it saves on published plants, and its cost up to 24 states."""

import statistics
from typing import Any

import numpy as np

import workbench
from abstraction.timing.deadlines import proved_miet
from benchmarks.harness import Row, isolated, timed
from tests.published import PLANTS

SIZES = (2, 4, 8, 16, 24)
SCHEDULED = ["regional", "regional-local"]
_TRIGGER = {"kind": "l2", "gamma": 100, "beta": 0.25}


def scenario(A: Any, B: Any, slot: float, horizon: float, **keys: Any) -> workbench.Scenario:
    """One loop with γ = 100, β = 0.25, E = B, W = 0.001 and an x0 of ones."""
    loop = {"name": "plant", "A": A, "B": B, "E": B, "W": 1e-3, "x0": [1.0] * len(A)}
    return workbench.Scenario.from_dict(
        {
            "channel": {"slot": slot},
            "simulation": {"horizon": horizon},
            "loop": [{**loop, "trigger": _TRIGGER, **keys}],
        }
    )


def published(name: str, **keys: Any) -> workbench.Scenario:
    plant = PLANTS[name]
    settings = plant["l2_run"]
    return scenario(plant["A"], plant["B"], settings["slot"], settings["horizon"], **keys)


def summary(made: workbench.Scenario, policies: list[str]) -> Any:
    return workbench.compare(made, policies=policies).summary.set_index("policy")


def plant_figures(name: str) -> dict[str, float]:
    """The default comparison from an empty cache, and then the runs that test the deadlines."""
    seconds, _ = timed(lambda: workbench.compare(published(name), cache=False))
    runs = summary(published(name), [*SCHEDULED, "unscheduled"])
    ones = np.ones(len(PLANTS[name]["B"][0]))
    kinds = ["worst", *({"kind": "constant", "direction": (s * ones).tolist()} for s in (1, -1))]
    hostile = [summary(published(name, disturbance=kind), SCHEDULED) for kind in kinds]
    faults = sum(
        each.misses.sum() + (each.verdict != "certified").sum()
        for each in (runs.loc[SCHEDULED], *hostile)
    )
    return {**runs.transmissions.to_dict(), "seconds": seconds, "faults": faults}


def plant_rows(startup: float) -> list[Row]:
    found = {name: plant_figures(name) for name, each in PLANTS.items() if len(each["A"]) >= 4}
    ratios = {name: each["regional"] / each["unscheduled"] for name, each in found.items()}
    local = [each["regional-local"] / each["regional"] for each in found.values()]
    slowest = max(each["seconds"] for each in found.values())
    rows = [
        Row(
            f"`{name}`, {len(PLANTS[name]['A'])} states: `regional` sends {each['regional']} "
            f"(`regional-local` {each['regional-local']}), `unscheduled` {each['unscheduled']}",
            ratios[name],
            "×",
            1.6,
        )
        for name, each in found.items()
    ]
    mean = statistics.geometric_mean
    return [
        *rows,
        Row("`regional` against `unscheduled`, geometric mean", mean(ratios.values()), "×", 1.3),
        Row("`regional-local` against `regional`, geometric mean", mean(local), "×"),
        Row("`regional-local` against `regional`, at worst", max(local), "×"),
        Row(
            "Misses or no certificate, also under `worst` and `constant`",
            sum(each["faults"] for each in found.values()),
            "found",
            0,
        ),
        Row("The slowest `compare` of these, with no cache", slowest / startup, "start-ups", 10),
    ]


def dense(n: int, slot: float = 0.005) -> workbench.Scenario:
    """A seeded dense plant with some unstable poles."""
    rng = np.random.default_rng(n)
    A = rng.normal(size=(n, n)) / n**0.5 - 0.6 * np.eye(n)
    B = rng.normal(size=(n, max(1, n // 4))) / n**0.5
    return scenario(A.tolist(), B.tolist(), slot, 20.0)


def random_plant(n: int) -> dict[str, float]:
    """Compare the default policies from an empty cache."""
    made = dense(n)
    seconds, result = timed(lambda: workbench.compare(made, cache=False))
    sent = result.summary.set_index("policy").transmissions
    return {"seconds": seconds, **{policy: int(count) for policy, count in sent.items()}}


def size_rows(n: int, startup: float) -> list[Row]:
    figures, memory = isolated(random_plant, n)
    sent = ", ".join(f"`{key}` {value}" for key, value in figures.items() if key != "seconds")
    return [
        Row(f"{n} states: `compare`, with {sent}", figures["seconds"] / startup, "start-ups"),
        Row(f"{n} states: peak memory", memory, "GB", 2),
    ]


def past_the_limit(n: int, miets: float, copies: int) -> tuple[float, str]:
    """The time to the verdict of `regional`, on slots of that many MIETs."""
    data = dense(n, miets * proved_miet(dense(n).loops[0].control)).to_dict()
    loops = [data["loop"][0] | {"name": f"plant{i}"} for i in range(copies)]
    made = workbench.Scenario.from_dict(data | {"loop": loops})
    seconds, verdict = timed(lambda: workbench.schedule(made, cache=False))
    return seconds, verdict.status


def limit_rows(startup: float) -> list[Row]:
    rows, n = [], SIZES[-1]
    for label, miets, copies in (
        ("a state fires within a slot", 1.5, 1),
        ("three loops and no MIET table, so with fine cones", 0.4, 3),
    ):
        (seconds, status), memory = isolated(past_the_limit, n, miets, copies)
        rows.append(
            Row(f"{n} states, {label}: {status}, {memory:.2f} GB", seconds / startup, "start-ups")
        )
    return rows


def noise_rows() -> list[Row]:
    data = workbench.load_scenario("three-loops").to_dict()
    rows = []
    for noise, deadband in ((0.0, 0.0), (1e-3, 0.0), (1e-3, 1e-2)):
        loops = [{**x, "trigger": {**x["trigger"], "deadband": deadband}} for x in data["loop"]]
        made = workbench.Scenario.from_dict({**data, "loop": loops, "faults": {"noise": noise}})
        sent = summary(made, ["regional"]).transmissions["regional"]
        what = f"`three-loops` with noise {noise:g} and deadband {deadband:g}: `regional`"
        rows.append(Row(what, sent, "transmissions"))
    return rows


def run(startup: float) -> list[Row]:
    sizes = [row for n in SIZES for row in size_rows(n, startup)]
    return [*plant_rows(startup), *sizes, *limit_rows(startup), *noise_rows()]
