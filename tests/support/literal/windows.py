"""Moving averaging windows, one at a time and second by second."""

CLASSES = ("urban", "rural", "motorway")


def windows(speeds, co2, nox, counts, reference_g, every_second):
    found = []
    for t1 in range(len(speeds)):
        if not (every_second or counts[t1]):
            continue
        co2_g = nox_g = metres = seconds = 0
        for t2 in range(t1 + 1, len(speeds)):
            if counts[t2]:
                co2_g += co2[t2]
                nox_g += nox[t2]
                metres += speeds[t2] / 3.6
                seconds += 1
            if co2_g >= reference_g:
                km = metres / 1000
                found.append({
                    "t1": t1, "t2": t2, "v": km / seconds * 3600,
                    "co2": co2_g / km, "nox": nox_g / km,
                })  # fmt: skip
                break
    return found


def curve_at(v, points):
    if len(points) == 2 and v > points[1][0]:
        return points[1][1]
    (v1, m1), (v2, m2) = points[:2] if v <= points[1][0] else points[1:]
    a = (m2 - m1) / (v2 - v1)
    return a * v + (m1 - a * v1)


def classified(found, points, bounds):
    by_class = {name: [] for name in CLASSES}
    for window in found:
        expected = curve_at(window["v"], points)
        window["h"] = 100 * (window["co2"] - expected) / expected
        for name, bound in zip(CLASSES, bounds, strict=True):
            if window["v"] < bound:
                by_class[name].append(window)
                break
    return by_class


def normal_pct(own, upper, lower=25):
    return 100 * sum(-lower <= w["h"] <= upper for w in own) / len(own) if own else None


def raised_tolerance(by_class, most):
    tolerance = 25
    while tolerance < most and any(
        own and normal_pct(own, tolerance) < 50 for own in by_class.values()
    ):
        tolerance += 1
    return tolerance


def weight(h, upper):
    if -25 <= h <= upper:
        return 1
    if upper < h <= 50:
        return h / (upper - 50) + 50 / (50 - upper)
    if -50 <= h < -25:
        return h / (50 - 25) + 50 / (50 - 25)
    return 0


def weighted_nox_mg_km(own, upper, cold_until=0):
    weights = [1 if w["t1"] + 1 < cold_until else weight(w["h"], upper) for w in own]
    if not sum(weights):
        return None
    return 1000 * sum(x * w["nox"] for x, w in zip(weights, own, strict=True)) / sum(weights)
