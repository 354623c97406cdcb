"""Following the gaps in the data, and the seconds in which another speed stands in for GPS."""

from pemslive.evaluation.counting import required_channels
from pemslive.evaluation.screening import ANALYSER_CHANNELS
from pemslive.evaluation.tally import Peak, Tally
from pemslive.live.counter import Run
from pemslive.live.readings import is_set, plausible
from pemslive.model.channels import CHANNELS, Sample
from pemslive.model.trip import Measurement

_GPS = "gps_speed_kmh"


class GapCounter:
    """Adds the counts on gaps to a tally. A channel that comes late was missing until then."""

    def __init__(self, tally: Tally, measurement: Measurement) -> None:
        self._tally, self._measurement = tally, measurement
        self.seen: set[str] = set()
        self._required: list[str] = []
        self._has_analyser = False
        self.gap, self.fill = Run(), Run()

    @property
    def by_gps(self) -> bool:
        """Whether the speed is known to come from GPS."""
        if self._measurement.speed_source not in (None, "gps"):
            return False
        return _GPS in self.seen or self._tally.filled_s > 0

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
        tally.missing_s += missing
        tally.longest_gap = self.gap.step(time_s, missing, tally.longest_gap)
        filled = has_speed and (
            is_set(sample, "speed_filled")
            or (_GPS in self.seen and plausible(sample, _GPS) is None)
        )
        tally.filled_s += filled
        tally.longest_fill = self.fill.step(time_s, filled, tally.longest_fill)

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
