"""A review as one HTML page that opens offline, as a notebook shows it, and as parts of a view."""

from functools import partial

from scheduler.wording import counted
from workbench.figures.review import COLOURS, box_spread, step_responses
from workbench.figures.style import loop_colour
from workbench.findings.review import review_findings
from workbench.findings.review_tables import (
    BASES,
    WORST,
    designs_in,
    loop_title,
    reviewed_loops,
    rows_of,
    sections,
    steps_on,
    title_of_test,
)
from workbench.findings.words import brief_time
from workbench.pipeline.results import NOMINAL, REAL, ReviewResults
from workbench.report import basis, cards
from workbench.report.markup import Markup, el
from workbench.report.page import drawn, titled, whole_page
from workbench.report.panels import Panel
from workbench.scenario import Loop
from workbench.text import grouped

MOST_DRAWN = 12
"""So many unlike loops get their curves. All get their tables."""
_PLACES = {
    NOMINAL: ("", "on the linear plant of the design"),
    REAL: (", on the real plant", "with the scenario's limits, sensors, dynamics and values"),
    WORST: (", on the worst plant", "each design on its own worst plant of the box"),
}


def render_review(review: ReviewResults) -> str:
    """The findings, and for each loop its figures and its curves."""
    parts = []
    for number, loop in enumerate(reviewed_loops(review)):
        shown = review_panels(review, loop) if number < MOST_DRAWN else {}
        charts = [drawn(panel, f"{key}-{number}") for key, panel in shown.items()]
        colour = loop_colour(review.scenario.loops.index(loop))
        title = el("h2", "", cards.swatch(colour, loop_title(review, loop)))
        table = el("section", "panel stack", review_table(review, loop), statements(review, loop))
        parts.append(el("section", "stack loop", title, table, el("div", "panels", *charts)))
    inputs = "Save this as scenario.toml, and run: etc-workbench review scenario.toml"
    content = el(
        "div",
        "stack",
        review_lead(review),
        *parts,
        titled("Inputs", inputs, basis.inputs(review.scenario)),
        el("p", "caption", f"Computed by etc-workbench {review.version}."),
    )
    return whole_page(f"Review of {review.scenario.name}", content)


def review_html(review: ReviewResults) -> str:
    """The body of `Review._repr_html_`, with no script or stylesheet."""
    parts = [review_lead(review, "strong")]
    for loop in reviewed_loops(review):
        parts += [el("h4", "", loop_title(review, loop)), review_table(review, loop)]
    return el("div", "tex2jax_ignore mathjax_ignore", *parts)


def review_lead(review: ReviewResults, tag: str = "h1") -> Markup:
    """The findings, the first as a headline, and what the marks on the figures mean."""
    (first, *rest), scenario = review_findings(review), review.scenario
    setting = f"{counted(len(scenario.loops), 'loop', ',')} · {brief_time(scenario.slot)} slots"
    return el(
        "div",
        "lead",
        el("p", "setting", f"{setting} · seed {scenario.seed}"),
        el(tag, "alarm" * (first.level == "alarm"), first.text),
        cards.findings_list(rest),
        el("p", "caption", BASES),
    )


def review_table(review: ReviewResults, loop: Loop) -> Markup:
    """A column for each design. Each group of rows is marked as proved, computed or simulated."""
    designs, bodies = designs_in(review, loop), []
    for title, kind, rows in sections(review, loop):
        mark = el("span", f"basis {kind}", kind)
        head = el("tr", "", el("th", "section", title, " ", mark, span=len(designs) + 1))
        lines = [
            el("tr", "", el("td", "", name), *(_cell(text) for text in texts))
            for name, texts in rows.items()
        ]
        bodies.append(el("tbody", "", head, *lines))
    names = (el("th", "", cards.swatch(COLOURS[each], each.capitalize())) for each in designs)
    return el("table", "review", el("thead", "", el("tr", "", el("th", ""), *names)), *bodies)


def statements(review: ReviewResults, loop: Loop) -> Markup:
    """What is proved of each design, in full and with its assumptions."""
    rows = rows_of(review.proofs, loop).to_dict("records")
    said = grouped(
        (row[key], row["design"]) for key in ("statement", "assumptions") for row in rows
    )
    items = [
        el("div", "", el("dt", "", ", ".join(designs).capitalize()), el("dd", "", text))
        for text, designs in said.items()
        if text
    ]
    summary = el("summary", "", "What is proved, and what it assumes")
    return el("details", "why", summary, el("dl", "terms", *items))


def review_panels(review: ReviewResults, loop: Loop) -> dict[str, Panel]:
    """The loop's charts, by a key. None is drawn before its `draw` is called."""
    panels = {}
    for plant, (place, caption) in _PLACES.items():
        runs = steps_on(review, loop, plant).drop_duplicates("test").to_dict("records")
        for key, row in zip(("step", "load"), runs, strict=False):
            draw = partial(step_responses, review, loop.name, test=row["test"], plant=plant)
            title = title_of_test(loop, row) + place
            panels[f"{key}-{plant}"] = Panel(title, f"Simulated, {caption}.", draw)
    if f"step-{WORST}" in panels:
        caption = "Simulated. Squares are corners, circles are draws, and the worst plant is large."
        draw = partial(box_spread, review, loop.name)
        panels["box"] = Panel(f"{panels[f'step-{NOMINAL}'].title}, over the box", caption, draw)
    return panels


def _cell(text: str) -> Markup:
    return el("td", "alarm" * (text in ("diverges", "unstable")), text)
