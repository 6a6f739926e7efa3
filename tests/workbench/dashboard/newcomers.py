"""What three newcomers type after "New scenario". It starts with CAN and a frame's delay."""

import json
import tomllib
from pathlib import Path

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
    plants = plants["plants"] if isinstance(plants, dict) else plants
    return next(plant for plant in plants if plant["name"] == name)


ENTRIES = {
    "motor": _entries("motor", _case("motor-lqr")),
    "cart": _entries("cart", _case("cart-lqr")),
    "aircraft-pitch": _entries("aircraft-pitch", _plant("aircraft-pitch")),
}
