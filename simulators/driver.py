"""The built-in driver: a speed trace through town and on to ever faster roads."""

import math
from collections.abc import Sequence
from random import Random
from typing import NamedTuple

from pemslive.model.units import KMH_PER_MS, SECONDS_PER_HOUR

# Traffic on the last part has no speed bound above it, so it keeps within this of its floor.
_OPEN_ROAD_KMH = 40.0
_WAY_HOME_KM = 0.9
_FIRST_GUESS_KMH = 50.0


class Leg(NamedTuple):
    """One part of the trip: its share of the distance, and the highest speed that counts for it."""

    share: float
    up_to_kmh: float = math.inf


def speed_trace(
    legs: Sequence[Leg], duration_s: float, seed: int, liveliness: float = 1.0
) -> list[float]:
    """Return a speed in km/h for each second, from standstill to standstill.

    `liveliness` scales the power that the driver calls for.
    """
    distance_km = _FIRST_GUESS_KMH * duration_s / SECONDS_PER_HOUR
    trial = _Driver(legs, seed, liveliness).drive(distance_km)
    return _Driver(legs, seed, liveliness).drive(distance_km * duration_s / len(trial))


class _Driver:
    def __init__(self, legs: Sequence[Leg], seed: int, liveliness: float) -> None:
        self._legs = legs
        self._liveliness = liveliness
        self._random = Random(seed)
        self._speeds = [0.0]
        self._driven_km = [0.0] * len(legs)

    def drive(self, distance_km: float) -> list[float]:
        town = self._legs[0]
        # An easy first block keeps the cold start within its own limits.
        self._block(min(38.0, 0.85 * town.up_to_kmh), cruise_s=45, stop_s=12)
        while self._driven_km[0] < town.share * distance_km - _WAY_HOME_KM:
            self._town_block(town.up_to_kmh)
        for index, leg in enumerate(self._legs[1:], 1):
            floor_kmh = self._legs[index - 1].up_to_kmh
            ceiling_kmh = min(leg.up_to_kmh, floor_kmh + _OPEN_ROAD_KMH)
            while self._driven_km[index] < leg.share * distance_km:
                self._stretch(floor_kmh, ceiling_kmh)
        self._block(min(45.0, 0.8 * town.up_to_kmh), cruise_s=45, stop_s=0)
        return self._speeds

    def _town_block(self, limit_kmh: float) -> None:
        """Drive to the next junction, and stop there or only slow down."""
        uniform = self._random.uniform
        target_kmh = min(limit_kmh, 60.0) * uniform(0.5, 0.92)
        if self._random.random() < 0.3:
            self._reach(target_kmh)
            self._cruise(target_kmh, uniform(10, 35))
            self._reach(target_kmh * uniform(0.35, 0.6))
        else:
            self._block(target_kmh, cruise_s=uniform(15, 60), stop_s=uniform(5, 32))

    def _block(self, target_kmh: float, cruise_s: float, stop_s: float) -> None:
        self._reach(target_kmh)
        self._cruise(target_kmh, cruise_s)
        self._reach(0.0)
        self._speeds += [0.0] * round(stop_s)

    def _stretch(self, floor_kmh: float, ceiling_kmh: float) -> None:
        """Catch up with slower traffic, then get past it."""
        uniform = self._random.uniform
        for fraction, hold_s in ((uniform(0.15, 0.45), 12), (uniform(0.6, 0.9), 24)):
            target_kmh = floor_kmh + fraction * (ceiling_kmh - floor_kmh)
            self._reach(target_kmh)
            self._cruise(target_kmh, hold_s * uniform(0.4, 1.6))

    def _reach(self, target_kmh: float) -> None:
        power_w_kg = self._random.uniform(7.0, 13.0) * self._liveliness
        pull_ms2 = self._random.uniform(0.8, 1.4) * math.sqrt(self._liveliness)
        brake_ms2 = self._random.uniform(0.7, 1.3) if target_kmh < 50 else 0.4
        speed_kmh = self._speeds[-1]
        eased = 0.5
        while abs(gap_kmh := target_kmh - speed_kmh) > 0.5:
            if gap_kmh > 0:
                most_ms2 = min(pull_ms2, power_w_kg * KMH_PER_MS / max(speed_kmh, 1.0))
            else:
                most_ms2 = brake_ms2
            change_kmh = min(eased * most_ms2 * KMH_PER_MS, 0.45 * abs(gap_kmh) + 0.5, abs(gap_kmh))
            speed_kmh += math.copysign(change_kmh, gap_kmh)
            self._go(speed_kmh)
            eased = 1.0
        self._go(target_kmh)

    def _cruise(self, target_kmh: float, duration_s: float) -> None:
        swing_kmh = self._random.uniform(0.4, 1.4)
        period_s = self._random.uniform(14, 30)
        for second in range(1, round(duration_s)):
            self._go(target_kmh + swing_kmh * math.sin(math.tau * second / period_s))

    def _go(self, speed_kmh: float) -> None:
        self._speeds.append(speed_kmh)
        part = sum(speed_kmh > leg.up_to_kmh for leg in self._legs[:-1])
        self._driven_km[part] += speed_kmh / SECONDS_PER_HOUR
