"""Finding test start and test end as the seconds come. Green NCAP Appendix 1, 5.1 and 5.3."""

from typing import Literal

from pemslive.evaluation.engine import moving_above_kmh
from pemslive.live.readings import first_plausible, is_set, is_turning, plausible, speed_channels
from pemslive.model.channels import Sample
from pemslive.model.vehicle import Vehicle
from pemslive.rules.ruleset import RuleSet

TestPhase = Literal["waiting", "testing", "after"]

# With the engine off for this long, a trip that has lasted long enough is taken to be over.
PARKED_S = 60


class TestDetector:
    """Marks the same seconds as `evaluation.engine.rows_of_test` does afterwards.

    A stop-start engine looks like a parked car, so `after` turns back into `testing` when the
    car goes on. A rig that never gives engine speed is testing from its first move.
    """

    __test__ = False

    def __init__(self, rules: RuleSet, vehicle: Vehicle) -> None:
        rules = rules.for_vehicle(vehicle)
        self._engine = rules.engine
        self._moving_kmh = moving_above_kmh(vehicle)
        duration = rules.by_id.get("duration")
        self._least_s = 60 * (duration.min or 0) if duration else 0
        self._speeds = speed_channels(None)
        self._has_rpm = False
        # Seconds since test start, and how many of them are surely inside the test.
        self.seconds = 0
        self.inside_s = 0

    def step(self, sample: Sample) -> TestPhase:
        """Take the next second."""
        active = self._is_active(sample)
        if not (active or self.seconds):
            return "waiting"
        self.seconds += 1
        if active or not self._has_rpm:
            self.inside_s = self.seconds
        parked = self.seconds - self.inside_s >= PARKED_S
        return "after" if parked and self.inside_s >= self._least_s else "testing"

    def _is_active(self, sample: Sample) -> bool:
        has_rpm = plausible(sample, "engine_rpm") is not None
        self._has_rpm |= has_rpm
        # A purge of the meter is no sign of a running engine.
        running = (has_rpm or not is_set(sample, "excluded")) and is_turning(sample, self._engine)
        speed = first_plausible(sample, self._speeds)
        return running or (speed is not None and speed[1] > self._moving_kmh)
