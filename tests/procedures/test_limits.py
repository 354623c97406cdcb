"""Each limit just inside, on and just outside its bound. The bounds are those of the texts."""
# ruff: noqa: E501 (the tables have one case a line)

import math
from datetime import date

import pytest
from pytest import approx

from pemslive.model.trip import Calibration
from pemslive.procedures.bottles import Bottle
from pemslive.procedures.outcome import Unanswered
from tests.support.checks import judge, parts

STEPS = [100.0 * step for step in range(11)]
# Orthogonal to 1 and to STEPS, so it changes neither slope nor intercept. Its squares sum to 858.
BOW = [(step - 5) ** 2 - 10 for step in range(11)]


def line(slope=1.0, intercept=0.0, see=0.0):
    size = see * math.sqrt(9 / 858)
    readings = [slope * x + intercept + size * bow for x, bow in zip(STEPS, BOW, strict=True)]
    return {"reference": STEPS, "reading": readings}


def trace(delay_s, rise_s):
    """A straight ramp that passes 10 % at `delay_s`, and 90 % `rise_s` later."""
    corners = [-1, delay_s - rise_s / 8, delay_s + rise_s * 9 / 8, 45, 50, 55, 60]
    return {"time_s": corners, "reading": [0, 0, *[100] * 5]}


def after(gas, bottle, zero=0.0, span=0.0, **fields):
    before = {gas: Calibration(bottle, pre_zero_ppm=1, pre_span_ppm=bottle)}
    readings = {f"zero.{gas}": 1 + zero, f"span.{gas}": bottle + span}
    return judge("zero-span", readings, stage="post", before=before, **fields)


def long_drift(channel, span, zero_by=0.0, span_by=0.0, hours=4):
    readings = {"zero_start": 0, "span_start": span, "hours": hours}
    ends = {"zero_end": zero_by, "span_end": span + span_by}
    return judge("long-drift", readings | ends, channel=channel)


def converter(a=710.0, end=800.0):
    readings = {"span": 800, "c": 720, "d": 120, "a": a, "b": 720, "end": end}
    return judge("converter", readings, channel="nox")


def factors(gas, factor, **fields):
    sound = {"methane": 1.03, "propylene": 0.95, "toluene": 0.95, "propane_in_nitrogen": 1}
    readings = {f"{name}.reading": 100 * value for name, value in (sound | {gas: factor}).items()}
    readings |= {f"{name}.bottle": 100 for name in sound}
    return judge("fid-response", readings, channel="thc", **fields)


def oxygen(pct=0.0, zero_end=0.0):
    readings = {f"{n}.{w}": 350 for n in ("span", "o2_5", "o2_10") for w in ("bottle", "reading")}
    readings |= {"o2_5.reading": 350 - 3.5 * pct, "zero_start": 0, "zero_end": zero_end}
    return judge("oxygen-interference", readings | {"full_scale": 500}, channel="thc")


def accuracy(channel, reference, reading, scale=None, **fields):
    readings = {"reference": reference, "reading": reading}
    return judge("accuracy", readings, channel=channel, full_scale=scale, **fields)


def scatter(check, channel, scale, pct):
    amount = scale * pct / 100
    half = amount / 2.5 * math.sqrt(0.9)
    given = {"reading": [50 - half, 50 + half] * 5, "deviation": [amount / 2] * 10}
    name = "reading" if check == "precision" else "deviation"
    return judge(check, {name: given[name]}, channel=channel, full_scale=scale)


def linearity(channel, rules="green-ncap", **shape):
    return judge("linearity", line(**shape), channel=channel, rules=rules)


def pn_linearity(pct):
    ratios = [1, 1 + pct / 100, 1 - pct / 100, 1, 1, 1]
    readings = [x * ratio for x, ratio in zip(STEPS[:6], ratios, strict=True)]
    return judge("linearity", {"reference": STEPS[:6], "reading": readings}, channel="pn")


def quench(pct):
    readings = {"co2_ppm": 12e4, "diluted_co2_ppm": 6e4, "diluted_no_ppm": 500 - 5 * pct}
    return judge("quench", readings | {"no_ppm": 1000}, channel="nox", dry=True)


def vacuum(start_kpa=80.0, rise=0.0):
    readings = {"volume_l": 2, "in_use_l_min": 4, "start_kpa": start_kpa, "minutes": 2}
    return judge("leak", readings | {"end_kpa": start_kpa + 2 * rise})


def pre(zero=0.0, span=1000.0):
    readings = {"zero.nox": zero, "span.nox": span, "bottle.nox": 1000}
    return judge("zero-span", readings, stage="pre")


UP, DOWN = 1, -1
# The check's id; its outcome for a figure; the bound; which way is outside; whether the bound passes.
LIMITS = [
    ("leak", lambda v: judge("leak", {"in_use_l_min": 3, "plugged_l_min": v}), 0.015, UP, True),
    ("leak", lambda v: vacuum(rise=v), 0.8, UP, True),
    ("leak", vacuum, 80, UP, True),
    ("leak", lambda v: judge("leak", {"introduced_ppm": 700, "reading_ppm": v}), 693, DOWN, False),
    ("pn_zero.pre", lambda v: judge("pn-zero", {"pn_per_cm3": v}, stage="pre"), 5000, UP, True),
    ("pn_zero.post", lambda v: judge("pn-zero", {"pn_per_cm3": v}, stage="post", rules="eu-rde4"), 5000, UP, True),
    ("purge", lambda v: judge("purge", {"exhaust_flow_kg_s": v / 3600}), -3, DOWN, True),
    ("zero.pre.nox", lambda v: pre(zero=v), 5, UP, True),
    ("span.pre.nox", lambda v: pre(span=v), 1000 / 0.98, UP, True),
    ("span.pre.nox", lambda v: pre(span=v), 1000 / 1.02, DOWN, True),
    ("drift.zero.co2", lambda v: after("co2", 15e4, zero=v), 2000, UP, True),
    ("drift.zero.co", lambda v: after("co", 5000, zero=v), -75, DOWN, True),
    ("drift.zero.nox", lambda v: after("nox", 1000, zero=v), 5, UP, True),
    ("drift.zero.nox", lambda v: after("nox", 1000, zero=v, rules="eu-6e"), 3, UP, True),
    ("drift.zero.thc", lambda v: after("thc", 300, zero=v), 10, UP, True),
    ("drift.span.co2", lambda v: after("co2", 15e4, span=v), 3000, UP, True),
    ("drift.span.co2", lambda v: after("co2", 5e4, span=v), -2000, DOWN, True),
    ("drift.span.nox", lambda v: after("nox", 100, span=v), 5, UP, True),
    ("linearity.intercept.nox", lambda v: linearity("nox", intercept=v), -5, DOWN, True),
    ("linearity.slope.nox", lambda v: linearity("nox", slope=v), 1.01, UP, True),
    ("linearity.slope.nox", lambda v: linearity("nox", slope=v), 0.99, DOWN, True),
    ("linearity.see.nox", lambda v: linearity("nox", see=v), 10, UP, True),
    # r² = Sxx / (Sxx + 9 SEE²), and Sxx is 1.1e6.
    ("linearity.r2.nox", lambda v: linearity("nox", see=v), math.sqrt(1.1e6 * 2 / 998 / 9), UP, True),
    ("linearity.r2.air_flow_g_s", lambda v: linearity("air_flow_g_s", see=v), math.sqrt(1.1e6 / 99 / 9), UP, True),
    ("linearity.slope.fuel_flow_g_s", lambda v: linearity("fuel_flow_g_s", slope=v), 1.02, UP, True),
    ("linearity.see.axle_torque_nm", lambda v: linearity("axle_torque_nm", see=v), 20, UP, True),
    ("linearity.intercept.air_flow_g_s", lambda v: linearity("air_flow_g_s", intercept=v), 10, UP, True),
    ("linearity.intercept.flow", lambda v: linearity("flow", intercept=v), 20, UP, True),
    ("linearity.slope.flow", lambda v: linearity("flow", slope=v), 0.97, DOWN, True),
    ("linearity.slope.flow", lambda v: linearity("flow", slope=v), 1.03, UP, True),
    ("linearity.ratio.pn", pn_linearity, 15, UP, True),
    ("accuracy.nox", lambda v: accuracy("nox", v, 500, 1000), 510, UP, True),
    ("accuracy.nox", lambda v: accuracy("nox", 50, v, 1000), 53, UP, True),
    ("accuracy.flow", lambda v: accuracy("flow", v, 0.1, 0.2), 0.097, DOWN, True),
    ("accuracy.flow", lambda v: accuracy("flow", v, 0.1, 0.2, rules="japan"), 0.098, DOWN, True),
    ("accuracy.flow", lambda v: accuracy("flow", v, 0.1, 0.2, rules="acea-2014"), 0.098, DOWN, True),
    ("accuracy.flow", lambda v: accuracy("flow", [0.01, 0.1], [v, 0.1], 0.4), 0.012, UP, True),
    ("accuracy.flow", lambda v: accuracy("flow", [0.01, 0.1], [v, 0.1], 0.1), 0.011, UP, True),
    ("accuracy.exhaust_temp_k", lambda v: accuracy("exhaust_temp_k", v, 590), 592, UP, True),
    ("accuracy.exhaust_temp_k", lambda v: accuracy("exhaust_temp_k", v, 1000), 1004, UP, True),
    ("accuracy.ambient_pressure_kpa", lambda v: accuracy("ambient_pressure_kpa", 99, v), 99.2, UP, True),
    ("accuracy.ambient_humidity_pct", lambda v: accuracy("ambient_humidity_pct", 50, v), 45, DOWN, True),
    ("accuracy.ambient_humidity_g_kg", lambda v: accuracy("ambient_humidity_g_kg", v, 20), 22, UP, True),
    ("accuracy.sensor_speed_kmh", lambda v: accuracy("sensor_speed_kmh", 100, v), 101, UP, True),
    ("accuracy.fuel_flow_g_s", lambda v: accuracy("fuel_flow_g_s", v, 2), 2.02, UP, True),
    ("accuracy.air_flow_g_s", lambda v: accuracy("air_flow_g_s", v, 50), 51, UP, True),
    ("precision.nox", lambda v: scatter("precision", "nox", 155, v), 1, UP, True),
    ("precision.nox", lambda v: scatter("precision", "nox", 154, v), 2, UP, True),
    ("precision.flow", lambda v: scatter("precision", "flow", 100, v), 1, UP, True),
    ("noise.co", lambda v: scatter("noise", "co", 1000, v), 2, UP, True),
    ("noise.flow", lambda v: scatter("noise", "flow", 0.2, v), 2, UP, True),
    ("long_drift.zero.co2", lambda v: long_drift("co2", 1e5, zero_by=v), 1000, UP, True),
    ("long_drift.zero.co", lambda v: long_drift("co", 1000, zero_by=v), 50, UP, True),
    ("long_drift.span.nox", lambda v: long_drift("nox", 1000, span_by=v), -20, DOWN, True),
    ("long_drift.span.thc", lambda v: long_drift("thc", 100, span_by=v), 10, UP, True),
    ("long_drift.zero.flow", lambda v: long_drift("flow", 0.2, zero_by=v), 0.004, UP, False),
    ("long_drift.hours.nox", lambda v: long_drift("nox", 1000, hours=v), 4, DOWN, True),
    ("response.rise.nox", lambda v: judge("response", trace(2, v), channel="nox"), 3, UP, True),
    ("response.response.nox", lambda v: judge("response", trace(v, 2), channel="nox"), 10, UP, True),
    ("response.rise.flow", lambda v: judge("response", trace(1, v), channel="flow"), 1, UP, True),
    ("response.response.flow", lambda v: judge("response", trace(v, 0.5), channel="flow"), 2.5, UP, True),
    ("response.rise.pn", lambda v: judge("response", trace(2, v), channel="pn"), 3.5, UP, True),
    ("response.delay.pn", lambda v: judge("response", trace(v, 2), channel="pn"), 5, UP, True),
    ("converter.efficiency.nox", converter, 690, DOWN, True),
    ("converter.return.nox", lambda v: converter(end=v), 840, UP, True),
    ("quench.total.nox", quench, 2, UP, True),
    ("quench.total.nox", quench, -2, DOWN, True),
    ("co_interference.co", lambda v: judge("co-interference", {"response_ppm": v}, channel="co"), -50, DOWN, True),
    ("co_interference.co", lambda v: judge("co-interference", {"response_ppm": v, "mean_co_ppm": 4000}, channel="co"), 80, UP, True),
    ("no2_penetration.nox", lambda v: judge("no2-penetration", {"reference_ppm": 200, "wet_ppm": v}, channel="nox"), 190, DOWN, True),
    ("fid_response.methane.thc", lambda v: factors("methane", v), 1.15, UP, False),
    ("fid_response.methane.thc", lambda v: factors("methane", v), 1, DOWN, False),
    ("fid_response.methane.thc", lambda v: factors("methane", v, natural_gas=True), 1.05, UP, False),
    ("fid_response.propylene.thc", lambda v: factors("propylene", v), 0.9, DOWN, False),
    ("fid_response.toluene.thc", lambda v: factors("toluene", v), 1, UP, False),
    ("fid_response.propane_in_nitrogen.thc", lambda v: factors("propane_in_nitrogen", v), 0.95, DOWN, False),
    ("oxygen_interference.o2_5.thc", oxygen, 1.5, UP, False),
    ("oxygen_interference.o2_5.thc", oxygen, -1.5, DOWN, False),
]  # fmt: skip


@pytest.mark.parametrize(("check_id", "outcome_at", "bound", "outward", "inclusive"), LIMITS)
def test_limit(check_id, outcome_at, bound, outward, inclusive):
    step = abs(bound) * 1e-6 * outward
    outcomes = [outcome_at(value) for value in (bound - step, bound, bound + step)]
    statuses = [parts(outcome)[check_id].status for outcome in outcomes]
    assert statuses == ["pass", "pass" if inclusive else "fail", "fail"]
    assert outcomes[2].status == "fail"


@pytest.mark.parametrize(("rules", "most_pct"), [("green-ncap", 3), ("japan", 3), ("acea-2014", 2)])
def test_flow_meter_see_by_rule_set(rules, most_pct):
    assert parts(linearity("flow", rules))["linearity.see.flow"].max == most_pct


def test_low_flows_are_left_out_of_the_line():
    readings = {"reference": [10, *STEPS[1:]], "reading": [200, *STEPS[1:]]}
    assert parts(judge("linearity", readings, channel="flow"))["linearity.see.flow"].value < 1e-9


@pytest.mark.parametrize(
    ("references", "status"),
    [
        (STEPS[:10], "pass"),
        (STEPS[:9], "fail"),
        (STEPS[:9] * 2, "fail"),
        (STEPS[1:], "fail"),
        ([0, *range(991, 1001)], "fail"),
        ([0, 1000], "fail"),
    ],
)
def test_linearity_needs_ten_even_points_with_zero(references, status):
    readings = {"reference": references, "reading": references}
    assert judge("linearity", readings, channel="nox").status == status


def test_water_quench_adds_to_co2_quench():
    # At 20 °C and 100 kPa H is 2.338 %, De 976.62, and Hm / H = 10.8 / 2.338.
    readings = {"co2_ppm": 12e4, "diluted_co2_ppm": 6e4, "diluted_no_ppm": 495, "no_ppm": 1000}
    readings |= {"wet_no_ppm": 974, "pressure_kpa": 100, "water_temp_k": 293.15}
    outcome = judge("quench", readings, channel="nox")
    assert [check.value for check in outcome.checks] == approx([1, 1.238, 2.238], abs=0.003)
    assert outcome.status == "fail"


def test_co_interference_in_two_steps():
    readings = {"co2_response_ppm": 30, "co2_used": 15, "co2_expected": 12}
    readings |= {"water_response_ppm": 7, "water_used": 3, "water_expected": 12}
    [check] = judge("co-interference", readings, channel="co").checks
    assert (check.value, check.status) == (approx(24 + 28), "fail")


def test_noise_from_raw_periods():
    periods = [period for period in range(10) for _ in range(30)]
    readings = {
        "period": periods,
        "reading": [period + (-1) ** i for i, period in enumerate(periods)],
    }
    [check] = judge("noise", readings, channel="nox", full_scale=100).checks
    assert check.value == approx(2 * math.sqrt(30 / 29))


@pytest.mark.parametrize(("ethane", "status"), [(8, "pass"), (390, "fail")])
def test_cutter(ethane, status):
    readings = {"methane.bypass": 400, "methane.through": 380, "ethane.bypass": 400}
    outcome = judge("cutter", readings | {"ethane.through": ethane}, channel="thc")
    assert (outcome.checks[0].value, outcome.status) == (approx(0.05), status)


@pytest.mark.parametrize(("rules", "binding"), [("green-ncap", False), ("eu-rde4", True)])
def test_pn_zero_after_the_test_binds_only_in_the_eu(rules, binding):
    outcome = judge("pn-zero", {"pn_per_cm3": 9000}, stage="post", rules=rules)
    assert (outcome.status, outcome.checks[0].binding) == ("fail", binding)


def test_a_check_that_the_rule_set_lacks_does_not_bind():
    assert not any(check.binding for check in factors("methane", 1.1, rules="japan").checks)


@pytest.mark.parametrize(("off_ppm", "status"), [(0, "not_evaluated"), (30, "fail")])
def test_without_figures_from_before_drift_can_fail_but_not_pass(off_ppm, status):
    readings = {"zero.nox": 0, "span.nox": 1000 + off_ppm, "bottle.nox": 1000}
    assert judge("zero-span", readings, stage="post").status == status


@pytest.mark.parametrize(("day", "status"), [(30, "pass"), (31, "not_evaluated")])
@pytest.mark.parametrize("old", ["mix", "nitrogen"])
def test_a_bottle_lasts_through_its_expiry_date(old, day, status):
    expiry = {old: date(2026, 5, 30)}
    bottles = [
        Bottle("mix", expiry.get("mix"), {"no": 900}),
        Bottle("nitrogen", expiry.get("nitrogen")),
    ]
    readings = {"zero.nox": 0, "span.nox": 900}
    outcome = judge("zero-span", readings, stage="pre", bottles=bottles, today=date(2026, 5, day))
    assert outcome.status == status
    assert status == "pass" or f"'{old}' expired on 2026-05-30" in outcome.message


@pytest.mark.parametrize(
    ("outcome_of", "words"),
    [
        (lambda: judge("leak", {"in_use_l_min": 0, "plugged_l_min": 0}), "Switch the pump on"),
        (lambda: vacuum(rise=-1), "still falling"),
        (lambda: judge("leak", {"introduced_ppm": 700, "reading_ppm": 730}), "would hide a leak"),
        (lambda: judge("leak", {"introduced_ppm": 0, "reading_ppm": 0}), "above zero"),
        (lambda: after("nox", 1000, span=-990), "empty, shut or not connected"),
        (lambda: after("nox", 1000, bottles=[Bottle("new", ppm={"nox": 1100})]), "same gas"),
        (lambda: after("nox", 1000, bottles=[Bottle("co", ppm={"co": 9})]), "No bottle in use"),
        (lambda: judge("linearity", {"reference": STEPS, "reading": [1]}, channel="co"), "one of each"),
        (lambda: judge("precision", {"reading": [5] * 9, "full_scale": 9}, channel="co"), "needs 10"),
        (lambda: judge("precision", {"reading": [0] * 10, "full_scale": 9}, channel="co"), "next to nothing"),
        (lambda: judge("response", trace(2, 2), channel="nox", full_scale=167), "60 % of full scale"),
        (lambda: judge("response", {"reading": [1, 2]}, channel="nox"), "'time_s' beside"),
        (lambda: judge("response", {"t10_s": 3, "t50_s": 2, "t90_s": 4}, channel="nox"), "must rise"),
        (lambda: judge("response", {"time_s": STEPS * 1, "reading": STEPS}, channel="nox"), "did not settle"),
        (lambda: judge("converter", dict.fromkeys(("span", "c", "d", "a", "b", "end"), 800), channel="nox"), "ozonator"),
        (lambda: oxygen(zero_end=5.1), "zero moved"),
    ],
)  # fmt: skip
def test_readings_that_prove_nothing_give_no_result(outcome_of, words):
    outcome = outcome_of()
    assert (outcome.status, outcome.checks, outcome.calibrations) == ("not_evaluated", [], {})
    assert words in outcome.message


def test_given_readings_are_marked_as_typed():
    outcome = judge("pn-zero", {"pn_per_cm3": 100}, stage="pre")
    assert outcome.typed == ["pn_per_cm3"]
    assert "typed" in outcome.checks[0].note


@pytest.mark.parametrize(
    ("readings", "words"),
    [
        ({"in_use_l_min": 3}, "'plugged_l_min' is missing"),
        ({"in_use_l_min": 3, "plugged_l_min": [0, 1]}, "no use for it"),
    ],
)
def test_too_few_or_too_many_readings(readings, words):
    with pytest.raises(Unanswered, match=words):
        judge("leak", readings)


@pytest.mark.parametrize(("gas", "status"), [("thc", "fail"), ("ch4", "pass")])
def test_only_a_gas_behind_the_cutter_may_respond_later_than_12_s(gas, status):
    assert judge("response", trace(13, 2), channel=gas).status == status
