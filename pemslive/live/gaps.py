"""Following the gaps in the data, and the seconds in which another speed stands in for GPS."""

from pemslive.evaluation.counting import required_channels
from pemslive.evaluation.screening import ANALYSER_CHANNELS
from pemslive.evaluation.speed import SAME_KMH, UNNAMED
from pemslive.evaluation.tally import Peak, Tally
from pemslive.live.counter import Run
from pemslive.live.readings import is_set, plausible
from pemslive.model.channels import CHANNELS, Sample
from pemslive.model.trip import Measurement

_GPS = "gps_speed_kmh"


class _Fills:
    """The seconds in which one speed channel was missing, and another stood in."""

    def __init__(self) -> None:
        self.run, self.total_s, self.longest = Run(), 0, Peak()

    def step(self, time_s: int, filled: bool) -> None:
        self.total_s += filled
        self.longest = self.run.step(time_s, filled, self.longest)


class GapCounter:
    """Adds the counts on gaps to a tally. A channel that comes late was missing until then."""

    def __init__(self, tally: Tally, measurement: Measurement) -> None:
        self._tally, self._measurement = tally, measurement
        self.seen: set[str] = set()
        self._required: list[str] = []
        self._has_analyser = False
        # Only later seconds show whether GPS is the chosen speed, so both cases are counted.
        self._of_gps, self._of_unnamed = _Fills(), _Fills()
        self._is_other_speed = False
        self.gap, self.fill = Run(), self._of_unnamed.run

    @property
    def by_gps(self) -> bool:
        """Whether the speed is known to come from GPS."""
        if self._measurement.speed_source not in (None, "gps"):
            return False
        return self._gps_is_chosen or self._tally.filled_s > 0

    @property
    def _gps_is_chosen(self) -> bool:
        return _GPS in self.seen and not self._is_other_speed

    def step(self, sample: Sample, time_s: int, has_speed: bool) -> None:
        """Take the next second of the test."""
        if not self.seen.issuperset(sample):
            self._notice_channels(sample, time_s)
        tally = self._tally
        missing = (
            not has_speed
            or is_set(sample, "excluded")
            or (self._has_analyser and is_set(sample, "analyser_error"))
            or any(plausible(sample, name) is None for name in self._required)
        )
        if (stated := plausible(sample, "missing_as_recorded")) is not None:
            missing = stated >= 0.5
        tally.missing_s += missing
        tally.longest_gap = self.gap.step(time_s, missing, tally.longest_gap)
        self._step_fills(sample, time_s, has_speed)

    def _step_fills(self, sample: Sample, time_s: int, has_speed: bool) -> None:
        gps_kmh, kmh = plausible(sample, _GPS), plausible(sample, UNNAMED)
        if gps_kmh is not None and kmh is not None and not self._measurement.speed_source:
            self._is_other_speed |= abs(gps_kmh - kmh) > SAME_KMH
        marked = is_set(sample, "speed_filled")
        self._of_gps.step(time_s, has_speed and (marked or gps_kmh is None))
        lacking = kmh is None and UNNAMED in self.seen
        self._of_unnamed.step(time_s, has_speed and (marked or lacking))
        fills = self._of_gps if self._gps_is_chosen else self._of_unnamed
        self.fill = fills.run
        self._tally.filled_s, self._tally.longest_fill = fills.total_s, fills.longest

    def _notice_channels(self, sample: Sample, time_s: int) -> None:
        self.seen |= {
            name
            for name, value in sample.items()
            if name not in CHANNELS
            or plausible(sample, name) is not None
            or (name in ANALYSER_CHANNELS and value == value)
        }
        required = required_channels(self.seen, self._measurement)
        if time_s and set(required) - set(self._required):
            self._tally.missing_s, self.gap.start_s = time_s, 0
            self._tally.longest_gap = Peak(time_s, 0)
        self._required = required
        self._has_analyser = any(name in ANALYSER_CHANNELS for name in required)
