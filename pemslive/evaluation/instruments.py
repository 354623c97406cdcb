"""Drift and span coverage. Green NCAP Appendix 1, 6.1 and 6.3; Japan Sheet 1, 6."""

from collections.abc import Collection, Iterable

import msgspec
import numpy as np

from pemslive.evaluation.rates import Rates
from pemslive.evaluation.screening import ANALYSER_CHANNELS
from pemslive.evaluation.series import Columns, is_marked, ranked_percentile
from pemslive.model.channels import GAS_LABELS, GASES
from pemslive.model.result import Check
from pemslive.model.trip import Calibration, Floats
from pemslive.rules.catalogue import kind_of
from pemslive.rules.judge import Figure, Figures, judge, judge_one, not_applicable
from pemslive.rules.methods import InstrumentMethod
from pemslive.rules.ruleset import RuleSet

_STEMS = ("drift.zero", "drift.span", "span_coverage")
# One analyser gives NOx, or two give NO and NO2. The checks of either kind stand for the other.
_STANDS_IN = {"nox": ("no",), "no": ("nox",), "no2": ("nox",)}


def drift_figures(calibrations: dict[str, Calibration]) -> Figures:
    """Return each analyser's change in zero and span response over the test."""
    figures = {}
    for gas, each in calibrations.items():
        figures[f"drift.zero.{gas}"] = _drift(each.pre_zero_ppm, each.post_zero_ppm)
        figures[f"drift.span.{gas}"] = _drift(each.pre_span_ppm, each.post_span_ppm)
    return figures


def drift_checks(calibrations: dict[str, Calibration], rules: RuleSet) -> list[Check]:
    """Judge the drift alone, as the check after a test does."""
    figures = drift_figures(calibrations)
    return judge((rule for rule in rules.rule if rule.id in figures), figures)


def span_coverage(span_gas_ppm: float | None, ppm: Floats, method: InstrumentMethod) -> Figure:
    """Return the span gas, with the least that the readings' percentile and peak call for."""
    ascending = np.sort(ppm[~np.isnan(ppm)])
    if span_gas_ppm is None or not len(ascending):
        return Figure()
    usual, peak = ranked_percentile(ascending, method.span_percentile), float(ascending[-1])
    least = max(usual * method.span_cover_pct / 100, peak / method.span_excess_factor, 0.0)
    note = f"{method.span_percentile:g}th percentile {usual:.0f} ppm, peak {peak:.0f} ppm."
    return Figure(span_gas_ppm, int(np.nanargmax(ppm)), least=least, note=note)


def instrument_figures(
    recorded: Columns, calibrations: dict[str, Calibration], rules: RuleSet, co_is_used: bool
) -> Figures:
    """Return the figures on the analysers, from the test's readings as they were recorded."""
    figures = drift_figures(calibrations)
    for gas in GASES:
        if reason := _exemption(gas, recorded, calibrations, rules, co_is_used):
            figures |= {f"{stem}.{gas}": not_applicable(reason) for stem in _STEMS}
        elif gas in calibrations and (ppm := _readings(gas, recorded, calibrations)) is not None:
            span_gas_ppm = calibrations[gas].span_gas_ppm
            figures[f"span_coverage.{gas}"] = span_coverage(span_gas_ppm, ppm, rules.instruments)
        elif gas in calibrations and f"{gas}_g_s" not in recorded:
            figures[f"span_coverage.{gas}"] = not_applicable(_not_measured(gas))
    if not recorded.keys() & {"pn_per_m3", "pn_per_s"}:
        figures["pn_zero.pre"] = figures["pn_zero.post"] = not_applicable(_not_measured("pn"))
    faulty = is_marked(recorded, "analyser_error")
    if faulty.any():
        figures["analyser_error"] = Figure(int(faulty.sum()), int(faulty.argmax()))
    elif recorded.keys() & set(ANALYSER_CHANNELS):
        figures["analyser_error"] = Figure(0)
    return figures


def measured_figures(rates: Rates) -> Figures:
    """Return for how many seconds each gas has a mass rate. Green NCAP Appendix 1, 3.2."""
    seconds = {gas: int(np.count_nonzero(~np.isnan(rate))) for gas, rate in rates.items()}
    return {f"measured.{gas}": Figure(count or None) for gas, count in seconds.items()}


def with_stored(checks: list[Check], stored: Iterable[Check], rules: RuleSet) -> list[Check]:
    """Put the checks made on the rig in place of the rules of the same id, and add the others."""
    by_id = {check.id: check for check in checks}
    for check in stored:
        anew = by_id.get(check.id)
        waived = check.status == "not_applicable"
        # A figure from the trip itself comes before a stored drift, and before a waiver.
        if anew and anew.value is not None and (waived or check.id.startswith("drift.")):
            continue
        if anew or not (waived and kind_of(check.id)):
            by_id[check.id] = _under(rules, check)
    return list(by_id.values())


def _under(rules: RuleSet, stored: Check) -> Check:
    """Hold a stored check against this rule set, which it need not have been made under."""
    rule = rules.by_id.get(stored.id)
    if rule is None:
        asked_by_others = kind_of(stored.id) is not None
        return msgspec.structs.replace(stored, binding=False) if asked_by_others else stored
    # A leak check by vacuum or concentration has another figure, and limits of its own.
    same_figure = stored.unit == rule.unit and stored.min is None and stored.value is not None
    if same_figure and not stored.id.startswith("drift."):
        anew = judge_one(rule, Figure(stored.value, stored.time_s))
        note = stored.note if anew.status == stored.status else ""
        return msgspec.structs.replace(anew, title=stored.title or anew.title, note=note)
    return msgspec.structs.replace(stored, clause=rule.clause, binding=rule.binding)


def _drift(before_ppm: float | None, after_ppm: float | None) -> Figure:
    if before_ppm is None or after_ppm is None:
        return Figure()
    note = f"{round(before_ppm, 2) + 0:g} ppm before, {round(after_ppm, 2) + 0:g} ppm after."
    return Figure(abs(after_ppm - before_ppm), at=before_ppm, note=note)


def _readings(gas: str, recorded: Columns, calibrated: Collection[str]) -> Floats | None:
    if gas == "no" and "no_ppm" not in recorded and "nox" not in calibrated:
        return recorded.get("nox_ppm")
    if gas == "nox" and "nox_ppm" not in recorded and "no_ppm" in recorded:
        return recorded["no_ppm"] + recorded.get("no2_ppm", 0.0)
    return recorded.get(f"{gas}_ppm")


def _exemption(
    gas: str, recorded: Columns, calibrated: Collection[str], rules: RuleSet, co_is_used: bool
) -> str | None:
    if gas == "co" and rules.instruments.co_only_if_used and not co_is_used:
        return "CO does not enter the calculation."
    if gas in calibrated:
        return None
    if not recorded.keys() & {f"{gas}_ppm", f"{gas}_g_s"}:
        return _not_measured(gas)
    other = next((other for other in _STANDS_IN.get(gas, ()) if other in calibrated), None)
    return f"The check of {GAS_LABELS[other]} covers it." if other else None


def _not_measured(gas: str) -> str:
    return f"{GAS_LABELS[gas]} is not measured."
