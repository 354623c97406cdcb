"""The trip rules loop by loop, as the texts state them. None is a missing second."""

import statistics

EU_PARTS = {"urban": (-999, 60), "rural": (60, 90), "motorway": (90, 999)}
JAPAN_PARTS = {"low": (-999, 40), "medium": (40, 60), "high": (60, 999)}
JAPAN_BINS = {"low_medium": (-999, 60), "high": (60, 999)}


def stretches(speeds, belongs):
    """Lengths of the stretches of like speeds. A gap between two like seconds is part of one."""
    lengths, first, last = [], None, None
    for second, v in enumerate(speeds):
        if v is None:
            continue
        if belongs(v):
            first = second if first is None else first
            last = second
        elif first is not None:
            lengths.append(last - first + 1)
            first = None
    return lengths if first is None else [*lengths, last - first + 1]


def trip_figures(speeds, parts=EU_PARTS):
    known = [v for v in speeds if v is not None]
    total_m = sum(v / 3.6 for v in known)
    by_part = {name: [v for v in known if low < v <= high] for name, (low, high) in parts.items()}
    urban, _, motorway = by_part.values()
    stops = stretches(speeds, lambda v: v < 1)
    gap = longest_gap = 0
    for v in speeds:
        gap = gap + 1 if v is None else 0
        longest_gap = max(longest_gap, gap)
    figures = {
        "duration": len(speeds) / 60,
        "urban_mean_speed": sum(urban) / len(urban) if urban else None,
        "stop_share": 100 * sum(v < 1 for v in urban) / len(urban) if urban else None,
        "stop_count": sum(length >= 10 for length in stops),
        "longest_stop": max(stops, default=0),
        "longest_crawl": max(stretches(speeds, lambda v: v <= 20), default=0),
        "max_speed": max(known),
        "motorway_top_speed": max(known),
        "overspeed_share": 100 * sum(v > 145 for v in motorway) / len(motorway) if motorway else 0,
        "fast_share": 100 * sum(v >= 80 for v in motorway) / len(motorway) if motorway else 0,
        "time_above_100": sum(v > 100 for v in known),
        "completeness": 100 * len(known) / len(speeds),
        "longest_gap": longest_gap,
    }
    for name, own in by_part.items():
        metres = sum(v / 3.6 for v in own)
        figures[f"distance.{name}"] = metres / 1000
        figures[f"share.{name}"] = 100 * metres / total_m if total_m > 0 else None
    return figures


def percentile_95(values):
    ranked = sorted(values)
    count = len(ranked)
    for j in range(1, count + 1):
        if 100 * j == 95 * count or (j == 1 and 100 * j > 95 * count):
            return ranked[j - 1]
        if 100 * j < 95 * count < 100 * (j + 1):
            along = (0.95 - j / count) / (1 / count)
            return ranked[j - 1] + along * (ranked[j] - ranked[j - 1])
    return None


def dynamics_figures(speeds, bins=EU_PARTS):
    figures = {}
    for name, (low, high) in bins.items():
        products, metres = [], 0.0
        for i, v in enumerate(speeds):
            if v is None or not low < v <= high:
                continue
            metres += v / 3.6
            before = speeds[i - 1] if i > 0 else 0
            after = speeds[i + 1] if i < len(speeds) - 1 else 0
            if before is None or after is None:
                continue
            a = (after - before) / (2 * 3.6)
            if round(a, 9) > 0.1:
                products.append(v * a / 3.6)
        figures[f"accelerating_samples.{name}"] = len(products)
        figures[f"va_pos_95.{name}"] = percentile_95(products)
        figures[f"rpa.{name}"] = sum(products) / metres if metres > 0 else None
    return figures


def t4253h(values):
    def running_median(series, reach):
        last = len(series) - 1
        spans = [min(reach, i, last - i) for i in range(len(series))]
        return [statistics.median(series[i - r : i + r + 1]) for i, r in enumerate(spans)]

    def smooth(series):
        count = len(series)
        between = [statistics.median(series[i - 1 : i + 3]) for i in range(1, count - 2)]
        between = [statistics.median(series[:2]), *between, statistics.median(series[-2:])]
        centred = [(between[i - 1] + between[i]) / 2 for i in range(1, count - 1)]
        z = running_median(running_median([series[0], *centred, series[-1]], 2), 1)
        return [z[0], *(z[i - 1] / 4 + z[i] / 2 + z[i + 1] / 4 for i in range(1, count - 1)), z[-1]]

    first = smooth(values)
    residuals = smooth([value - fit for value, fit in zip(values, first, strict=True)])
    return [fit + residual for fit, residual in zip(first, residuals, strict=True)]
