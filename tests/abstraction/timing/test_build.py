"""What `abstract` refuses to return, and what it says about its own result."""

from dataclasses import replace

import numpy as np
import pytest

from abstraction.model.triggers import L2Trigger
from abstraction.numerics.errors import AutomatonError, ProofError
from abstraction.timing import build
from abstraction.timing.automaton import Edges
from abstraction.timing.lmi import LmiOptions
from abstraction.timing.partition.kinds import Uniform
from abstraction.timing.proofs import bounds
from abstraction.timing.traffic import traffic
from tests.abstraction.plants import report_loop


@pytest.fixture(scope="module")
def report():
    return build.abstract(report_loop(), Uniform(4))


def test_a_new_automaton_is_current_whole_and_needs_no_note(report):
    assert (report.outdated, report.breaches, report.notes) == (False, (), ())


@pytest.mark.parametrize(
    ("step", "spoil", "words"),
    [
        ("upper_bounds", lambda upper: upper / 100, "above the upper bound"),
        (
            "overapproximate_edges",
            lambda edges: Edges(*(part[edges.source != 2] for part in vars(edges).values())),
            "No event edge leaves location 2",
        ),
        (
            "overapproximate_edges",
            lambda edges: replace(edges, latest=edges.latest * np.inf),
            "no finite, ordered times",
        ),
    ],
)
def test_a_breach_in_a_new_automaton_is_our_fault_and_no_result(monkeypatch, step, spoil, words):
    sound = getattr(build, step)
    monkeypatch.setattr(build, step, lambda *arguments: spoil(sound(*arguments)))
    with pytest.raises(ProofError, match=f"{words}.*fault of etc-workbench"):
        build.abstract(report_loop(), Uniform(4))


def test_an_automaton_with_a_breach_bounds_no_traffic(report):
    with pytest.raises(AutomatonError, match="proves nothing"):
        traffic(replace(report, lower=2 * report.upper))


def test_a_cap_on_steps_that_loosens_a_bound_is_noted(report, monkeypatch):
    monkeypatch.setattr(bounds, "MOST_STEPS", 2)
    capped = build.abstract(report_loop(), Uniform(4))
    [note] = capped.notes
    assert "in 4 of 4 locations" in note
    assert "the MIET among them" in note
    assert (capped.lower < report.lower).all()


def test_the_cap_on_pieces_of_the_lmi_method_is_noted(report, monkeypatch):
    monkeypatch.setattr("abstraction.timing.lmi.bounds.MAX_SUBDIVISIONS", 64)
    options = LmiOptions(subdivisions=10_000, sigma=1.0)
    capped = build.abstract(report_loop(), Uniform(4), method="lmi", lmi=options)
    assert capped.miet < 0.2 * report.miet
    assert "pieces in 4 of 4 locations" in capped.notes[0]


def test_a_deadband_is_named_as_left_out(report):
    loop = report_loop(trigger=L2Trigger(100, 0.25, deadband=0.1))
    automaton = build.abstract(loop, Uniform(4))
    assert automaton.key == report.key
    assert "without its deadband" in automaton.notes[0]
