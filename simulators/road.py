"""The built-in road: an invented loop over gentle hills."""

import math
from typing import NamedTuple

import numpy as np

from pemslive.model.trip import Floats

_START_LATITUDE_DEG = 48.5
_START_LONGITUDE_DEG = 9.25
_START_ALTITUDE_M = 310.0
_METRES_PER_DEGREE = 111_195.0
# Wavelength and height, in m.
_HILLS = ((45_000, 30.0), (9000, 15.0), (2600, 4.5))
# Bends per lap, and their angle in rad. With even counts the loop closes.
_BENDS = ((2, 0.5), (6, 0.55), (14, 0.45), (46, 0.35))


class Road(NamedTuple):
    """The road at each of a number of points."""

    latitude_deg: Floats
    longitude_deg: Floats
    altitude_m: Floats
    grade: Floats


def road(distance_m: Floats, lap_m: float, random: np.random.Generator) -> Road:
    """Return the road at rising distances from the start of a loop of `lap_m`."""
    turn = math.tau * distance_m / lap_m
    altitude_m = np.full_like(turn, _START_ALTITUDE_M)
    grade = np.zeros_like(turn)
    for wavelength_m, height_m in _HILLS:
        count = max(1, round(lap_m / wavelength_m))
        phase = count * turn + random.uniform(0, math.tau)
        altitude_m += height_m * np.sin(phase)
        grade += height_m * np.cos(phase) * math.tau * count / lap_m

    heading = turn.copy()
    for count, angle in _BENDS:
        heading += angle * np.sin(count * turn + random.uniform(0, math.tau))
    step_deg = np.diff(distance_m, prepend=0.0) / _METRES_PER_DEGREE
    latitude_deg = _START_LATITUDE_DEG + np.cumsum(step_deg * np.cos(heading))
    east_deg = step_deg * np.sin(heading) / np.cos(np.radians(latitude_deg))
    return Road(latitude_deg, _START_LONGITUDE_DEG + np.cumsum(east_deg), altitude_m, grade)
