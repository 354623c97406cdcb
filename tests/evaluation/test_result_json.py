"""The names that scripts rely on, from a plain file through the command."""

import numpy as np
import pytest

from pemslive.rules.load import BUILT_IN
from pemslive.simulators.trips import simulated_trip
from tests.support.command import invoke, json_lines
from tests.support.made_trips import VEHICLE_FILE

EU_PARTS = {"urban", "rural", "motorway"}
AMOUNTS = {"co2_g_km", "co_mg_km", "nox_mg_km", "pn_per_km"}
CHECK_KEYS = {"id", "group", "status", "value", "min", "max", "unit", "clause", "binding"}
COLUMNS = (
    "time_s", "speed_kmh", "altitude_m", "ambient_temp_k", "engine_rpm", "exhaust_flow_kg_s",
    "co2_ppm", "co_ppm", "nox_ppm", "pn_per_m3",
)  # fmt: skip


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("trips")
    columns = simulated_trip().columns
    table = np.column_stack([columns.get(name, columns["gps_speed_kmh"]) for name in COLUMNS])
    np.savetxt(folder / "full.csv", table, "%.7g", ",", header=",".join(COLUMNS), comments="")
    (folder / "bare.csv").write_text("time_s,speed_kmh\n0,0\n1,5\n2,0\n")
    (folder / "car.toml").write_text(VEHICLE_FILE)
    return folder


def evaluated(folder, rules):
    options = ("--json", "--rules", rules)
    full = invoke("evaluate", folder / "full.csv", "--vehicle", folder / "car.toml", *options)
    return json_lines(full.stdout + invoke("evaluate", folder / "bare.csv", *options).stdout)


@pytest.mark.parametrize("rules", BUILT_IN)
def test_every_key_is_there_with_data_and_without(folder, rules):
    japan, weights = rules == "japan", rules in ("japan", "eu-rde3", "eu-2016", "acea-2014")
    parts = {"low", "medium", "high"} if japan else EU_PARTS
    full, bare = evaluated(folder, rules)
    for result in (full, bare):
        assert (result["schema"], result["rules"]) == (1, rules)
        assert result["test_verdict"] in ("invalid", "incomplete")
        assert all(check.keys() >= CHECK_KEYS for check in result["checks"])
        assert len({check["id"] for check in result["checks"]}) == len(result["checks"])
        trip, windows = result["trip"], result["windows"]
        assert trip.keys() >= {
            "duration_s", "distance_km", "max_speed_kmh", "longest_stop_s", "time_above_100_s",
        }  # fmt: skip
        assert trip["parts"].keys() == parts
        for part in trip["parts"].values():
            assert part.keys() >= {
                "distance_km", "share_pct", "duration_s", "mean_speed_kmh", "stop_time_s",
            }  # fmt: skip
        for name in ("low_medium", "high") if japan else EU_PARTS:
            assert result["dynamics"][name].keys() >= {
                "accelerating_samples", "va_pos_95", "va_pos_95_limit", "rpa", "rpa_limit",
            }  # fmt: skip
        assert result["elevation"].keys() >= {"gain_m_per_100km", "urban_gain_m_per_100km"}
        assert all(result["emissions"][name].keys() >= AMOUNTS for name in {"total"} | parts)
        assert windows.keys() >= {"reference_co2_g", "count"}
        assert all(windows["parts"][name].keys() >= {"count", "normal_pct"} for name in EU_PARTS)
        assert ("emissions" in windows) == weights
        for name in {"total"} | EU_PARTS if weights else ():
            assert windows["emissions"][name].keys() >= AMOUNTS
        assert result["final"].keys() == {"total", "urban_rural" if japan else "urban"}
        assert all(each.keys() >= {"rf"} | AMOUNTS for each in result["final"].values())
    # This trip is too fast for Japan's urban windows.
    assert japan or full["final"]["total"]["nox_mg_km"] > 0
    assert bare["final"]["total"]["nox_mg_km"] is None


def test_the_check_ids(folder):
    full, _ = evaluated(folder, "green-ncap")
    by_part = ("share", "distance", "accelerating_samples", "va_pos_95", "rpa")
    by_gas = ("drift.zero", "drift.span", "span_coverage")
    gases = ("co2", "co", "nox", "no", "no2", "thc", "ch4")
    assert {check["id"] for check in full["checks"]} >= {
        "duration", "urban_mean_speed", "stop_share", "stop_count", "longest_stop", "max_speed",
        "overspeed_share", "motorway_top_speed", "time_above_100", "altitude_difference",
        "elevation_gain", "ambient_temperature", "completeness", "longest_gap", "order", "leak",
        *(f"{stem}.{part}" for stem in by_part for part in EU_PARTS),
        *(f"{stem}.{gas}" for stem in by_gas for gas in gases),
    }  # fmt: skip
    assert (full["trip_verdict"], full["test_verdict"]) == ("valid", "incomplete")
