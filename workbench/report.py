"""A comparison as one HTML page that opens offline."""

import html
from typing import TYPE_CHECKING, Any

import plotly.graph_objects as go
from plotly.offline import get_plotlyjs

from workbench.figures import cards, words
from workbench.figures.panels import automaton_facts, automaton_panels
from workbench.figures.style import CONFIG, loop_colour
from workbench.figures.timelines import timeline

if TYPE_CHECKING:
    from workbench.results import Comparison

MOST_AUTOMATA = 6
_FIGURES = ("bounds", "polar", "intervals", "matrix")
_OFFLINE = (
    "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:"
)


class _Markup(str):
    """HTML. Any other string is text, and is escaped."""


def render_report(comparison: "Comparison") -> str:
    """The finding, the policies side by side, the timelines, and each automaton's figures."""
    name, policies = comparison.scenario.name, list(comparison.verdicts)
    lead = _el(
        "div",
        "lead",
        _el("p", "setting", words.setting(comparison)),
        _el("h1", "", words.finding(comparison)),
    )
    content = _el(
        "div",
        "stack",
        lead,
        cards.policy_cards(_el, words.summary_rows(comparison)),
        _panel(
            "Channel and states over time", words.TIMELINE, _chart(timeline(comparison), "timeline")
        ),
        _panel("Loop by loop", words.LOOPS, cards.loop_table(_el, comparison, policies)),
        *_automata(comparison),
        _el("p", "caption", f"Computed by etc-workbench {comparison.version}."),
    )
    masthead = _el("header", "masthead", _el("span", "brand", "ETC Workbench"), name)
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{_OFFLINE}">'
        f'<link rel="icon" href="data:,"><title>{html.escape(name)} · ETC Workbench</title>'
        f"<style>{cards.stylesheet()}</style>\n<script>{get_plotlyjs()}</script></head>\n"
        f"<body>{masthead}{_el('main', 'page', content)}</body></html>\n"
    )


def _automata(comparison: "Comparison") -> list[_Markup]:
    """A section for each of the first few unlike automata."""
    names = [loop.name for loop in comparison.scenario.loops]
    sharers: dict[str, list[str]] = {}
    for name in names:
        sharers.setdefault(comparison.automata[name].key, []).append(name)
    policy = words.most_natural(list(comparison.verdicts))
    parts = []
    for number, (name, *others) in enumerate(list(sharers.values())[:MOST_AUTOMATA]):
        shared = f", shared by {words.counted(len(others), 'more loop')}" * bool(others)
        title = cards.swatch(_el, loop_colour(names.index(name)), f"Automaton of {name}{shared}")
        facts = cards.facts(_el, automaton_facts(comparison, name))
        panels = automaton_panels(comparison, name, policy)
        figures = [
            _panel(
                panels[key].title,
                panels[key].caption,
                _chart(panels[key].draw(), f"{key}-{number}"),
            )
            for key in _FIGURES
        ]
        parts += [_el("section", "panel stack", _el("h2", "", title), facts)]
        parts += [_el("div", "panels", *figures)]
    if (left := len(sharers) - MOST_AUTOMATA) > 0:
        parts.append(_el("p", "", f"The dashboard shows the other automata ({left:,})."))
    return parts


def _panel(title: str, caption: str, content: _Markup) -> _Markup:
    return _el("section", "panel", _el("h2", "", title), _el("p", "caption", caption), content)


def _chart(figure: go.Figure, key: str) -> _Markup:
    return _Markup(
        figure.to_html(config=CONFIG, include_plotlyjs=False, full_html=False, div_id=key)
    )


def _el(tag: str, classes: str, *children: Any, style: dict[str, str] | None = None) -> _Markup:
    rules = ";".join(f"{name}:{value}" for name, value in (style or {}).items())
    attributes = "".join(
        f' {name}="{html.escape(value)}"'
        for name, value in (("class", classes), ("style", rules))
        if value
    )
    inside = "".join(c if isinstance(c, _Markup) else html.escape(c) for c in children)
    return _Markup(f"<{tag}{attributes}>{inside}</{tag}>")
