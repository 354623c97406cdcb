"""Cumulative positive elevation gain. Green NCAP Appendix 7b; Japan Sheet 7."""

import math
from typing import NamedTuple

import numpy as np

from pemslive.evaluation.series import NOISE, gaps_filled, ranked_percentile, zero_filled
from pemslive.model.result import Elevation
from pemslive.model.trip import Floats, Mask
from pemslive.model.units import KMH_PER_MS
from pemslive.rules.judge import Figure, Figures
from pemslive.rules.methods import ElevationMethod

STEEPEST_SINE = math.sin(math.radians(45))
M_PER_100_KM = 100_000


class Profile(NamedTuple):
    """The road at way points 1 m apart."""

    altitude_m: Floats
    # In m/m, after both smoothing runs.
    grade: Floats
    urban: Mask


def screened_altitude_m(gps_m: Floats, map_m: Floats | None, tolerance_m: float) -> Floats:
    """Interpolate the gaps, and take the map's altitude where GPS is too far from it. 4.2."""
    altitude_m = gaps_filled(gps_m)
    if map_m is None:
        return altitude_m
    return np.where(np.abs(altitude_m - map_m) > tolerance_m, map_m, altitude_m)


def corrected_altitude_m(altitude_m: Floats, speed_kmh: Floats) -> Floats:
    """Hold the altitude wherever it changes faster than a 45° slope allows. 4.3."""
    jumps = np.abs(np.diff(altitude_m)) > speed_kmh[1:] / KMH_PER_MS * STEEPEST_SINE
    rows = np.where(np.append(False, jumps), 0, np.arange(len(altitude_m)))
    return altitude_m[np.maximum.accumulate(rows)]


def road_grade(altitude_m: Floats, reach_m: int) -> Floats:
    """Return the slope between the way points `reach_m` behind and ahead, or the ends. 4.4.2."""
    last = len(altitude_m) - 1
    padded = np.pad(altitude_m, reach_m, mode="edge")
    way_points = np.arange(last + 1.0)
    span_m = np.minimum(way_points, reach_m) + np.minimum(last - way_points, reach_m)
    grade: Floats = (padded[2 * reach_m :] - padded[: last + 1]) / span_m
    return grade


def profile(altitude_m: Floats, speed_kmh: Floats, method: ElevationMethod) -> Profile | None:
    """Lay a screened altitude out along the road and smooth it twice. 4.3 to 4.4.3."""
    forward_kmh = np.maximum(zero_filled(speed_kmh), 0)
    distance_m = np.cumsum(forward_kmh / KMH_PER_MS)
    if distance_m[-1] < 1:
        return None
    way_points = np.arange(math.floor(distance_m[-1]) + 1.0)
    level_m = np.interp(way_points, distance_m, corrected_altitude_m(altitude_m, forward_kmh))
    smoothed_m = level_m[0] + np.cumsum(road_grade(level_m, method.smoothing_m))
    seconds_per_m = np.diff(np.interp(way_points, distance_m, np.arange(len(distance_m))))
    urban = seconds_per_m * method.urban_up_to_kmh >= KMH_PER_MS - 100 * NOISE
    return Profile(level_m, road_grade(smoothed_m, method.smoothing_m), np.append(urban[0], urban))


def summarise_elevation(
    altitude_m: Floats, speed_kmh: Floats, method: ElevationMethod, with_grade: bool
) -> tuple[Elevation, Figures]:
    """Return the gain of the trip and of its urban part per 100 km, from a screened altitude."""
    start_m, end_m = float(altitude_m[0]), float(altitude_m[-1])
    figures = {"altitude_difference": Figure(abs(end_m - start_m))}
    distance_m = float(np.nansum(speed_kmh)) / KMH_PER_MS
    if distance_m <= 0 or (road := profile(altitude_m, speed_kmh, method)) is None:
        return Elevation(start_m=start_m, end_m=end_m), figures
    rise_m = np.maximum(road.grade, 0)
    gain_m = float(rise_m.sum())
    gain = gain_m / distance_m * M_PER_100_KM
    urban_gain = float(rise_m[road.urban].mean()) * M_PER_100_KM if road.urban.any() else None
    figures |= {"elevation_gain": Figure(gain), "elevation_gain.urban": Figure(urban_gain)}
    if with_grade:
        incline = ranked_percentile(np.sort(rise_m), method.grade_percentile)
        figures["road_grade"] = Figure(1000 * incline)
    return Elevation(gain, urban_gain, gain_m, start_m, end_m), figures
