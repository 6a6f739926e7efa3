"""The commands and their flags. The commands themselves check the values that they are given."""

import argparse
from typing import Any

_POLICIES = "{policies}"
"""Stands for the names of the policies in a help text."""
_EPILOG = (
    "Start with: etc-workbench compare --out results. SCENARIO is a TOML file or the name of an "
    "example. Exit status: 0 done, 1 a check said no, 2 bad input."
)


def build_parser() -> argparse.ArgumentParser:
    """Each command's `run` names its module in this package, and its function there."""
    parser = argparse.ArgumentParser(
        prog="etc-workbench",
        description="Design event-triggered control loops with the schedule of their channel.",
        epilog=_EPILOG,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="print the version and exit")
    _no_cache(parser, default=False)
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for add in (_compare, _dashboard, _init, _abstract, _verify, _schedule, _export):
        add(commands)
    for add in (_review, _capacity, _codesign, _redesign, _sweep):
        add(commands)
    return parser


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        from workbench.version import VERSION

        print(parser.prog, VERSION)
        parser.exit()


class _Help(argparse.HelpFormatter):
    """Looks up the policies only when a help text that names them is shown."""

    def _split_lines(self, text: str, width: int) -> list[str]:
        if _POLICIES in text:
            from workbench.pipeline.policies import POLICIES, REGIONAL

            text = text.format(policies=", ".join(POLICIES), usual=REGIONAL.name)
        return super()._split_lines(text, width)


def _command(
    commands: Any, module: str, name: str, summary: str, *, default: str | None = None
) -> argparse.ArgumentParser:
    """A command that takes a scenario."""
    parser = commands.add_parser(
        name,
        help=summary,
        description=f"{summary[0].upper()}{summary[1:]}.",
        allow_abbrev=False,
        formatter_class=_Help,
    )
    parser.set_defaults(run=(module, name))
    parser.add_argument(
        "scenario",
        metavar="SCENARIO",
        nargs="?" if default else None,
        default=default,
        help="a TOML file or the name of an example" + f" (default: {default})" * bool(default),
    )
    _no_cache(parser, default=argparse.SUPPRESS)
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="change a key of the scenario, as in beta=0.5 or slot=5ms (repeatable)",
    )
    parser.add_argument("--quiet", action="store_true", help="show no progress")
    return parser


def _no_cache(parser: argparse.ArgumentParser, default: object) -> None:
    parser.add_argument("--no-cache", action="store_true", default=default, help="compute afresh")


def _out(parser: argparse.ArgumentParser, what: str, *, required: bool = False) -> None:
    parser.add_argument("--out", metavar="DIR", required=required, help=f"the folder for {what}")


def _policies(parser: argparse.ArgumentParser) -> None:
    words = f"one of {_POLICIES} (repeatable; the default follows the scenario's keys)"
    parser.add_argument("--policy", action="append", metavar="NAME", help=words)


def _table_format(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--format", default="csv", help="of the tables: csv (default) or parquet")


def _compare(commands: Any) -> None:
    summary = "schedule and simulate several policies, side by side"
    parser = _command(commands, "experiments", "compare", summary, default="three-loops")
    _out(parser, "the tables, automata, certificates and report.html")
    _policies(parser)
    _table_format(parser)
    parser.add_argument("--samples", type=int, metavar="N", help="instants kept of each state")
    parser.add_argument(
        "--record-samples", action="store_true", help="keep the state behind each decision too"
    )


def _dashboard(commands: Any) -> None:
    summary = "serve the dashboard on 127.0.0.1"
    parser = _command(commands, "starting", "dashboard", summary, default="three-loops")
    parser.add_argument("--port", type=int, default=8050, metavar="N", help="0 takes a free one")
    parser.add_argument("--open", action="store_true", help="open it in the browser")


def _init(commands: Any) -> None:
    parser = commands.add_parser("init", help="write a scenario to start from", allow_abbrev=False)
    parser.set_defaults(run=("starting", "init"))
    parser.add_argument(
        "file", metavar="FILE", nargs="?", default="scenario.toml", help="default: scenario.toml"
    )
    parser.add_argument("--example", metavar="NAME", help="start from this example")
    parser.add_argument("--force", action="store_true", help="replace a file that exists")


def _abstract(commands: Any) -> None:
    parser = _command(commands, "models", "abstract", "compute each loop's timed safety automaton")
    _out(parser, "<loop>.tsa.json")
    parser.add_argument("--method", default="envelope", help="envelope (default) or lmi")
    lmi = parser.add_argument_group("parameters of --method lmi")
    lmi.add_argument("--order", type=int, metavar="N", help="N_conv, the Taylor polytopes' order")
    lmi.add_argument("--subdivisions", type=int, metavar="L", help="l, the pieces of [0, σ]")
    lmi.add_argument("--sigma", metavar="TIME", help="σ, the latest time at which to seek a bound")


def _verify(commands: Any) -> None:
    summary = "search for states and disturbances that break what was proved"
    parser = _command(commands, "models", "verify", summary)
    parser.add_argument("--automata", metavar="PATH", help="a stored automaton, or their folder")
    parser.add_argument("--effort", type=float, default=1.0, metavar="X", help="scales the search")
    _out(parser, "gaps.csv, gains.csv and violations.json")


def _schedule(commands: Any) -> None:
    summary = "give a policy's verdict and its reason, with no simulation"
    parser = _command(commands, "proofs", "schedule", summary)
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument("--policy", metavar="NAME", help=f"one of {_POLICIES} (default: {{usual}})")
    choice.add_argument("--check", metavar="FILE", help="check this certificate instead")
    _out(parser, "the certificate and its automata")
    parser.add_argument("--automata", metavar="DIR", help="stored automata to --check against")


def _export(commands: Any) -> None:
    parser = _command(
        commands, "models", "export", "write C for the nodes, a DBC file, or models for other tools"
    )
    parser.add_argument("--format", required=True, help="c, dbc, uppaal, tchecker or dot")
    parser.add_argument(
        "--policy", metavar="NAME", help="for c and dbc: the policy that the nodes run"
    )
    parser.add_argument("--precision", help="for c and dbc: double (default) or single")
    _out(parser, "the files", required=True)


def _review(commands: Any) -> None:
    summary = "test one frozen design with steps and margins, and on other plants"
    parser = _command(commands, "review", "review", summary)
    _out(parser, "the tables and review.html")
    parser.add_argument("--loop", metavar="NAME", help="the one loop to review (default: all)")
    parser.add_argument("--policy", metavar="NAME", help="for the trigger (default: regional)")
    parser.add_argument("--draws", type=int, metavar="N", help="plants from the box (default: 8)")
    _table_format(parser)


def _capacity(commands: Any) -> None:
    summary = "find the longest slot, and how many copies of a loop fit"
    parser = _command(commands, "proofs", "capacity", summary)
    parser.add_argument("--loop", metavar="NAME", help="the loop to copy (default: the first)")
    parser.add_argument("--stagger", default="0", metavar="TIME", help="between the copies' starts")
    _policies(parser)
    _out(parser, "capacity.csv")


def _codesign(commands: Any) -> None:
    summary = "search for the best guarantee that the channel can carry"
    parser = _command(commands, "experiments", "codesign", summary)
    parser.add_argument("--betas", metavar="VALUES", help="the curve's points, as in 0.1:0.2:0.9")
    parser.add_argument("--tolerances", metavar="VALUES", help="likewise, as in 0.1,0.2,0.5")
    parser.add_argument("--keep-gamma", action="store_true", help="search β only")
    _policies(parser)
    _out(parser, "designs.csv and each policy's best scenario")


def _redesign(commands: Any) -> None:
    summary = "design the gains for longer periods, at the same requirements"
    parser = _command(commands, "redesign", "redesign", summary)
    parser.add_argument("--out", dest="file", metavar="FILE", help="a new file for the scenario")
    parser.add_argument(
        "--gain-margin", type=float, default=1.5, metavar="X", help="to keep (default: 1.5)"
    )
    parser.add_argument(
        "--all-loops", action="store_true", help="change all, even where fewer would make room"
    )


def _sweep(commands: Any) -> None:
    parser = _command(commands, "experiments", "sweep", "run a grid of experiments into one table")
    parser.add_argument(
        "--vary",
        action="append",
        default=[],
        metavar="KEY=VALUES",
        help="an axis of the grid, as in loss=0,0.1 or beta=0.1:0.2:0.9 (repeatable)",
    )
    parser.add_argument("--seeds", type=int, metavar="N", help="runs at each point (default: 1)")
    parser.add_argument(
        "--random-x0", action="store_true", help="turn each x0 to a random direction for each seed"
    )
    _policies(parser)
    _out(parser, "the tables; a sweep that was cut off resumes from it", required=True)
    _table_format(parser)
    place = parser.add_mutually_exclusive_group()
    place.add_argument("--workers", type=int, metavar="N", help="processes (default: all cores)")
    place.add_argument("--cluster", metavar="ADDRESS", help="a Dask scheduler to run on")
