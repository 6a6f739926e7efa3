"""Parameters as lines of a script, and commas that may be decimal ones."""

import pytest

import workbench
from workbench.scenario.assignments import read_assignments


def pendulum(**keys):
    loop = {"name": "rod", "A": [[0, 1], [9.81, 0]], "B": [0, 1], **keys}
    return workbench.Scenario.from_dict({"channel": {"slot": 0.01}, "loop": [loop]})


@pytest.mark.parametrize(
    ("text", "table"),
    [
        ("% motor\nJ = 0.01;  % kg m^2\n\nb = 2 % N s; c = 3\n", {"J": "0.01", "b": "2"}),
        ("m = 1; k = 4, c = 2  # N s/m", {"m": "1", "k": "4", "c": "2"}),
        ("m = {value = 2, min = 1}; k = 1", {"m": "{value = 2, min = 1}", "k": "1"}),
        ("M = [1 2; % first\nk 4];\nk = 3", {"M": "[1 2; \nk 4]", "k": "3"}),
        ("M =\n 1 2\n 3 4", {"M": "1 2\n 3 4"}),
        ("a = 20%; b = 2 ± 15 % % kg", {"a": "20%", "b": "2 ± 15 %"}),
    ],
)
def test_parameters_may_be_lines_of_a_script(text, table):
    assert read_assignments(text) == table


def test_only_the_faulty_lines_are_mistakes():
    found = []
    assert read_assignments("m = 1\nk 4\nc = 2\nm = 3", found) == {"m": "1", "c": "2"}
    assert [each.message[:6] for each in found] == ["Line 2", "Line 4"]


def test_a_comma_that_no_shape_decides_is_warned_of():
    with pytest.warns(workbench.InputWarning, match="'lqr.Q': Is '0,5' one number or two"):
        pendulum(lqr={"Q": "0,5"})
    for certain in ("0, 5", "[0,5]", "0 5", [0, 5]):
        assert pendulum(lqr={"Q": certain}, x0="1,0").warnings == ()
