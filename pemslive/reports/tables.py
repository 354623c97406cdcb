"""A result's figures as tables of text, for the terminal and the report alike."""

from collections.abc import Callable, Mapping
from typing import NamedTuple, TypeVar

from pemslive.evaluation.amounts import amount_key, amount_unit
from pemslive.model.channels import GAS_LABELS
from pemslive.model.result import Amounts, PowerClass, Result
from pemslive.model.trip import Calibration
from pemslive.model.units import clock_text
from pemslive.reports.wording import MISSING, fixed, number, part_name

T = TypeVar("T")

_AMOUNT_LABELS = {
    "co2_ratio": "CO2 ratio r",
    "rf": "RF",
    **{amount_key(gas): f"{label} [{amount_unit(gas)}]" for gas, label in GAS_LABELS.items()},
    "fuel_l_100km": "Fuel [L/100 km]",
}


class Figures(NamedTuple):
    """A table whose first column names each row."""

    title: str
    head: list[str]
    rows: list[list[str]]


def trip_table(result: Result) -> Figures:
    """Distance and time by part."""
    trip = result.trip
    mean_kmh = 3600 * trip.distance_km / trip.duration_s if trip.duration_s else None
    stop_s = sum(part.stop_time_s for part in trip.parts.values())
    table = _by_column("Trip", trip.parts, {
        "Distance [km]": lambda part: fixed(part.distance_km),
        "Share [%]": lambda part: fixed(part.share_pct),
        "Duration": lambda part: clock_text(part.duration_s),
        "Mean speed [km/h]": lambda part: fixed(part.mean_speed_kmh),
        "Stop time": lambda part: clock_text(part.stop_time_s),
    })  # fmt: skip
    totals = [fixed(trip.distance_km), "", clock_text(trip.duration_s), fixed(mean_kmh)]
    rows = [
        [*row, total] for row, total in zip(table.rows, [*totals, clock_text(stop_s)], strict=True)
    ]
    return Figures(table.title, [*table.head, part_name("total")], rows)


def dynamics_table(result: Result) -> Figures:
    """How hard each speed bin was driven."""
    return _by_column("Dynamics", result.dynamics, {
        "Accelerating samples": lambda each: str(each.accelerating_samples),
        "v·a_pos[95] [m²/s³]": lambda each: fixed(each.va_pos_95, 2),
        "  at most": lambda each: fixed(each.va_pos_95_limit, 2),
        "RPA [m/s²]": lambda each: fixed(each.rpa, 3),
        "  at least": lambda each: fixed(each.rpa_limit, 3),
    })  # fmt: skip


def amounts_table(title: str, amounts: Mapping[str, Amounts] | None) -> Figures:
    """Emissions by part, with the whole trip last. Rows without any figure are left out."""
    parts = sorted(amounts or {}, key=lambda name: name == "total")
    rows = [
        [label, *(_amount(key, amounts[part].get(key)) for part in parts)]
        for key, label in _AMOUNT_LABELS.items()
        if amounts and any(amounts[part].get(key) is not None for part in parts)
    ]
    return Figures(title, [part_name(part) for part in parts], rows)


def windows_table(result: Result) -> Figures:
    """The averaging windows by class."""
    windows = result.windows
    title = f"Windows of {fixed(windows.reference_co2_g, 0)} g CO2"
    table = _by_column(title, windows.parts if windows.count else {}, {
        "Count": lambda each: str(each.count),
        "Share [%]": lambda each: fixed(each.share_pct),
        "Normal [%]": lambda each: fixed(each.normal_pct),
        "Severity [%]": lambda each: fixed(each.severity_pct),
    })  # fmt: skip
    if windows.upper_tolerance_pct:
        table.rows.append(
            ["Upper tolerance [%]", *map(number, windows.upper_tolerance_pct.values())]
        )
    return table


def power_table(classes: list[PowerClass], part: str) -> Figures:
    """The wheel power classes of the urban part or the whole trip."""
    head = ["Up to [kW]", "Means", "Share [%]", "Standard [%]", "Speed [km/h]", "NOx [mg/s]"]
    rows = []
    for index, each in enumerate(classes):
        nox_g_s = each.rates.get("nox")
        rows.append([
            f"Class {index + 1}", fixed(each.upper_kw), str(each.count), fixed(each.share_pct, 2),
            number(each.standard_share_pct), fixed(each.mean_speed_kmh),
            fixed(None if nox_g_s is None else 1000 * nox_g_s, 2),
        ])  # fmt: skip
    return Figures(f"Power classes: {part_name(part).lower()}", head, rows)


def calibration_table(calibrations: Mapping[str, Calibration]) -> Figures:
    """The analysers' responses before and after the test."""
    head = ["Span gas", "Zero before", "Zero after", "Span before", "Span after"]
    rows = []
    for gas, c in calibrations.items():
        ppm = (c.span_gas_ppm, c.pre_zero_ppm, c.post_zero_ppm, c.pre_span_ppm, c.post_span_ppm)
        rows.append([GAS_LABELS.get(gas, gas), *(fixed(each) for each in ppm)])
    return Figures("Responses [ppm]", head, rows)


def _amount(key: str, value: float | None) -> str:
    if key == "pn_per_km":
        return number(value)
    return fixed(value, {"rf": 3, "co2_ratio": 3, "fuel_l_100km": 2}.get(key, 1))


def _by_column(
    title: str, columns: Mapping[str, T], cells: dict[str, Callable[[T], str]]
) -> Figures:
    rows = [[label, *map(cell, columns.values())] for label, cell in cells.items()]
    filled = [row for row in rows if set(row[1:]) - {MISSING}]
    return Figures(title, [part_name(name) for name in columns], filled)
