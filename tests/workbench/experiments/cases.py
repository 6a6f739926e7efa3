"""Small scenarios whose answers are known, and ways to run the command."""

import subprocess
import sys

import workbench
from workbench.cli import main

COMMAND = [sys.executable, "-m", "workbench"]
PLANT = {"A": [[0, 1], [-2, 3]], "B": [0, 1], "E": [0, 1], "W": 0.001}
L2 = {"kind": "l2", "gamma": 100, "beta": 0.25}

INTERVAL = 0.105
"""An integrator under u = −kx has ξ = (1 − kt)x, and so fires every σ/(k(1 + σ)) seconds."""


def integrator(name="tank", **changes):
    settings = {"K": 0.2 / INTERVAL, "trigger": {"kind": "relative", "sigma": 0.25}}
    return workbench.Loop(name, A=0, B=1, x0=1, **settings | changes)


def integrators(count=2, **settings):
    loops = [integrator(f"tank{number}") for number in range(count)]
    return workbench.Scenario(loops, **{"slot": 0.01, "horizon": 1.0} | settings)


def scalar(name="drift", **changes):
    """A disturbed, unstable plant with one state: the quickest loop that has an L2 guarantee."""
    settings = {"A": 1, "B": 1, "E": 1, "W": 0.01, "x0": 1, "trigger": L2}
    return workbench.Loop(name, **settings | changes)


def saved(scenario, folder):
    path = folder / "scenario.toml"
    path.write_text(scenario.to_toml(), "utf-8")
    return path


def command(capsys, *arguments):
    """The exit status, the output and the errors of a command, run in this process."""
    status = main([str(argument) for argument in arguments])
    return status, *capsys.readouterr()


def started(*arguments, **options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([*COMMAND, *map(str, arguments)], **pipes | options)


class RoundRobin:
    """A user's own policy: each loop in turn, in every third slot."""

    def __init__(self, problem):
        self.count = len(problem.tasks)

    def next_poll(self, slot):
        turn = max(-(-slot // 3), 1)
        return workbench.Poll(3 * turn, turn % self.count)

    def on_update(self, update):
        pass

    def on_request(self, loop, time, cause):
        return False


def servo(**keys):
    """A PID whose encoder sends on delta. A limit on its torque makes that threshold costly."""
    loop = workbench.Loop(
        "servo",
        plant="500/(s*(s + 1))",
        controller={"kind": "pid", "kp": 1, "ti": 0.25, "td": 0.06, "c": 0},
        trigger={"kind": "delta", "threshold": 0.1},
        setpoint={"times": [0.1], "values": [1]},
        **keys,
    )
    return workbench.Scenario(loop, slot=0.001, horizon=3, faults={"delay": "1 slot"})
