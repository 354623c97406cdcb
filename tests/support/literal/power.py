"""Power binning, mean by mean."""

BOUNDS = (-0.1, 0.1, 1, 1.9, 2.8, 3.7, 4.6, 5.5, 1e9)
SHARES = {
    "urban": (21.97, 28.79, 44.00, 4.74, 0.45, 0.045, 0.004, 0.0004, 0.0003),
    "total": (18.5611, 21.8580, 43.4582, 13.2690, 2.3767, 0.4232, 0.0511, 0.0024, 0.0003),
}


def veline_power(co2_g_s, v, slope, intercept, rated_kw):
    if co2_g_s is None or v is None:
        return None
    if v <= 1 and co2_g_s * 3600 <= intercept:
        return 0
    if v > 1 and co2_g_s * 3600 < 0.5 * intercept:
        return -0.04 * rated_kw
    return (co2_g_s * 3600 - intercept) / slope


def power_binning(power, speeds, nox, road_load, mass_kg, rated_kw, part):
    """Return the count in each class, and NOx in mg/km."""
    f0, f1, f2 = road_load
    drive_kw = 66 / 3.6 * (f0 + f1 * 66 + f2 * 66**2 + mass_kg * 0.44) / 1000
    top = next(j for j, bound in enumerate(BOUNDS) if 0.9 * rated_kw <= bound * drive_kw)
    shares = [*SHARES[part][:top], sum(SHARES[part][top:])]
    classes = [[] for _ in shares]
    for i in range(len(speeds) - 2):
        if None in (*power[i : i + 3], *speeds[i : i + 3]):
            continue
        p, v, m = (sum(series[i : i + 3]) / 3 for series in (power, speeds, nox))
        if part == "total" or round(v, 9) <= 60:
            j = next(j for j, bound in enumerate(BOUNDS) if p <= bound * drive_kw)
            classes[min(j, top)].append((v, m))
    flow = speed = 0
    for j, (share, means) in enumerate(zip(shares, classes, strict=True)):
        if means and (len(means) >= 5 or j < (5 if part == "urban" else 6)):
            speed += share * sum(v for v, _ in means) / len(means)
            flow += share * sum(m for _, m in means) / len(means)
    return [len(means) for means in classes], 3.6e6 * flow / speed
