"""A clean scenario, and helpers to vary it."""

import pytest

from workbench.errors import InputError
from workbench.scenario import parse_scenario

A = [[0.0, 1.0], [-2.0, 3.0]]
L2 = '{ kind = "l2", gamma = 100, beta = 0.25 }'
RELATIVE = '{ kind = "relative", sigma = 0.2 }'
_LOOP = {
    "name": '"pump"',
    "A": "[[0, 1], [-2, 3]]",
    "B": "[[0], [1]]",
    "E": "[[0], [1]]",
    "W": "0.001",
    "trigger": L2,
    "x0": "[1, 0]",
}


def loop_text(**keys):
    """A [[loop]] table. Each value is TOML text; None leaves the key out."""
    lines = [f"{key} = {value}\n" for key, value in (_LOOP | keys).items() if value is not None]
    return "[[loop]]\n" + "".join(lines)


def text(channel="slot = 0.01", simulation="horizon = 2", **keys):
    return f"[channel]\n{channel}\n[simulation]\n{simulation}\n{loop_text(**keys)}"


def read(folder=None, **keys):
    return parse_scenario(text(**keys), folder=folder)


def refusal(function, *arguments, **keywords):
    """The message of the InputError that the call raises."""
    with pytest.raises(InputError) as caught:
        function(*arguments, **keywords)
    return str(caught.value)
