"""Green NCAP Appendix 7b, way point by way point."""

import math


def interpolated(altitudes):
    known = [t for t, h in enumerate(altitudes) if h is not None]
    filled = []
    for t, h in enumerate(altitudes):
        if h is None:
            before = max((k for k in known if k < t), default=known[0])
            after = min((k for k in known if k > t), default=known[-1])
            along = (t - before) / (after - before) if after > before else 0
            h = altitudes[before] + along * (altitudes[after] - altitudes[before])
        filled.append(h)
    return filled


def grades(h):
    end = len(h) - 1
    result = []
    for d in range(end + 1):
        if d <= 200:
            result.append((h[d + 200] - h[0]) / (d + 200))
        elif d < end - 200:
            result.append((h[d + 200] - h[d - 200]) / 400)
        else:
            result.append((h[end] - h[d - 200]) / (end - (d - 200)))
    return result


def elevation_gains(speeds, altitudes):
    """Return the gain of the trip and of its urban part, in m/100 km."""
    h = interpolated(altitudes)
    v = [max(speed or 0, 0) for speed in speeds]
    corrected, distances = [h[0]], [v[0] / 3.6]
    for t in range(1, len(h)):
        jump = abs(h[t] - h[t - 1]) > v[t] / 3.6 * math.sin(math.pi / 4)
        corrected.append(corrected[-1] if jump else h[t])
        distances.append(distances[-1] + v[t] / 3.6)
    levels, times, t = [], [], 0
    for d in range(int(distances[-1]) + 1):
        while t + 1 < len(h) and distances[t + 1] <= d:
            t += 1
        inside = t + 1 < len(h) and d >= distances[t]
        along = (d - distances[t]) / (distances[t + 1] - distances[t]) if inside else 0
        levels.append(corrected[t] + (along * (corrected[t + 1] - corrected[t]) if inside else 0))
        times.append(t + along)
    smoothed = []
    for grade in grades(levels):
        smoothed.append((smoothed[-1] if smoothed else levels[0]) + grade)
    gain = urban_gain = urban_m = 0
    for d, grade in enumerate(grades(smoothed)):
        gain += max(grade, 0)
        seconds = times[max(d, 1)] - times[max(d, 1) - 1]
        if seconds > 0 and round(3.6 / seconds, 4) <= 60:
            urban_gain += max(grade, 0)
            urban_m += 1
    total_m = sum(speed / 3.6 for speed in speeds if speed is not None)
    return gain / total_m * 1e5, urban_gain / urban_m * 1e5
