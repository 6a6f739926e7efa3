"""The choice of periods and identifiers, against brute force."""

from dataclasses import replace
from fractions import Fraction as F
from itertools import permutations, product
from random import Random

from scheduler.priority.checker import check
from scheduler.priority.model import Bus, Errors, Stream
from scheduler.priority.report import analyse
from scheduler.priority.search import choose, with_slack
from scheduler.priority.senders import Loop
from tests.scheduler.priority.sets import BUS, drawn


def from_table(name, frame, table, identifier=None):
    return Loop(name, frame, list(table), lambda period, late: late <= table[period], identifier)


def brute_force(bus, messages, loops, tables, identifiers):
    taken = {each.identifier for each in (*messages, *loops)}
    count = sum(loop.identifier is None for loop in loops)
    for chosen in permutations([each for each in identifiers if each not in taken], count):
        free = iter(chosen)
        ids = [next(free) if loop.identifier is None else loop.identifier for loop in loops]
        for pairs in product(*(table.items() for table in tables)):
            own = zip(loops, ids, pairs, strict=True)
            streams = [Stream(loop.name, number, loop.frame, *pair) for loop, number, pair in own]
            report = analyse(bus, [*messages, *streams])
            if not report.late and report.load <= 1 - bus.headroom:
                return True
    return False


def small_case(seed):
    random = Random(seed)
    streams = drawn(random, 6, random.uniform(0.4, 0.8), identifiers=7)
    errors = random.choice([None, None, Errors(F(9000), F(20))])
    bus = Bus(F(1), errors, headroom=random.choice([F(0), F(1, 4)]))
    tables = [
        {each.period: F(random.randint(200, 700))}
        | ({each.period * F(2, 3): F(random.randint(500, 1100))} if random.random() < 0.5 else {})
        for each in streams[3:]
    ]
    loops = [
        from_table(each.name, each.frame, table, each.identifier if random.random() < 0.2 else None)
        for each, table in zip(streams[3:], tables, strict=True)
    ]
    return bus, streams[:3], loops, tables


def agrees(seed):
    bus, messages, loops, tables = small_case(seed)
    choice = choose(bus, messages, loops, range(7))
    assert choice.exhaustive
    assert bool(choice.streams) == brute_force(bus, messages, loops, tables, range(7)), seed
    if choice.streams:
        assert check(analyse(bus, choice.streams).certificate(), bus, choice.streams) == []
        by_name = {each.name: each for each in choice.streams}
        assert all(by_name[each.name] == each for each in messages)
        for loop in loops:
            own = by_name[loop.name]
            assert loop.accepts(own.period, own.deadline)
            assert own.identifier in (range(7) if loop.identifier is None else [loop.identifier])
    return bool(choice.streams)


def test_the_search_succeeds_whenever_brute_force_does():
    assert 30 < sum(map(agrees, range(150))) < 120


def test_a_failure_names_its_obstacle():
    message = Stream("urgent", 0, F(100), F(1000), F(1000))
    loop = from_table("loop", F(100), {F(1000): F(150)})
    assert choose(BUS, [message], [loop]).binding == ("loop",)
    easy = from_table("loop", F(100), {F(1000): F(900)})
    assert choose(BUS, [message], [easy], range(1)).obstacle == "identifiers"
    assert choose(replace(BUS, headroom=F(9, 10)), [message], [easy]).obstacle == "load"


def test_a_loop_gets_the_slack_that_it_accepts():
    loop = from_table("loop", F(100), {F(1000): F(300)})
    [tight] = choose(BUS, [], [loop]).streams
    assert tight.deadline == 100
    assert 280 < with_slack([tight], [loop])[0].deadline <= 300


def crowded(seed, load=0.5):
    """20 loops, each content while period + 2·latest is within its limit, among 300 messages."""
    random, calls = Random(seed), []
    periods = sorted(F(int(10 ** random.uniform(0, 2) * 1000)) for _ in range(300))
    scale = int(sum(135 / period for period in periods) / load) + 1
    numbers = sorted(random.sample(range(2048), 300))
    messages = [
        Stream(f"m{number}", number, F(135), period * scale, period * scale, period // 10 * F(1))
        for number, period in zip(numbers, periods, strict=True)
    ]

    def loop(number, limit):
        def accepts(period, latest):
            calls.append(number)
            return period + 2 * latest <= limit

        return Loop(f"loop{number}", F(135), [F(limit * k // 100) for k in range(5, 101)], accepts)

    return messages, [loop(n, random.randint(8000, 60_000)) for n in range(20)], calls


def test_twenty_loops_among_three_hundred_messages_need_few_calls():
    messages, loops, calls = crowded(0)
    streams = choose(BUS, messages, loops).streams
    assert len(calls) <= 20 * len(loops)
    assert check(analyse(BUS, streams).certificate(), BUS, streams) == []
    assert len(streams) == 320
