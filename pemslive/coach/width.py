"""Whether a wide speed band does this driver any good."""

from pemslive.coach.bands import Band

_JUDGE_AFTER_S = 150
_RETRY_AFTER_S = 900
# A driver who ranges over a band is in its upper end for some of the time, but not for most.
_UPPER_END = 0.7
_SELDOM, _MOSTLY = 0.05, 0.75


class Width:
    """One who keeps to a band's middle or edge is only led to a worse speed by a wider one."""

    def __init__(self) -> None:
        self._moving_s = self._upper_s = 0
        self._trials = 1
        self._barred_until_s = 0.0

    def helps(self, now_s: float) -> bool:
        """Tell whether the wide band is worth asking for."""
        return now_s >= self._barred_until_s

    def observe(self, now_s: float, band: Band, speed_kmh: float) -> None:
        """Take in a second of driving with the wide band."""
        low, high = band
        if speed_kmh < low / 2 or not self.helps(now_s):
            return
        self._moving_s += 1
        self._upper_s += speed_kmh > low + _UPPER_END * (high - low)
        if (
            self._moving_s >= _JUDGE_AFTER_S
            and not _SELDOM <= self._upper_s / self._moving_s <= _MOSTLY
        ):
            self._barred_until_s = now_s + _RETRY_AFTER_S * self._trials
            self._trials *= 3
            self._moving_s = self._upper_s = 0
