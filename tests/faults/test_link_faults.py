import math
from itertools import groupby
from random import Random
from statistics import mean

import pytest

from satnode.faults.link import MAX_QUEUED, LinkFaults, LinkQueue

FRAMES = 20_000


def arrivals(**faults):
    wire = LinkQueue(LinkFaults(**faults), Random(0))
    for number in range(FRAMES):
        wire.put(number, b"x", number * 1e-3)
    return [number for number, _ in wire.arrivals(1e9)]


@pytest.mark.parametrize(("burst", "run"), [(1, 1 / 0.8), (5, 5)])
def test_loss_has_its_share_and_its_mean_run(burst, run):
    arrived = set(arrivals(loss=0.2, burst=burst))
    runs = [len(list(frames)) for kept, frames in groupby(range(FRAMES), arrived.__contains__) if not kept]
    assert sum(runs) / FRAMES == pytest.approx(0.2, abs=0.02)
    assert mean(runs) == pytest.approx(run, rel=0.1)


def test_duplicates_have_their_share():
    assert len(arrivals(duplicate=0.25)) / FRAMES == pytest.approx(1.25, abs=0.01)


def test_jitter_reorders_and_delay_alone_does_not():
    assert arrivals(delay_s=1.0) == sorted(arrivals(jitter_s=0.1)) != arrivals(jitter_s=0.1)


def test_a_narrow_link_queues_frames_and_drops_the_excess():
    wire, times = LinkQueue(LinkFaults(bandwidth_bit_s=800, delay_s=0.5), Random(0)), []
    for number in range(2 * MAX_QUEUED):
        wire.put(number, b"x" * 100, 0.0)
    while wire.next_at < math.inf:
        times.append(wire.next_at)
        wire.arrivals(wire.next_at)
    assert times == [second + 1.5 for second in range(MAX_QUEUED)]
