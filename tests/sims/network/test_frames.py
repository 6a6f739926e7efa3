"""The lengths of frames, against frames that are put together and stuffed bit by bit."""

from fractions import Fraction

import pytest

from scheduler.priority.model import rank_of
from sims.errors import SetupError
from sims.network.channels import Can, slot_for
from sims.network.channels.frames import FD_PAYLOADS, Frame, rank
from tests.sims.rig import ramps, run


def most_stuff_bits(length):
    """Each bit repeats the last on the wire, and five equal bits are followed by another."""
    equal = stuffed = 0
    for _ in range(length):
        equal += 1
        if equal == 5:
            equal, stuffed = 1, stuffed + 1
    return stuffed


@pytest.mark.parametrize("extended", [False, True])
def test_lengths_follow_from_the_fields(extended):
    start = 1 + 11 + (1 + 1 + 18 + 1 if extended else 1 + 1)  # SOF to RTR, or to IDE.
    end = 1 + 2 + 7 + 3  # CRC delimiter, acknowledgement, end of frame, intermission.
    for size in range(9):
        body = start + (2 if extended else 1) + 4 + 8 * size + 15
        assert Frame(size, extended).most_bits() == (body + most_stuff_bits(body) + end, 0)
        assert Frame(size, extended).least_bits() == (body + end - 4, 0)
    for size in FD_PAYLOADS:
        head, data = start + 3, 1 + 4 + 8 * size  # FDF, res, BRS; ESI, DLC, data.
        checksum = 4 + (21 if size > 16 else 17)
        checksum += -(-checksum // 4)
        early, late = most_stuff_bits(head), most_stuff_bits(head + data) - most_stuff_bits(head)
        frame = Frame(size, extended, fd=True)
        assert frame.most_bits() == (head + early + end, data + late + checksum)
        assert sum(frame.least_bits()) == head + data + checksum + end - 4


def test_an_fd_frame_is_padded_and_has_two_rates():
    assert Frame(49, fd=True).longest(500e3, 2e6) == Fraction(407, 10**6)
    assert slot_for(Can(data_rate=2e6), 500e3, 64) == 407e-6
    with pytest.raises(SetupError, match="data_rate"):
        Frame(9)


def test_the_top_eleven_bits_decide_first():
    order = [(1, True), (1, False), (1 << 18, True), (0x1B9040D8, True), (0x730, False)]
    assert sorted(set(order), key=lambda each: rank(*each)) == order
    assert sorted(set(order), key=lambda each: rank_of(*each)) == order
    nodes = ramps(0.5, 0.5, 0.5, priority=[0x730, 0x1B9040D8, 1])
    assert list(run(nodes, channel=Can(), horizon=0.6).transmissions["loop"]) == ["c", "b", "a"]
