"""Running trip dynamics."""

import math
from bisect import insort
from collections import deque

import numpy as np

from pemslive.evaluation.dynamics import BinSums, smoothed_speed
from pemslive.evaluation.series import NOISE
from pemslive.evaluation.smoothing import REACH_S
from pemslive.model.units import KMH_PER_MS
from pemslive.rules.methods import DynamicsMethod

_SMOOTH_EVERY_S = 5


class _Bins:
    """The speed bins of one trace. A second's acceleration is known once the next has come."""

    def __init__(self, method: DynamicsMethod) -> None:
        self._method = method
        self._sums = {speeds.name: BinSums(0, 0.0, [], 0.0) for speeds in method.bins}
        self._va_pos: dict[str, list[float]] = {speeds.name: [] for speeds in method.bins}
        self._before_kmh, self._last_kmh = 0.0, 0.0
        self._last_bins: list[str] = []
        self._started = False
        # a_res: the smallest positive acceleration.
        self.resolution_ms2 = math.inf

    def step(self, speed_kmh: float) -> None:
        """Take the next second. NaN is a missing one."""
        acceleration = self._acceleration_ms2(speed_kmh)
        if self._started and acceleration > NOISE:
            self.resolution_ms2 = min(self.resolution_ms2, acceleration)
        self._count_last(acceleration, self._sums, self._va_pos)
        self._before_kmh, self._last_kmh, self._started = self._last_kmh, speed_kmh, True
        bins = self._method.bins if speed_kmh == speed_kmh else ()
        self._last_bins = [speeds.name for speeds in bins if speeds.holds(speed_kmh)]
        for name in self._last_bins:
            seconds, speed_sum_kmh, va_pos, va_pos_sum = self._sums[name]
            self._sums[name] = BinSums(seconds + 1, speed_sum_kmh + speed_kmh, va_pos, va_pos_sum)

    def sums(self) -> dict[str, BinSums]:
        """Return the bins as if the trace ended now, with the car at rest after it."""
        acceleration = self._acceleration_ms2(0.0)
        if not acceleration > 0:
            return self._sums
        # Only a speed below zero can make the last second an accelerating one.
        sums, va_pos = dict(self._sums), {name: list(v) for name, v in self._va_pos.items()}
        self._count_last(acceleration, sums, va_pos)
        return sums

    def _acceleration_ms2(self, next_kmh: float) -> float:
        return (next_kmh - self._before_kmh) / (2 * KMH_PER_MS)

    def _count_last(
        self, acceleration: float, sums: dict[str, BinSums], va_pos: dict[str, list[float]]
    ) -> None:
        if acceleration > self._method.accelerating_above_ms2 + NOISE:
            va = self._last_kmh * acceleration / KMH_PER_MS
            for name in self._last_bins:
                insort(va_pos[name], va)
                seconds, speed_sum_kmh, _, va_pos_sum = sums[name]
                sums[name] = BinSums(seconds, speed_sum_kmh, va_pos[name], va_pos_sum + va)


class DynamicsTracker:
    """Follows the raw trace, and beside it the smoothed one for as long as that may be needed."""

    def __init__(self, method: DynamicsMethod) -> None:
        self._smooth_above_ms2 = method.smooth_above_ms2
        self._raw, self._smoothed = _Bins(method), _Bins(method)
        self._recent: deque[float] = deque(maxlen=2 * REACH_S + _SMOOTH_EVERY_S)
        self._waiting = 0

    @property
    def is_smoothed(self) -> bool:
        """Whether the figures are of the smoothed trace, which runs up to 17 s behind."""
        return self._may_smooth() and self._raw.resolution_ms2 < math.inf

    def step(self, speed_kmh: float | None) -> None:
        """Take the next second of the test."""
        kmh = math.nan if speed_kmh is None else speed_kmh
        self._raw.step(kmh)
        if not self._may_smooth():
            return
        self._recent.append(kmh)
        self._waiting += 1
        if self._waiting == REACH_S + _SMOOTH_EVERY_S:
            for settled in smoothed_speed(np.array(self._recent))[-self._waiting : -REACH_S]:
                self._smoothed.step(float(settled))
            self._waiting = REACH_S

    def sums(self) -> dict[str, BinSums]:
        """Return the bins that the evaluation would use."""
        return (self._smoothed if self.is_smoothed else self._raw).sums()

    def _may_smooth(self) -> bool:
        limit_ms2 = self._smooth_above_ms2
        return limit_ms2 is not None and self._raw.resolution_ms2 > limit_ms2 + NOISE
