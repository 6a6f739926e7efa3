"""A comparison as one HTML page that opens offline."""

import html

import plotly.graph_objects as go
from plotly.offline import get_plotlyjs

from workbench.figures.style import CONFIG, loop_colour
from workbench.figures.timelines import timeline
from workbench.findings import headline, summary_rows, words
from workbench.pipeline.results import Results
from workbench.report import cards
from workbench.report.markup import Markup, el
from workbench.report.panels import LOOPS, TIMELINE, automaton_facts, automaton_panels

MOST_AUTOMATA = 6
_FIGURES = ("bounds", "polar", "intervals", "matrix")
_OFFLINE = (
    "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:"
)


def render_report(comparison: Results) -> str:
    """The finding, the policies side by side, the timelines, and each automaton's figures."""
    name, policies = comparison.scenario.name, list(comparison.verdicts)
    lead = el(
        "div",
        "lead",
        el("p", "setting", words.setting(comparison)),
        el("h1", "", headline(comparison)),
    )
    content = el(
        "div",
        "stack",
        lead,
        cards.policy_cards(summary_rows(comparison)),
        _panel("Channel and states over time", TIMELINE, _chart(timeline(comparison), "timeline")),
        _panel("Loop by loop", LOOPS, cards.loop_table(comparison, policies)),
        *_automata(comparison),
        el("p", "caption", f"Computed by etc-workbench {comparison.version}."),
    )
    masthead = el("header", "masthead", el("span", "brand", "ETC Workbench"), name)
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{_OFFLINE}">'
        f'<link rel="icon" href="data:,"><title>{html.escape(name)} · ETC Workbench</title>'
        f"<style>{cards.stylesheet()}</style>\n<script>{get_plotlyjs()}</script></head>\n"
        f"<body>{masthead}{el('main', 'page', content)}</body></html>\n"
    )


def _automata(comparison: Results) -> list[Markup]:
    """A section for each of the first few unlike automata."""
    names = [loop.name for loop in comparison.scenario.loops]
    sharers: dict[str, list[str]] = {}
    for name in names:
        sharers.setdefault(comparison.automata[name].key, []).append(name)
    policy = words.most_natural(list(comparison.verdicts))
    parts = []
    for number, (name, *others) in enumerate(list(sharers.values())[:MOST_AUTOMATA]):
        shared = f", and {len(others):,} more like it" * bool(others)
        title = cards.swatch(loop_colour(names.index(name)), f"Loop {name}{shared}")
        facts = cards.facts(automaton_facts(comparison, name))
        panels = automaton_panels(comparison, name, policy)
        figures = [
            _panel(
                panels[key].title,
                panels[key].caption,
                _chart(panels[key].draw(), f"{key}-{number}"),
            )
            for key in _FIGURES
        ]
        parts += [el("section", "panel stack", el("h2", "", title), facts)]
        parts += [el("div", "panels", *figures)]
    if (left := len(sharers) - MOST_AUTOMATA) > 0:
        parts.append(el("p", "", f"The dashboard shows the other automata ({left:,})."))
    return parts


def _panel(title: str, caption: str, content: Markup) -> Markup:
    return el("section", "panel", el("h2", "", title), el("p", "caption", caption), content)


def _chart(figure: go.Figure, key: str) -> Markup:
    return Markup(
        figure.to_html(config=CONFIG, include_plotlyjs=False, full_html=False, div_id=key)
    )
