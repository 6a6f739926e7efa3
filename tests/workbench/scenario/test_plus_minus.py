"""A parameter with "+-", which is a range and was a difference."""

import pytest

import workbench
from workbench.storage.manifests import stored_scenario


def data(text):
    loop = {"name": "tank", "A": "a", "B": "b", "poles": [-1], "parameters": {"b": text}}
    return {"channel": {"slot": 0.01}, "parameters": {"a": text}, "loop": [loop]}


def test_a_stored_difference_stays_one():
    [loop] = stored_scenario({"scenario": data("2 +- 0.5^2"), "name": "old"}).loops
    assert (loop.control.A.item(), loop.control.B.item(), loop.uncertain) == (1.75, 1.75, None)


def test_a_typed_range_gets_a_warning_and_is_stored_as_a_range():
    with pytest.warns(workbench.InputWarning, match="earlier releases took it as a − b"):
        scenario = workbench.Scenario.from_dict(data("2 +- 0.5"))
    stored = stored_scenario({"scenario": scenario.to_dict(), "name": "new"})
    assert stored.loops[0].uncertain.box == {"a": (1.5, 2.5), "b": (1.5, 2.5)}
    assert not stored.warnings


@pytest.mark.parametrize("text", ["2 +- 25%", "2 +/- 0.5", "2 ± 0.5"])
def test_what_was_never_a_formula_gets_no_warning(text):
    assert not workbench.Scenario.from_dict(data(text)).warnings
