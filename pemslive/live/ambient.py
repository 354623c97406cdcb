"""Running extremes of temperature, pressure and altitude."""

from collections import deque

from pemslive.evaluation.ambient import AMBIENT_CHANNELS
from pemslive.live.readings import plausible
from pemslive.model.channels import Sample
from pemslive.rules.judge import Figure, Figures
from pemslive.rules.ruleset import RuleSet


class AmbientTracker:
    """Keeps the figures that `evaluation.ambient` gives afterwards."""

    def __init__(self, rules: RuleSet) -> None:
        self._rules = rules
        self._temperatures_k: deque[float | None] = deque(maxlen=rules.ambient.temperature_mean_s)
        self._start_m: float | None = None
        self.figures: Figures = {}
        # The latest altitude after screening.
        self.altitude_m: float | None = None

    def step(self, sample: Sample, time_s: int) -> None:
        """Take the next second of the test."""
        values = {rule_id: plausible(sample, name) for rule_id, name in AMBIENT_CHANNELS.items()}
        values["altitude"] = self._screened_m(values["altitude"], sample)
        values["ambient_temperature"] = self._mean_k(values["ambient_temperature"], time_s)
        for rule_id, value in values.items():
            if value is not None:
                self._widen(rule_id, value, time_s)

    def _screened_m(self, gps_m: float | None, sample: Sample) -> float | None:
        map_m = plausible(sample, "map_altitude_m")
        tolerance_m = self._rules.elevation.map_tolerance_m
        far_off = map_m is not None and (gps_m is None or abs(gps_m - map_m) > tolerance_m)
        altitude_m = map_m if far_off else gps_m
        if altitude_m is not None:
            self.altitude_m = altitude_m
            if self._start_m is None:
                self._start_m = altitude_m
            self.figures["altitude_difference"] = Figure(abs(altitude_m - self._start_m))
        return altitude_m

    def _mean_k(self, temp_k: float | None, time_s: int) -> float | None:
        seconds = self._rules.ambient.temperature_mean_s
        if seconds == 1:
            return temp_k
        self._temperatures_k.append(temp_k)
        if time_s < seconds:
            # Only the mean over the first whole period counts, not those on the way to it.
            self.figures.pop("ambient_temperature", None)
        known = [each for each in self._temperatures_k if each is not None]
        return sum(known) / len(known) if known else None

    def _widen(self, rule_id: str, value: float, time_s: int) -> None:
        top = self.figures.get(rule_id)
        if top is None or top.value is None or top.lowest is None or top.lowest.value is None:
            self.figures[rule_id] = Figure(value, time_s, lowest=Figure(value, time_s))
        elif value > top.value:
            self.figures[rule_id] = Figure(value, time_s, lowest=top.lowest)
        elif value < top.lowest.value:
            self.figures[rule_id] = Figure(top.value, top.time_s, lowest=Figure(value, time_s))
