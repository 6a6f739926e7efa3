"""A comparison as one HTML page that opens offline."""

import html
from collections.abc import Hashable

import plotly.graph_objects as go
from plotly.offline import get_plotlyjs

from workbench.errors import InputError
from workbench.figures.selection import by_urgency
from workbench.figures.style import CONFIG, loop_colour
from workbench.figures.timelines import timeline
from workbench.findings import best_choice, findings, summary_rows, words
from workbench.pipeline.policies import REGIONAL
from workbench.pipeline.results import Results
from workbench.report import basis, cards, panels
from workbench.report.loop_table import loop_table
from workbench.report.markup import Markup, el
from workbench.report.traffic import traffic_panels
from workbench.scenario import Loop
from workbench.text import grouped

MOST_LOOPS = 6
"""So many unlike loops get a section of their own."""
_OFFLINE = (
    "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:"
)


def render_report(comparison: Results) -> str:
    """The findings, the policies side by side, their assumptions, the figures and the inputs."""
    name, rows = comparison.scenario.name, summary_rows(comparison)
    first, *rest = findings(comparison)
    above, below = cards.around_cards(rest)
    lead = el(
        "div",
        "lead",
        el("p", "setting", words.setting(comparison)),
        el("h1", "alarm" * (first.level == "alarm"), first.text),
        above,
    )
    command = basis.command("scenario.toml", comparison.verdicts)
    content = el(
        "div",
        "stack",
        lead,
        cards.policy_cards(rows, best=best_choice(comparison) if len(rows) > 1 else None),
        below,
        titled("What is assumed", "", basis.assumptions(rows)),
        titled(
            "The channel over time",
            panels.TIMELINE,
            chart(timeline(comparison, signal="size"), "timeline"),
        ),
        titled("Loop by loop", panels.LOOPS, loop_table(comparison, list(comparison.verdicts))),
        *traffic_panels(comparison),
        *_loops(comparison),
        titled(
            "Inputs",
            f"Save this as scenario.toml, and run: {command}",
            basis.inputs(comparison.scenario),
        ),
        el("p", "caption", f"Computed by etc-workbench {comparison.version}."),
    )
    return whole_page(name, content)


def whole_page(name: str, content: Markup) -> str:
    """The content as a page that holds its own styles and scripts, and loads nothing."""
    masthead = el("header", "masthead", el("span", "brand", "ETC Workbench"), name)
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{_OFFLINE}">'
        f'<link rel="icon" href="data:,"><title>{html.escape(name)} · ETC Workbench</title>'
        f"<style>{cards.stylesheet()}</style>\n<script>{get_plotlyjs()}</script></head>\n"
        f"<body>{masthead}{el('main', 'page', content)}</body></html>\n"
    )


def _loops(comparison: Results) -> list[Markup]:
    """A section for each of the first few unlike loops, and first for those that diverge."""
    loops = {loop.name: loop for loop in comparison.scenario.loops}
    alike = grouped((_design(loops[name]), name) for name in by_urgency(comparison))
    policies = list(comparison.verdicts)
    policy = best_choice(comparison)
    if REGIONAL.name in policies:
        policy = REGIONAL.name
    parts = []
    for number, (name, *others) in enumerate(list(alike.values())[:MOST_LOOPS]):
        shared = f", and {len(others):,} more like it" * bool(others)
        title = cards.swatch(loop_colour(list(loops).index(name)), f"Loop {name}{shared}")
        facts = cards.facts(panels.automaton_facts(comparison, name))
        shown = panels.loop_panels(comparison, name)
        shown |= panels.automaton_panels(comparison, name, policy or words.most_natural(policies))
        shown.pop("cones", None)
        if comparison.states.empty:
            del shown["states"]
        figures = [drawn(panel, f"{key}-{number}") for key, panel in shown.items()]
        said = basis.statements(comparison, name)
        parts += [el("section", "panel stack loop", el("h2", "", title), facts, said)]
        parts += [el("div", "panels", *figures)]
    if (left := len(alike) - MOST_LOOPS) > 0:
        parts.append(el("p", "", f"The dashboard shows the figures of the other loops ({left:,})."))
    return parts


def _design(loop: Loop) -> Hashable:
    return (
        loop.control.key,
        loop.control.sampled.key,
        loop.control.requirement,
        loop.period,
        loop.delay,
    )


def drawn(panel: panels.Panel, key: str) -> Markup:
    try:
        content = chart(panel.draw(), key)
    except InputError as error:
        content = el("p", "", str(error))
    return titled(panel.title, panel.caption, content)


def titled(title: str, caption: str, content: Markup) -> Markup:
    return el("section", "panel", el("h2", "", title), el("p", "caption", caption), content)


def chart(figure: go.Figure, key: str) -> Markup:
    return Markup(
        figure.to_html(config=CONFIG, include_plotlyjs=False, full_html=False, div_id=key)
    )
