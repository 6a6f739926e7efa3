"""The functions that worker processes run. A page gives them data, never a file's name."""

from contextlib import suppress
from importlib import resources
from typing import Any

import workbench
from scheduler.wording import counted, listed
from workbench.dashboard.analysis import Data, core_policies, read, read_to_prove
from workbench.dashboard.editor.unfinished import HEADING, draft_from
from workbench.dashboard.worker import Reporter
from workbench.errors import InputError
from workbench.figures.gains import gain_against_period
from workbench.figures.selection import loop_of
from workbench.findings import Row
from workbench.pipeline.policies import BEST_PERIODIC, MIET_PERIODIC, PolicyRecord
from workbench.progress import Progress, span
from workbench.proofs.kinds import timed_loops
from workbench.report.markup import Markup, el
from workbench.report.panels import gain_words
from workbench.scenario import Scenario, examples, parse_scenario
from workbench.scenario.commas import doubtful_commas
from workbench.scenario.dbc import read_dbc
from workbench.scenario.document import decode, parse_toml
from workbench.scenario.limits import MAX_MESSAGES
from workbench.text import choose


def example(name: str) -> Scenario:
    """An example from the package, and never a file of that name in the server's folder."""
    file = f"{choose(name, examples(), 'example')}.toml"
    return parse_scenario(
        (resources.files("workbench") / "examples" / file).read_bytes(), name=file
    )


def draft_of(scenario: Scenario) -> Data:
    """A scenario as a page holds it. The seed is text, since a browser rounds large integers."""
    data = scenario.to_dict()
    data["simulation"]["seed"] = str(scenario.seed)
    return {"name": scenario.name, "scenario": data}


def read_upload(content: str, name: str, progress: Progress) -> Data:
    """`content` has a character for each byte of the file.

    A draft that was downloaded with mistakes opens as it was typed. So does a file with a doubtful
    comma, about which the form then asks.
    """
    file = content.encode("latin-1")
    with suppress(InputError):
        data = parse_toml(file)
        unfinished = decode(file).startswith(HEADING) or doubtful_commas(data)
        if unfinished and (draft := draft_from(data, name.removesuffix(".toml"))):
            return draft
    return draft_of(parse_scenario(file, name=name, folder=None))


def read_traffic(text: str, name: str, progress: Progress) -> tuple[list[Data], str]:
    """The messages of a DBC file as a scenario's tables, and a note on them."""
    tables, on_events = read_dbc(text.encode(errors="replace"))
    if len(tables) > MAX_MESSAGES:
        raise InputError(f"It has {len(tables)} messages; the limit is {MAX_MESSAGES}.")
    note = f"Read {counted(len(tables), 'message')} from {name}."
    if names := [each["name"] for each in tables if each["period"] and each["name"] in on_events]:
        note += (
            f" Events also send {listed(names)}, perhaps more often than the cycle time, which is "
            "all that is counted. Give each its least time between two frames as its period."
        )
    given = [{key: value for key, value in each.items() if value is not None} for each in tables]
    return [each | {"id": f"0x{each['id']:X}"} for each in given], note


def gain_curve(scenario: Data, loop: str, cache: bool, progress: Progress) -> tuple[str, str, Data]:
    """The title, the caption and Plotly's data of a loop's gain against its period."""
    designed, _ = read_to_prove(scenario, progress)
    progress("Proving the gain at each period", 0.1)
    return *gain_words(designed, loop), gain_against_period(designed, loop).to_dict()


def review(
    scenario: Data, loop: str, cache: bool, progress: Progress
) -> tuple[Markup, list[tuple[str, str, Data]]]:
    """A loop's findings and table, and the title, the caption and the data of each chart."""
    from workbench.report import review as parts

    found = workbench.review(read(scenario, progress), loop=loop, cache=cache, progress=progress)
    own = loop_of(found.scenario, loop)
    name = el("h2", "", loop)
    table = el(
        "section", "panel stack", name, parts.review_table(found, own), parts.statements(found, own)
    )
    panels = parts.review_panels(found, own).values()
    charts = [(each.title, each.caption, each.draw().to_dict()) for each in panels]
    return el("div", "stack", parts.review_lead(found), table), charts


def capacity(scenario: Data, progress: Reporter, **options: Any) -> list[Row]:
    """What the channel can carry under the policies that Compare always shows.

    A search over regions may take minutes, so the rows of the fixed tables are handed over first.
    """
    designed, _ = read_to_prove(scenario, progress)
    policies = core_policies(designed)
    slow = [each for each in policies if each.refines and timed_loops(designed)]

    def search(records: list[PolicyRecord], part: Progress) -> list[Any]:
        found = workbench.capacity(designed, policies=records, progress=part, **options)
        return found.to_dict("records")

    middle = 0.2 if slow else 1
    rows = search([each for each in policies if each not in slow], span(progress, 0, middle))
    if slow:
        progress.interim((rows, len(designed.loops)))
        rows += [row | {"may_refine": True} for row in search(slow, span(progress, middle, 1))]
    order = [each.name for each in policies]
    return sorted(rows, key=lambda row: order.index(row["policy"]))


def tradeoff(scenario: Data, cache: bool, progress: Progress) -> "workbench.Tradeoff":
    """The designs of the policies that Compare always shows."""
    designed = read(scenario, progress)
    policies = core_policies(designed)
    if BEST_PERIODIC in policies and MIET_PERIODIC in policies and not timed_loops(designed):
        policies.remove(MIET_PERIODIC)  # It has the very same table.
    return workbench.codesign(
        designed, policies=policies, keep_gamma=True, cache=cache, progress=progress
    )
