"""The commands `init` and `dashboard`."""

import os
import shlex
from argparse import Namespace
from contextlib import suppress

from workbench.cli.arguments import scenario_of
from workbench.cli.terminal import Outcome
from workbench.errors import InputError
from workbench.scenario import examples, load_scenario, template
from workbench.storage.files import write_atomic
from workbench.text import choose


def init(arguments: Namespace) -> Outcome:
    path = arguments.file
    if os.path.isdir(path or "."):
        path = os.path.join(path, "scenario.toml")
    if os.path.lexists(path) and not arguments.force:
        raise InputError(f"{path} exists already. Give another name, or --force to replace it.")
    text = template()
    if arguments.example is not None:
        name = choose(arguments.example.removesuffix(".toml"), examples(), "example")
        text = load_scenario(name).to_toml()
    write_atomic(path, text)
    command = f"etc-workbench compare {shlex.quote(path)} --out results"
    return Outcome(f"Wrote {path}. Put in your own loops, then run:\n  {command}")


def dashboard(arguments: Namespace) -> Outcome:
    from workbench.dashboard import serve

    scenario = scenario_of(arguments)
    with suppress(KeyboardInterrupt):  # That is how a server is meant to end.
        serve(
            scenario, port=arguments.port, cache=not arguments.no_cache, open_browser=arguments.open
        )
    return Outcome("")
