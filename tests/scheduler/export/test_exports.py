import re
from dataclasses import replace
from fractions import Fraction
from xml.etree import ElementTree

import numpy as np
import pytest

import workbench
from scheduler.export import EXPORTS, ExportError, clocks
from scheduler.export.tchecker import network
from scheduler.problem import Problem, Task
from tests.scheduler.checked import schedule_regional
from tests.scheduler.export.reader import read_tchecker, read_uppaal
from tests.scheduler.toys import automaton, problem, steady

PAIR = problem(steady(2.5, 3), steady(3, 4))
JOINING = problem(steady(2.5, 3), (steady(3, 4), 0, 2.5))
NAMES = [
    *("X", "init", "Channel", "channel", "7", "Regler ü 制御", "制御", "a b", "a_b"),
    *('<b>&amp;"x"</b>', "]]> --> */", "a\nprocess:evil\r\u2028", "\x00\x1b\ufffe", "\\N ends\\"),
]


def exported(format, made, loop=None):
    return {file.suffix: file.text for file in EXPORTS[format](made) if file.loop == loop}


def named(*names):
    return replace(PAIR, tasks=tuple(replace(PAIR.tasks[0], name=name) for name in names))


@pytest.mark.parametrize("made", [PAIR, JOINING])
def test_tchecker_reaches_a_conflict_only_without_the_schedule(made):
    files = exported("tchecker", made)
    assert read_tchecker(files[".tck"]).reaches_bad()
    assert not read_tchecker(files[".scheduled.tck"]).reaches_bad()


def test_the_first_clock_starts_at_the_age_of_its_sample():
    def aged(slots):
        return replace(PAIR, tasks=tuple(replace(t, age=slots * PAIR.slot) for t in PAIR.tasks))

    assert not read_tchecker(exported("tchecker", aged(0.5))[".scheduled.tck"]).reaches_bad()
    assert read_tchecker(
        network(aged(2), schedule_regional(PAIR).verdict.certificate)
    ).reaches_bad()
    assert read_uppaal(exported("uppaal", aged(0.5))[".xml"]).controllable()
    assert not read_uppaal(exported("uppaal", aged(2.25))[".xml"]).controllable()


def test_tchecker_finds_no_conflict_where_triggers_never_meet():
    apart = problem(steady(4), (steady(4), 0, 1))
    assert not read_tchecker(exported("tchecker", apart)[".tck"]).reaches_bad()


def test_tchecker_gets_no_schedule_without_a_certificate():
    assert list(exported("tchecker", problem(steady(1.5), steady(1.5)))) == [".tck"]


@pytest.mark.parametrize(
    ("made", "lanes", "bad"),
    [
        (PAIR, [(1, 2), (2, 2)], False),
        (PAIR, [(2, 2), (2, 2)], True),
        (PAIR, [(1, 3), (2, 3)], True),
        (JOINING, [(1, 2), (6, 2)], False),
        (JOINING, [(1, 2), (8, 2)], True),
    ],
)
def test_tchecker_sees_a_shared_slot_a_late_poll_and_a_late_join(made, lanes, bad):
    certificate = schedule_regional(made).verdict.certificate
    for entry, (first, period) in zip(certificate["loops"], lanes, strict=True):
        entry.update(path=[], lane=[first], period=period)
    assert read_tchecker(network(made, certificate)).reaches_bad() == bad


_TRAP = [(0, 0, 0, 0, 3), (0, 1, 0, 0, 3), (0, 1, 1, 3, 3), (1, 1, 0, 0, 0.5), (1, 1, 1, 0.5, 0.5)]


@pytest.mark.parametrize(
    ("made", "winnable"),
    [
        pytest.param(PAIR, True, id="pair"),
        pytest.param(JOINING, True, id="joining"),
        pytest.param(problem(steady(1.5), steady(1.5)), False, id="overload"),
        pytest.param(problem(steady(1.5), (steady(9), 0, 1)), False, id="no slot to join in"),
        pytest.param(problem(automaton([(3, 3), (0.5, 0.5)], _TRAP)), False, id="hostile landing"),
    ],
)
def test_the_uppaal_game_has_the_right_winner(made, winnable):
    game = read_uppaal(exported("uppaal", made)[".xml"])
    assert game.reaches_bad()
    assert game.controllable() == winnable


def test_uppaal_files_keep_to_the_format():
    for file in EXPORTS["uppaal"](JOINING):
        root = ElementTree.fromstring(file.text)
        ids = [location.get("id") for location in root.iter("location")]
        assert len(set(ids)) == len(ids)
        for template in root.iter("template"):
            order = ["name", "declaration", "location", "init", "transition"]
            tags = [child.tag for child in template]
            assert tags == sorted(tags, key=order.index)
            assert re.search(rf"\b{template.findtext('name')}\b", root.findtext("system"))
        for invariant in root.iterfind(".//label[@kind='invariant']"):
            assert re.fullmatch(r"\w+ <= \d+", invariant.text)
    assert root.findtext("queries/query/formula") == "control: A[] not Channel.Bad"


@pytest.mark.parametrize("slot", [0.01, 0.000135, 0.29])
def test_guards_round_outward_by_less_than_a_thousandth_of_the_miet(slot):
    [real] = workbench.abstract("report").values()
    scale = clocks.Scale(Problem((Task("a", real, 0),), slot))
    first, last = np.array([edge[3:] for edge in scale.edges(real)]).T * scale.tick
    uppers = np.array(scale.invariants(real)) * scale.tick
    for margin in (real.edges.earliest - first, last - real.edges.latest, uppers - real.upper):
        assert -1e-12 <= margin.min() <= margin.max() <= real.miet / 1000


def test_long_times_get_coarser_ticks_and_then_a_clear_error():
    text = exported("uppaal", problem(steady(2, 5e7)))[".xml"]
    assert max(map(int, re.findall(r"= (\d+)", text))) == 500_000_000
    with pytest.raises(ExportError, match="heartbeat"):
        EXPORTS["uppaal"](problem(steady(2, 2e9)))


@pytest.mark.parametrize("format", EXPORTS)
def test_too_many_edges_are_refused(monkeypatch, format):
    monkeypatch.setattr(clocks, "MOST_EDGES", 3)
    with pytest.raises(ExportError, match="fewer regions"):
        EXPORTS[format](PAIR)


def test_a_model_past_a_limit_is_bad_input_to_the_user(monkeypatch):
    monkeypatch.setattr(clocks, "MOST_EDGES", 10)
    with pytest.raises(workbench.InputError, match="fewer regions"):
        workbench.export("report", "dot")


def test_names_stay_text_in_uppaal():
    root = ElementTree.fromstring(exported("uppaal", named(*NAMES))[".xml"].encode())
    names = [template.findtext("name") for template in root.iter("template")]
    assert len(set(names)) == len(NAMES) + 2
    assert all(re.fullmatch(r"loop\d+\w*", name, re.ASCII) for name in names[:-2])
    lines = root.findtext("declaration").splitlines()
    assert [line for line in lines if line[:2] != "//"] == [
        "chan fire, poll, miss;",
        "clock phase;",
    ]
    assert '"Regler ü 制御"' in lines[6]
    assert '<b>&amp;"x"</b>' in lines[10]


def test_names_stay_text_in_tchecker():
    text = exported("tchecker", named(*NAMES))[".tck"]
    assert len(read_tchecker(text).processes) == len(NAMES) + 1
    assert all(line.isascii() or line.startswith("#") for line in text.splitlines())


@pytest.mark.parametrize("name", NAMES)
def test_names_stay_text_in_dot(name):
    lines, plain = (exported("dot", named(n), n)[".dot"].splitlines() for n in (name, "a"))
    assert lines[2:] == plain[2:]
    assert re.fullmatch(r'  label="([^"\\&]|\\["\\n]|&amp;)*"; labelloc=t;', lines[1])


def test_dot_has_every_edge_with_its_times_rounded_outward():
    [real] = workbench.abstract("report").values()
    [text] = workbench.export("report", "dot").values()
    drawn = {
        (int(source), int(target), not dashed): re.findall(r"\[(\S+), (\S+)\]", times)
        for source, target, times, dashed in re.findall(
            r'L(\d+) -> L(\d+) \[\w+="(.*?)"(, style=dashed)?', text
        )
    }
    assert sum(map(len, drawn.values())) == len(real.edges)
    for edge in real.edges.to_frame().itertuples():
        assert any(
            Fraction(low) <= Fraction(repr(edge.earliest)) and float(high) >= edge.latest
            for low, high in drawn[edge.source, edge.target, edge.action == "event"]
        )
