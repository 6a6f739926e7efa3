"""An entry's waits are those between the slots that it claims, written out one by one."""

import numpy as np
import pytest

from scheduler.checker.entries import Entry


@pytest.mark.parametrize("start", [0.0, 0.5])
@pytest.mark.parametrize("path", [[], [2], [1, 20]])
@pytest.mark.parametrize(("lane", "period"), [([24], 5), ([21, 23, 28], 11)])
def test_the_waits_are_those_of_the_slots(start, path, lane, period):
    entry = Entry.read({"start": start, "path": path, "lane": lane, "period": period})
    samples = [0] * (start == 0) + path + [s + turn * period for turn in range(3) for s in lane]
    waits = np.diff(samples).tolist()
    assert [*entry.lead, *entry.gaps * 3][:-1] == waits
    assert entry.longest_gap == max(waits)


def test_a_cycle_has_its_gaps_and_no_lead():
    entry = Entry.cycle((3, 1, 4))
    assert (entry.lead, entry.gaps) == ((), (3, 1, 4))
