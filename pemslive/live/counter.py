"""Keeping a tally second by second, as `evaluation.counting` does for a whole test."""

import math

from pemslive.evaluation.tally import SUMMARY_SPEED_KMH, PartTally, Peak, Tally
from pemslive.live.readings import is_turning, plausible
from pemslive.model.channels import Sample
from pemslive.rules.ruleset import RuleSet


class Run:
    """The stretch of like seconds that is under way."""

    def __init__(self) -> None:
        self.start_s: int | None = None
        self.length_s = 0

    def step(self, time_s: int, continues: bool, longest: Peak) -> Peak:
        """Take a second, and return the longest run so far. Skipped seconds do not break it."""
        if not continues:
            self.start_s, self.length_s = None, 0
            return longest
        if self.start_s is None:
            self.start_s = time_s
        self.length_s = time_s - self.start_s + 1
        return Peak(self.length_s, self.start_s) if self.length_s > longest.value else longest


class TripCounter:
    """Counts time, distance, stops and the cold start."""

    def __init__(self, rules: RuleSet) -> None:
        self._trip, self._engine = rules.trip, rules.engine
        self._crawl_kmh, self._sustained_kmh, self._fast_kmh, self._overspeed_kmh = (
            math.nan if (speed := rules.speed_of(rule_id)) is None else speed
            for rule_id in ("longest_crawl", "time_above_100", "fast_share", "overspeed_share")
        )
        self.tally = Tally([PartTally() for _ in rules.trip.parts])
        self.stop, self.crawl = Run(), Run()
        # The index of this second's part, or None without a speed.
        self.part: int | None = None
        self.is_cold = False
        # How much of the cold-start period has passed.
        self.cold_clock_s = 0
        self._ignited = self._warm = self._first_idle_over = False

    def step(self, sample: Sample, speed_kmh: float | None) -> None:
        """Take the next second of the test."""
        tally = self.tally
        time_s = tally.seconds
        tally.seconds += 1
        moving = speed_kmh is not None and speed_kmh >= self._trip.stop_below_kmh
        self._step_start(sample, moving)
        if speed_kmh is None:
            self.part = None
            return
        self.part = self._part_of(sample, speed_kmh)
        _add(tally.parts[self.part], time_s, speed_kmh, moving)
        if tally.max_speed is None or speed_kmh > tally.max_speed.value:
            tally.max_speed = Peak(speed_kmh, time_s)
        stood_s = self.stop.length_s
        tally.longest_stop = self.stop.step(time_s, not moving, tally.longest_stop)
        tally.stop_count += stood_s < max(self._trip.counted_stop_s, 1) <= self.stop.length_s
        crawling = speed_kmh <= self._crawl_kmh
        tally.longest_crawl = self.crawl.step(time_s, crawling, tally.longest_crawl)
        tally.above_100_s += speed_kmh > SUMMARY_SPEED_KMH
        tally.sustained_s += speed_kmh > self._sustained_kmh
        tally.fast_s += speed_kmh >= self._fast_kmh
        if speed_kmh > self._overspeed_kmh:
            _add(tally.overspeed, time_s, speed_kmh, moving)
        if self.is_cold:
            cold = tally.cold
            if not cold.seconds or speed_kmh > cold.max_speed.value:
                cold.max_speed = Peak(speed_kmh, time_s)
            cold.seconds += 1
            cold.speed_sum_kmh += speed_kmh
            cold.stop_s += not moving

    @property
    def cold_start_left_s(self) -> int:
        """The most that is left of the cold-start period. Warm coolant ends it sooner."""
        return 0 if self._warm else max(self._engine.cold_start_s - self.cold_clock_s, 0)

    def _step_start(self, sample: Sample, moving: bool) -> None:
        tally, engine = self.tally, self._engine
        turning = is_turning(sample, engine) is not False
        self._ignited |= turning
        tally.has_moved |= moving
        tally.before_move_s += not tally.has_moved
        self._first_idle_over |= self._ignited and (moving or not turning)
        tally.first_idle_s += self._ignited and not self._first_idle_over
        self._warm |= (plausible(sample, "coolant_temp_k") or 0) >= engine.warm_coolant_k - 1e-9
        begun = self._ignited or engine.cold_start_counts == "test"
        self.is_cold = begun and self.cold_start_left_s > 0
        self.cold_clock_s += turning if engine.cold_start_counts == "engine-running" else begun

    def _part_of(self, sample: Sample, speed_kmh: float) -> int:
        if self._trip.by_road_type and (road_type := plausible(sample, "road_type")):
            return round(road_type) - 1
        return next(i for i, speeds in enumerate(self._trip.parts) if speeds.holds(speed_kmh))


def _add(part: PartTally, time_s: int, speed_kmh: float, moving: bool) -> None:
    part.seconds += 1
    part.speed_sum_kmh += speed_kmh
    part.moment += speed_kmh * time_s
    part.stop_s += not moving
