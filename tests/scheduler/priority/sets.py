"""Sets of streams. Times are whole numbers of bits unless a test says otherwise."""

from fractions import Fraction as F

from scheduler.priority.model import Bus, Stream

BUS = Bus(F(1))
THREE = [
    Stream(name, number, F(1, 1000), F(period, 10000), F(period, 10000))
    for number, (name, period) in enumerate([("a", 25), ("b", 35), ("c", 35)])
]


def drawn(random, count, load, identifiers=2048):
    shares = [random.uniform(0.2, 1) for _ in range(count)]
    streams = []
    for identifier, share in zip(random.sample(range(identifiers), count), shares, strict=True):
        frame = 55 + 10 * random.randrange(9)
        period = int(frame * sum(shares) / (share * load)) + 1
        jitter = random.choice([0, 0, random.randrange(period // 4), random.randrange(2 * period)])
        times = frame, period, jitter + random.randint(period // 2, 2 * period), jitter
        streams.append(Stream(f"m{identifier}", identifier, *map(F, times)))
    return streams
