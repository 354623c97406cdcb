"""The ring buffer."""

import tracemalloc

import numpy as np
from pytest import approx

from pemslive.live.ring import RingBuffer


def test_the_oldest_seconds_make_room_and_a_missing_value_stays_missing():
    ring = RingBuffer(capacity=3)
    assert (ring.last(5), ring.columns(5)) == ([], {})
    for second in range(5):
        ring.append({"time_s": second} | ({"speed_kmh": 0} if second in (1, 3) else {}))
    assert ring.last(9) == [{"time_s": 2}, {"time_s": 3, "speed_kmh": 0}, {"time_s": 4}]
    assert (ring.last(1), ring.last(0), ring.count) == ([{"time_s": 4}], [], 5)
    assert ring.columns(9)["speed_kmh"] == approx([np.nan, 0, np.nan], nan_ok=True)


def test_what_was_read_does_not_change_afterwards():
    ring = RingBuffer(capacity=2)
    ring.append({"speed_kmh": 1})
    columns = ring.columns(1)
    for _ in range(4):
        ring.append({"speed_kmh": 2})
    assert columns["speed_kmh"].tolist() == [1]


def test_neither_time_nor_ever_new_channels_make_it_grow():
    ring = RingBuffer(capacity=10, max_channels=2)
    tracemalloc.start()
    for second in range(5000):
        ring.append({"time_s": second, f"channel_{second}": 1})
    kept_bytes = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert kept_bytes < 10_000
    assert ring.last(1) == [{"time_s": 4999}]
