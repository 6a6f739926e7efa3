"""Response times against a published example and another package, and their checker."""

import json
from dataclasses import replace
from fractions import Fraction as F
from random import Random

import pytest
from response_time_analysis import fp
from response_time_analysis import model as rta

from scheduler.priority.checker import check
from scheduler.priority.model import Bus, Errors, Stream
from scheduler.priority.report import analyse, spare_load
from scheduler.priority.slots import longest_turn, response_in_table
from tests.scheduler.priority.sets import BUS, THREE, drawn

SLOW = Bus(F(1, 125_000))


def times(bus, streams):
    return [each and each.time for each in analyse(bus, streams).responses.values()]


def test_the_second_frame_of_a_busy_period_can_be_the_worst():
    assert times(SLOW, THREE) == [F("0.002"), F("0.003"), F("0.0035")]
    assert analyse(SLOW, THREE).binding.name == "c"


def test_drift_breaks_a_deadline_that_is_just_kept():
    report = analyse(replace(SLOW, drift=F(1, 10**4)), THREE)
    assert [each.name for each in report.late] == ["c"]
    assert report.certificate() is None


def test_an_overloaded_level_has_no_bound():
    assert times(SLOW, [*THREE, replace(THREE[0], name="d", identifier=9)])[3] is None


def test_each_error_costs_the_longest_frame_at_or_above_and_an_error_frame():
    streams = [Stream(f"{c}", n, F(c), F(9000), F(9000)) for n, c in enumerate([60, 100, 80])]
    bus = Bus(F(1), Errors(F(5000), F(20), burst=2))
    assert times(bus, streams) == [100 + 2 * 80 + 60, 240 + 2 * 120, 240 + 2 * 120]


def test_a_repeated_identifier_is_refused_but_the_two_kinds_differ():
    with pytest.raises(ValueError, match="a and b have the same identifier, 0x0"):
        analyse(SLOW, [THREE[0], replace(THREE[1], identifier=0)])
    mixed = [replace(THREE[1], identifier=0, extended=True), THREE[0]]
    assert list(analyse(SLOW, mixed).responses) == ["a", "b"]


@pytest.mark.parametrize("seed", range(40))
def test_bounds_agree_with_response_time_analysis(seed):
    """That package blocks for one tick less, and counts from the queueing, not the release."""
    random = Random(seed)
    report = analyse(BUS, drawn(random, random.randint(2, 9), random.uniform(0.3, 0.95)))
    for place, stream in enumerate(report.streams):
        tasks = [
            rta.Task(
                rta.PeriodicWithJitter(int(each.period), int(each.jitter)),
                rta.FullyNonPreemptive(rta.WCET(int(each.frame) + (number > place))),
                rta.Deadline(10**9),
                rta.Priority(99 - number),
            )
            for number, each in enumerate(report.streams)
        ]
        solution = fp.rta(rta.taskset(*tasks), tasks[place], rta.IdealProcessor())
        ours, theirs = report.responses[stream.name].time, solution.response_time_bound
        assert theirs <= ours <= theirs + stream.jitter


@pytest.mark.parametrize("seed", range(20))
def test_the_checker_accepts_the_bounds_and_nothing_less(seed):
    random = Random(seed)
    bus = Bus(F(1), random.choice([None, Errors(F(3000), F(20), 2)]), F(seed % 3, 1000))
    streams = [replace(each, deadline=F(10**6)) for each in drawn(random, 5, 0.85)]
    certificate = json.loads(json.dumps(analyse(bus, streams).certificate()))
    assert check(certificate, bus, streams) == []
    for entry in certificate["streams"]:
        waits = entry["waits"]
        for holder, key in [(entry, "response_time"), (entry, "busy_period"), (waits, -1)]:
            kept, holder[key] = holder[key], str(F(holder[key]) - F(1, 10**6))
            assert check(certificate, bus, streams)
            holder[key] = kept
        last = waits.pop()
        assert check(certificate, bus, streams)
        waits.append(last)


def test_the_checker_refuses_other_streams_and_damage():
    certificate = analyse(SLOW, THREE).certificate()
    assert "other streams" in check(certificate, SLOW, THREE[:2])[0]
    assert "headroom" in check(certificate, replace(SLOW, headroom=F(1, 10)), THREE)[0]
    for damaged in (None, {}, certificate | {"streams": [3]}):
        assert check(damaged, SLOW, THREE) == ["The certificate is damaged."]


def test_the_spare_load_can_be_added_and_no_more():
    streams = [Stream(f"m{n}", n + 1, F(100), F(2000), F(900 + 100 * n)) for n in range(5)]
    spare = spare_load(BUS, streams, F(135))

    def late(share):
        added = Stream("new", 0, F(135), 135 / share, F(10**6))
        return [each.name for each in analyse(BUS, [added, *streams]).late]

    assert late(spare.anywhere) == []
    assert late(spare.anywhere + F(1, 1000))[0] == spare.binding
    assert spare.below == F(3, 4)
    assert spare_load(replace(BUS, headroom=F(7, 10)), streams, F(135)) == (
        F(1, 20),
        F(1, 20),
        None,
    )


@pytest.mark.parametrize("errors", [None, Errors(F(20_000), F(20), 2)])
@pytest.mark.parametrize("deadline", [2000, 5000, 50_000])
def test_the_gap_in_a_table_is_the_longest_that_keeps_the_deadline(errors, deadline):
    bus, stream = (
        Bus(F(1), errors, F(1, 1000)),
        Stream("m", 1, F(135), F(5000), F(deadline), F(300)),
    )
    gap = longest_turn(bus, stream, F(135))
    assert response_in_table(bus, stream, F(135), gap) <= deadline
    assert (response_in_table(bus, stream, F(135), gap + 1) or 10**9) > deadline
