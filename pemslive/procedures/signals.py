"""What a run of readings shows: whether it is steady, and how it followed a step."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

_BLOCKS = 4
# The range of four means of pure noise passes this many standard errors once in 100 times.
_RANGE_IN_STANDARD_ERRORS = 4.4
# Noise beyond this many tolerances is unrest, and excuses nothing.
_MOST_NOISE = 5


def is_steady(values: ArrayLike, tolerance: float) -> bool:
    """Tell whether the means of a run's quarters agree, allowing for its noise."""
    run = np.asarray(values, dtype=float)
    if len(run) < _BLOCKS:
        return False
    # Successive differences give the noise without the trend.
    noise = float(np.std(np.diff(run))) / math.sqrt(2)
    means = [float(block.mean()) for block in np.array_split(run, _BLOCKS)]
    by_chance = _RANGE_IN_STANDARD_ERRORS * noise / math.sqrt(len(run) / _BLOCKS)
    return noise <= _MOST_NOISE * tolerance and max(means) - min(means) <= tolerance + by_chance


class StepResponse(NamedTuple):
    """Seconds from a step until 10, 50 and 90 % of the final response. Appendix 2, 4.4."""

    delay_s: float
    transformation_s: float
    response_s: float

    @property
    def rise_s(self) -> float:
        """The time from 10 to 90 %."""
        return self.response_s - self.delay_s


def step_response(times_s: ArrayLike, values: ArrayLike, start: float, end: float) -> StepResponse:
    """Time a step at 0 s from `start` to `end`, up or down, interpolating between readings.

    Raise ValueError if the readings begin past 10 % of the step, or never reach 90 %.
    """
    times = np.asarray(times_s, dtype=float)
    shares = (np.asarray(values, dtype=float) - start) / (end - start)

    def crossing_s(share: float) -> float:
        past = np.flatnonzero((shares >= share) & (times >= 0))
        if not past.size or past[0] == 0 or shares[past[0] - 1] >= share:
            raise ValueError(f"the readings do not pass {share:.0%} of the step after 0 s")
        around = slice(past[0] - 1, past[0] + 1)
        return max(float(np.interp(share, shares[around], times[around])), 0.0)

    return StepResponse(crossing_s(0.1), crossing_s(0.5), crossing_s(0.9))
