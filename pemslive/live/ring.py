"""The latest seconds of a recording, in memory that does not grow."""

import numpy as np

from pemslive.model.channels import Sample
from pemslive.model.trip import Floats

CAPACITY_S = 3600
MAX_CHANNELS = 128


class RingBuffer:
    """One row for each sample, oldest overwritten first.

    Channels past `max_channels` are left out here; the journal has them all.
    """

    def __init__(self, capacity: int = CAPACITY_S, max_channels: int = MAX_CHANNELS) -> None:
        self._rows = np.full((capacity, max_channels), np.nan)
        self._columns: dict[str, int] = {}
        # How many samples have been appended, the overwritten ones included.
        self.count = 0

    def append(self, sample: Sample) -> None:
        """Add the next second."""
        capacity, width = self._rows.shape
        values = [np.nan] * len(self._columns)
        for name, value in sample.items():
            column = self._columns.get(name)
            if column is None:
                if len(self._columns) == width:
                    continue
                column = self._columns[name] = len(self._columns)
                values.append(value)
            values[column] = value
        self._rows[self.count % capacity, : len(values)] = values
        self.count += 1

    def last(self, count: int) -> list[dict[str, float]]:
        """Return the latest `count` samples, or as many as are left, oldest first."""
        return [
            {name: value for name, value in zip(self._columns, row, strict=True) if value == value}
            for row in self._latest(count).tolist()
        ]

    def columns(self, count: int) -> dict[str, Floats]:
        """Return the same seconds as `last`, by channel."""
        return dict(zip(self._columns, self._latest(count).T, strict=True))

    def _latest(self, count: int) -> Floats:
        capacity = len(self._rows)
        indices = np.arange(self.count - min(count, self.count, capacity), self.count) % capacity
        return self._rows[indices, : len(self._columns)]
