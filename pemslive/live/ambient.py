"""Running extremes of temperature, pressure and altitude."""

from collections import deque

from msgspec.structs import replace

from pemslive.live.readings import plausible
from pemslive.model.channels import Sample
from pemslive.rules.judge import Figure, Figures
from pemslive.rules.ruleset import RuleSet

_TEMPERATURE = "ambient_temperature"


class AmbientTracker:
    """Keeps the figures that `evaluation.ambient` gives afterwards."""

    def __init__(self, rules: RuleSet) -> None:
        self._rules = rules
        self._temperatures_k: deque[float | None] = deque(maxlen=rules.ambient.temperature_mean_s)
        # The last two readings, and the temperature's figure before the later one came.
        self._read_k: tuple[float | None, float | None] = (None, None)
        self._figure_before: Figure | None = None
        self._start_m: float | None = None
        # The evaluation interpolates GPS over its gaps before it looks at the map.
        self._map_stood_in = False
        self._gap_s = self._first_gap_s = self._longest_gap_s = 0
        self.figures: Figures = {}
        # The latest altitude after screening.
        self.altitude_m: float | None = None

    def step(self, sample: Sample, time_s: int) -> None:
        """Take the next second of the test."""
        self._step_temperature(plausible(sample, "ambient_temp_k"), time_s)
        self._widen("ambient_pressure", plausible(sample, "ambient_pressure_kpa"), time_s)
        altitude_m = self._screened_m(sample)
        self._widen("altitude", altitude_m, time_s)
        if self._map_stood_in:
            for rule_id in ("altitude", "altitude_difference"):
                self.figures[rule_id] = replace(self.figures[rule_id], provisional=True)
        self._gap_s = self._gap_s + 1 if altitude_m is None else 0
        self._first_gap_s += self._start_m is None
        self._longest_gap_s = max(self._longest_gap_s, self._gap_s)

    @property
    def altitude_gaps_s(self) -> tuple[int, int]:
        """The longest gap in the altitude, and the longer of those at test start and now."""
        if self._start_m is None:
            return 0, 0
        return self._longest_gap_s, max(self._first_gap_s, self._gap_s)

    def _step_temperature(self, temp_k: float | None, time_s: int) -> None:
        """An outlier shows itself only in the next second, which then takes it back."""
        (before_k, last_k), jump_k = self._read_k, self._rules.ambient.outlier_k
        self._read_k = (last_k, temp_k)
        if jump_k and before_k is not None and last_k is not None and temp_k is not None:
            low_k, high_k = sorted((before_k, temp_k))
            if last_k > high_k + jump_k or last_k < low_k - jump_k:
                self.figures[_TEMPERATURE] = self._figure_before or Figure()
                self._temperatures_k.pop()
                self._widen(
                    _TEMPERATURE, self._mean_k((low_k + high_k) / 2, time_s - 1), time_s - 1
                )
        self._figure_before = self.figures.get(_TEMPERATURE)
        self._widen(_TEMPERATURE, self._mean_k(temp_k, time_s), time_s)

    def _screened_m(self, sample: Sample) -> float | None:
        gps_m, map_m = plausible(sample, "altitude_m"), plausible(sample, "map_altitude_m")
        tolerance_m = self._rules.elevation.map_tolerance_m
        far_off = map_m is not None and (gps_m is None or abs(gps_m - map_m) > tolerance_m)
        self._map_stood_in |= gps_m is None and map_m is not None
        altitude_m = map_m if far_off else gps_m
        if altitude_m is not None:
            self.altitude_m = altitude_m
            if self._start_m is None:
                self._start_m = altitude_m
            self.figures["altitude_difference"] = Figure(abs(altitude_m - self._start_m))
        return altitude_m

    def _mean_k(self, temp_k: float | None, time_s: int) -> float | None:
        seconds = self._rules.ambient.temperature_mean_s
        self._temperatures_k.append(temp_k)
        if seconds == 1:
            return temp_k
        if time_s < seconds:
            # Only the mean over the first whole period counts, not those on the way to it.
            self.figures.pop(_TEMPERATURE, None)
        known = [each for each in self._temperatures_k if each is not None]
        return sum(known) / len(known) if known else None

    def _widen(self, rule_id: str, value: float | None, time_s: int) -> None:
        if value is None:
            return
        top = self.figures.get(rule_id)
        if top is None or top.value is None or top.lowest is None or top.lowest.value is None:
            self.figures[rule_id] = Figure(value, time_s, lowest=Figure(value, time_s))
        elif value > top.value:
            self.figures[rule_id] = Figure(value, time_s, lowest=top.lowest)
        elif value < top.lowest.value:
            self.figures[rule_id] = Figure(top.value, top.time_s, lowest=Figure(value, time_s))
