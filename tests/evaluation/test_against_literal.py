"""The numpy evaluation against the loop-by-loop one, on seeded random trips."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pemslive
from pemslive.evaluation.smoothing import t4253h
from pemslive.evaluation.windows import window_ends
from pemslive.simulators.trips import simulated_trip
from tests.support.literal import power, trip, whole, windows
from tests.support.literal.elevation import elevation_gains
from tests.support.made_trips import (
    as_list,
    car,
    close,
    live_after,
    random_altitudes,
    random_rates,
    random_speeds,
    result_of,
    stretches,
    trip_of,
)

SMALL_WINDOWS = {"co2_mass_g": 600.0, "co2_phases_g_km": car().wltp.co2_phases_g_km}


def values_of(checks, ids):
    return {check.id: check.value for check in checks if check.id in ids}


@pytest.mark.parametrize("seed", range(16))
def test_live_and_final_trip_figures_equal_the_literal_ones(seed):
    speeds = random_speeds(seed, seconds=(2400, 700, 40)[seed % 3], gaps=seed % 3 < 2)
    expected = trip.trip_figures(as_list(speeds)) | trip.dynamics_figures(as_list(speeds))
    del expected["longest_crawl"], expected["fast_share"]
    assert values_of(result_of(speeds).checks, expected) == close(expected)
    assert values_of(live_after(trip_of(speeds)).checks, expected) == close(expected)


SPEEDS = st.one_of(st.floats(0, 170), st.sampled_from([0, 0.99, 1, 60, 90, 100, 145, -0.5, np.nan]))


@given(
    st.lists(st.tuples(SPEEDS, st.sampled_from([1, 1, 2, 9, 10])), max_size=30), st.floats(1, 99)
)
def test_any_speed_trace(pairs, last_kmh):
    speeds = stretches(*pairs, (last_kmh, 1))
    expected = trip.trip_figures(as_list(speeds)) | trip.dynamics_figures(as_list(speeds))
    del expected["longest_crawl"], expected["fast_share"]
    assert values_of(result_of(speeds).checks, expected) == close(expected)
    assert values_of(live_after(trip_of(speeds)).checks, expected) == close(expected)


@pytest.mark.parametrize("seed", [0, 4, 8])
def test_japans_classes(seed):
    speeds = random_speeds(seed)
    expected = trip.trip_figures(as_list(speeds), trip.JAPAN_PARTS)
    expected |= trip.dynamics_figures(as_list(speeds), trip.JAPAN_BINS)
    for checks in (result_of(speeds, "japan").checks, live_after(trip_of(speeds), "japan").checks):
        found = values_of(checks, expected)
        assert {"share.low", "longest_crawl", "fast_share", "rpa.low_medium"} <= found.keys()
        assert found == close({key: expected[key] for key in found})


@pytest.mark.parametrize("count", [5, 6, 9, 300])
def test_t4253h(count):
    values = np.random.default_rng(count).integers(0, 40, count).astype(float)
    assert t4253h(values).tolist() == close(trip.t4253h(values.tolist()))


@pytest.mark.parametrize(("rules", "smooths"), [("eu-rde3", True), ("eu-rde4", False)])
def test_whole_km_h_are_smoothed_where_the_rule_set_says_so(rules, smooths):
    speeds = np.round(random_speeds(3, gaps=False))
    literal = trip.t4253h(speeds.tolist()) if smooths else speeds.tolist()
    expected = trip.dynamics_figures(literal)
    assert values_of(result_of(speeds, rules).checks, expected) == close(expected)


@pytest.mark.parametrize("seed", range(5))
def test_elevation(seed):
    # The longest covers several of the stretches in which the way points are worked through.
    speeds = random_speeds(seed, 1200 if seed else 5000)
    altitudes = random_altitudes(seed, speeds)
    found = result_of(speeds, altitude_m=altitudes).elevation
    expected = elevation_gains(as_list(speeds), as_list(altitudes))
    assert (found.gain_m_per_100km, found.urban_gain_m_per_100km) == close(expected)


def window_trip(seed):
    speeds = random_speeds(seed, 1800)
    co2, nox = random_rates(seed, speeds)
    counts = [v is not None and v >= 1 for v in as_list(speeds)]
    return speeds, co2, nox, counts


@pytest.mark.parametrize("seed", range(4))
def test_windows_as_a_validity_check(seed):
    speeds, co2, nox, counts = window_trip(seed)
    found = windows.windows(speeds.tolist(), co2.tolist(), nox.tolist(), counts, 300, False)
    by_class = windows.classified(
        found, [(18.882, 170), (56.664, 120), (91.997, 145)], (45, 80, 145)
    )
    evaluation = pemslive.evaluate(trip_of(speeds, co2_g_s=co2), vehicle=car(wltp=SMALL_WINDOWS))
    assert evaluation.windows.start_s.tolist() == [window["t1"] for window in found]
    assert evaluation.windows.end_s.tolist() == [window["t2"] for window in found]
    for name, own in by_class.items():
        part = evaluation.result.windows.parts[name]
        expected = windows.normal_pct(own, 45 if name == "urban" else 40)
        assert (part.count, part.normal_pct) == (len(own), close(expected))


EU_CURVE = [(19, 170 * 1.2), (56.6, 120 * 1.1), (92.3, 145 * 1.05)]
WEIGHTED = {
    "eu-rde3": (300, EU_CURVE, (45, 80, 145), (0.34, 0.33, 0.33)),
    "eu-2016": (300, EU_CURVE, (45, 80, 145), (0.34, 0.33, 0.33)),
    "acea-2014": (600, [(19, 170), (56.6, 120), (92.3, 145)], (45, 80, 145), (0.26, 0.44, 0.30)),
    "japan": (300, [(19, 170 * 1.1), (56.6, 120 * 1.1)], (30, 50, 999), (0.25, 0.30, 0.45)),
}


@pytest.mark.parametrize("seed", [0, 5, 11])
@pytest.mark.parametrize("rules", WEIGHTED)
def test_weighted_windows(rules, seed):
    reference_g, points, bounds, factors = WEIGHTED[rules]
    speeds, co2, nox, counts = window_trip(seed)
    if rules in ("eu-2016", "acea-2014"):
        counts[:300] = [False] * 300
    if rules == "eu-2016":
        for t in range(1, len(speeds)):
            if speeds[t] >= 1 and not speeds[t - 1] >= 1:
                stops = trip.stretches(as_list(speeds[:t]), lambda v: v < 1)
                last_known = next(v for v in as_list(speeds[:t])[::-1] if v is not None)
                if last_known < 1 and stops[-1] > 180:
                    counts[t : t + 180] = [False] * len(counts[t : t + 180])
    found = windows.windows(speeds.tolist(), co2.tolist(), nox.tolist(), counts, reference_g, True)
    by_class = windows.classified(found, points, bounds)
    upper = windows.raised_tolerance(by_class, 30)
    summary = result_of(speeds, rules, car(wltp=SMALL_WINDOWS), co2_g_s=co2, nox_g_s=nox).windows
    assert summary.count == len(found)
    means = []
    for name, own in by_class.items():
        means.append(windows.weighted_nox_mg_km(own, upper, 300 if rules == "eu-rde3" else 0))
        assert summary.upper_tolerance_pct[name] == upper
        assert summary.parts[name].normal_pct == close(windows.normal_pct(own, upper))
        assert summary.parts[name].severity_pct == close(
            np.mean([w["h"] for w in own]) if own else None
        )
        assert summary.emissions[name]["nox_mg_km"] == close(means[-1])
    for part, count in (("urban_rural", 2), ("total", 3)):
        expected = (
            None if None in means[:count] else np.average(means[:count], weights=factors[:count])
        )
        assert summary.emissions[part]["nox_mg_km"] == close(expected)


@pytest.mark.parametrize("seed", range(5))
def test_window_ends_when_the_co2_sum_falls_by_more_than_a_window(seed):
    running = np.cumsum(np.random.default_rng(seed).normal(0.05, 3, 257 + seed))
    count = len(running)
    expected = [
        next((end for end in range(start + 1, count) if running[end] - running[start] >= 5), count)
        for start in range(count)
    ]
    assert window_ends(running, np.arange(count), 5).tolist() == expected


@pytest.mark.parametrize(("seed", "rated_kw"), [(0, 120), (1, 60), (2, 40)])
@pytest.mark.parametrize("source", ["veline", "torque"])
def test_power_binning(seed, rated_kw, source):
    speeds, co2, nox, _ = window_trip(seed)
    vehicle = car(rated_power_kw=rated_kw, veline={"slope_g_kwh": 450, "intercept_g_h": 1500})
    channels = {"co2_g_s": co2, "nox_g_s": nox}
    if source == "torque":
        torque = np.random.default_rng(seed).normal(300, 900, len(speeds))
        channels |= {"axle_torque_nm": torque, "wheel_speed_rad_s": speeds / 3.6 / 0.31}
        kw = as_list(torque * speeds / 3.6 / 0.31 / 1000)
    else:
        pairs = zip(co2.tolist(), as_list(speeds), strict=True)
        kw = [power.veline_power(rate, v, 450, 1500, rated_kw) for rate, v in pairs]
    binning = result_of(speeds, "eu-rde3", vehicle, **channels).power_binning
    assert binning.source == source
    for part in ("urban", "total"):
        counts, nox_mg_km = power.power_binning(
            kw, as_list(speeds), nox.tolist(), vehicle.road_load, 1470, rated_kw, part
        )
        assert [each.count for each in binning.classes[part]] == counts
        assert binning.emissions[part]["nox_mg_km"] == close(nox_mg_km)


def test_a_whole_simulated_test():
    columns = dict(simulated_trip(seed=4).columns)
    columns["speed_kmh"] = columns.pop("gps_speed_kmh")
    lists = {name: as_list(values) for name, values in columns.items()}
    expected = whole.green_ncap(lists, 110.0, (170, 135, 120, 145))
    wltp = {"co2_g_km": 110.0, "co2_phases_g_km": car().wltp.co2_phases_g_km}
    result = pemslive.evaluate(pemslive.trip_from_columns(columns), vehicle=car(wltp=wltp)).result
    found = values_of(result.checks, expected) | {
        "co2": result.emissions["total"]["co2_g_km"],
        "nox": result.emissions["total"]["nox_mg_km"],
        "final_nox": result.final["total"]["nox_mg_km"],
        "windows": result.windows.count,
    }
    assert result.final["total"]["rf"] < 1
    # The literal engine-off test has no idle flow, which changes a few milligrams.
    assert found == pytest.approx({key: expected[key] for key in found}, rel=1e-4)
