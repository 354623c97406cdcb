"""A running estimate of the elevation gain: Appendix 7b at coarser way points."""

from collections import deque

from pemslive.evaluation.elevation import M_PER_100_KM, STEEPEST_SINE
from pemslive.model.units import KMH_PER_MS
from pemslive.rules.judge import Figure, Figures
from pemslive.rules.methods import ElevationMethod

# Way points on either side within the smoothing distance. The evaluation has one each metre.
_STEPS = 20
# Before this a single ramp would look like a mountain road.
_LEAST_M = 1000
_NO_ALTITUDE = Figure(note="Needs altitude_m.")
_TOO_SHORT = Figure(note="Needs more distance driven.", provisional=True)


class ElevationTracker:
    """Smooths twice as the way points pass, and so runs twice the smoothing distance behind."""

    def __init__(self, method: ElevationMethod) -> None:
        self._method = method
        self._step_m = method.smoothing_m / _STEPS
        self._level_m: deque[float] = deque(maxlen=2 * _STEPS + 1)
        self._smoothed_m: deque[float] = deque([0.0], maxlen=2 * _STEPS + 1)
        self._urban: deque[bool] = deque(maxlen=2 * _STEPS + 1)
        self._read_m: float | None = None
        self._corrected_m = self._to_next_m = 0.0
        self.gain_m = self.distance_m = self.urban_gain_m = self.urban_distance_m = 0.0

    def step(self, altitude_m: float | None, speed_kmh: float | None) -> None:
        """Take the next second of the test, with the latest altitude known."""
        if altitude_m is None:
            return
        driven_m = max(speed_kmh or 0.0, 0.0) / KMH_PER_MS
        before_m = self._corrected_m
        if self._read_m is None:
            before_m = self._corrected_m = altitude_m
        elif abs(altitude_m - self._read_m) <= driven_m * STEEPEST_SINE:
            self._corrected_m = altitude_m
        self._read_m = altitude_m
        urban = driven_m * KMH_PER_MS <= self._method.urban_up_to_kmh
        while self._to_next_m < driven_m:
            along = self._to_next_m / driven_m
            self._pass(before_m + along * (self._corrected_m - before_m), urban)
            self._to_next_m += self._step_m
        self._to_next_m -= driven_m

    def figures(self) -> Figures:
        """Return the gains per 100 km so far."""
        sums = {
            "elevation_gain": (self.gain_m, self.distance_m),
            "elevation_gain.urban": (self.urban_gain_m, self.urban_distance_m),
        }
        too_soon = _NO_ALTITUDE if self._read_m is None else _TOO_SHORT
        return {
            rule_id: Figure(gain_m / distance_m * M_PER_100_KM, provisional=True)
            if distance_m >= _LEAST_M
            else too_soon
            for rule_id, (gain_m, distance_m) in sums.items()
        }

    def _pass(self, level_m: float, urban: bool) -> None:
        self._level_m.append(level_m)
        self._urban.append(urban)
        self._smoothed_m.append(self._smoothed_m[-1] + (level_m - self._level_m[0]) / (2 * _STEPS))
        if len(self._level_m) <= 2 * _STEPS:
            return
        rise_m = max(self._smoothed_m[-1] - self._smoothed_m[0], 0) / (2 * _STEPS)
        self.gain_m += rise_m
        self.distance_m += self._step_m
        if self._urban[0]:
            self.urban_gain_m += rise_m
            self.urban_distance_m += self._step_m
