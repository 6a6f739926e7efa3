"""What three newcomers type after "New scenario". It starts with CAN and a frame's delay."""

import json
import re
import tomllib
from pathlib import Path

from playwright.sync_api import expect

TESTS = Path(__file__).parents[2]


def _pasted(matrix):
    return f"[{'; '.join(' '.join(map(repr, row)) for row in matrix)}]"


def _entries(name, plant):
    matrices = {f"loop.{key}": _pasted(plant[key]) for key in "ABK" if key in plant}
    return {"loop.name": name, **matrices, "faults.loss": "1%"}


def _case(name):
    text = (TESTS / "cases" / "results" / f"{name}.toml").read_text(encoding="utf-8")
    return tomllib.loads(text)["loop"][0]


def _plant(name):
    plants = json.loads((TESTS / "plants.json").read_text(encoding="utf-8"))
    return next(plant for plant in plants if plant["name"] == name)


def await_verdict(tab, name):
    """Wait until all three policies are certified for this loop, its delay and its losses."""
    terms = f"a constant delay of 270 µs and 1% independent loss.* at the input of {name}"
    expect(tab[".assumed:visible"].first).to_contain_text(re.compile(f"Best periodic.*{terms}"))
    for policy in ("MIET-periodic", "Regional", "Best periodic"):
        tab.proved(policy, "within 20% of the continuous loop's worst case, on average")


ENTRIES = {
    "motor": _entries("motor", _case("motor-lqr")),
    "cart": _entries("cart", _case("cart-lqr")),
    "aircraft-pitch": _entries("aircraft-pitch", _plant("aircraft-pitch")),
}
