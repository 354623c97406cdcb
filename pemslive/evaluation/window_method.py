"""The window method from end to end, with what is said when it cannot run."""

from typing import NamedTuple

import numpy as np

from pemslive.evaluation import normality
from pemslive.evaluation.amounts import PerKm
from pemslive.evaluation.prepare import Prepared
from pemslive.evaluation.rates import Rates
from pemslive.evaluation.windows import counted_seconds, find_windows
from pemslive.evaluation.wltp import reference_co2_g
from pemslive.model.result import WindowClass, WindowSummary
from pemslive.model.vehicle import Vehicle
from pemslive.rules.judge import Figure, Figures, not_applicable
from pemslive.rules.methods import WINDOW_CLASSES
from pemslive.rules.ruleset import RuleSet

NEEDS_CO2 = "Needs CO2: co2_ppm with an exhaust flow, or co2_g_s."


class WindowOutcome(NamedTuple):
    """What the window method gives. Where it could not run, `lack` says why."""

    summary: WindowSummary
    figures: Figures
    windows: normality.Windows | None = None
    weighted: dict[str, PerKm] | None = None
    lack: str = ""


def run_windows(test: Prepared, rates: Rates, rules: RuleSet, vehicle: Vehicle) -> WindowOutcome:
    """Find, classify and weight the windows."""
    method = rules.windows
    reference_g = reference_co2_g(vehicle.wltp, method)
    curve = normality.characteristic_curve(vehicle.wltp, method)
    if reference_g is None or curve is None:
        keys = ["wltp.co2_g_km"] * (reference_g is None) + ["wltp.co2_phases_g_km"] * (not curve)
        return _without(
            reference_g, Figure(note=f"Needs {' and '.join(keys)} in the vehicle file.")
        )
    if "co2" not in rates:
        return _without(reference_g, Figure(note=NEEDS_CO2))
    counted = counted_seconds(test, method)
    spans = find_windows(test.speed.kmh, rates, counted, reference_g, method.start_every_second)
    if not len(spans.start):
        if method.electric_trip_is_valid and test.emitted.engine_off.all():
            return _without(reference_g, not_applicable("The combustion engine never ran."))
        note = f"Needs a longer trip: one window holds {reference_g:.0f} g of CO2."
        return _without(reference_g, Figure(note=note))
    normal_rules = (rules.by_id.get(f"normal_windows.{name}") for name in WINDOW_CLASSES)
    least_normal_pct = np.array([(rule.min or 0.0) if rule else 0.0 for rule in normal_rules])
    windows = normality.assess(spans, curve, test.cold, method, least_normal_pct)
    weighted = normality.weighted_emissions(windows, method)
    summary, figures = normality.summarise_windows(windows, reference_g, weighted, method)
    return WindowOutcome(summary, figures, windows, weighted)


def _without(reference_g: float | None, figure: Figure) -> WindowOutcome:
    parts: dict[str, WindowClass] = dict.fromkeys(WINDOW_CLASSES, WindowClass(0, None))
    stems = ("normal_windows", "window_share")
    figures = {f"{stem}.{name}": figure for stem in stems for name in WINDOW_CLASSES}
    return WindowOutcome(WindowSummary(reference_g, 0, parts), figures, lack=figure.note)
