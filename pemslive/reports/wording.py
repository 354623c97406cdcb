"""Figures and checks in words, the same in the terminal and in the report."""

import math

from pemslive.model.result import Check, CheckStatus, Result, Verdict
from pemslive.model.units import ZERO_CELSIUS_K, clock_text

MISSING = "–"
STATUS_WORDS: dict[CheckStatus, str] = {
    "pass": "✓ pass",
    "fail": "✗ fail",
    "not_evaluated": "? open",
    "not_applicable": "– n/a",
}
VERDICT_SIGNS: dict[Verdict, str] = {"valid": "✓", "invalid": "✗", "incomplete": "?"}

_YES_OR_NO = ("fuel", "regeneration")


def number(value: float | None, digits: int = 4) -> str:
    """Write a figure to about `digits` digits, and never drop one before the decimal point."""
    if value is None or not math.isfinite(value):
        return MISSING
    size = abs(value)
    if size >= 1e7:
        return f"{value:.{digits - 2}e}".replace("e+0", "e").replace("e+", "e")
    if value == round(value):
        return f"{value:z.0f}"
    decimals = max(digits - 1 - max(math.floor(math.log10(size)), -1), 0)
    return f"{value:z.{decimals}f}"


def fixed(value: float | None, decimals: int = 1) -> str:
    """Write a figure with a set number of decimals."""
    return MISSING if value is None else f"{value:z.{decimals}f}"


def part_name(name: str) -> str:
    """Turn a part's key into words."""
    return {"total": "Whole trip"}.get(name, name.replace("_", " and ").capitalize())


def value_text(check: Check) -> str:
    """Write a check's value, with digits enough to tell it from a limit that it breaks."""
    if check.value is None:
        return MISSING
    if check.id in _YES_OR_NO:
        return "yes" if check.value else "no"
    text = number(check.value, _digits(check))
    celsius = f" ({check.value - ZERO_CELSIUS_K:z.1f} °C)" if check.unit == "K" else ""
    return f"{text} {check.unit}{celsius}".strip()


def limits_text(check: Check, strict: str | None = None) -> str:
    """Write a check's allowed range. `strict` names the end that does not belong to it."""
    if check.id in _YES_OR_NO:
        return "yes" if check.min else "no"
    digits = _digits(check)
    low, high = (_bound(bound, digits) for bound in (check.min, check.max))
    if check.min is not None and check.max is not None:
        text = f"{'> ' * (strict == 'min')}{low} to {'< ' * (strict == 'max')}{high}"
    elif check.min is not None:
        text = f"{'>' if strict == 'min' else '≥'} {low}"
    elif check.max is not None:
        text = f"{'<' if strict == 'max' else '≤'} {high}"
    else:
        return MISSING
    return f"{text} {check.unit}".strip()


def breach_text(check: Check) -> str:
    """Say by how much a check fails, and when."""
    when = "" if check.time_s is None else f", at {clock_text(check.time_s)} from test start"
    bound = _broken_bound(check)
    if check.value is None or bound is None or check.id in _YES_OR_NO:
        return f"{value_text(check) if check.value is not None else 'failed'}{when}"
    excess = check.value - bound
    limit = f"{_bound(bound, _digits(check))} {check.unit}".strip()
    if math.isclose(check.value, bound, rel_tol=1e-10):
        return f"{value_text(check)}, on a limit that it must stay clear of{when}"
    unit = "points" if check.unit == "%" else check.unit
    size = f"{number(abs(excess), 3)} {unit}".strip()
    side = "above the maximum" if excess > 0 else "below the minimum"
    return f"{value_text(check)}, {size} {side} of {limit}{when}"


def findings(result: Result) -> dict[str, list[Check]]:
    """Return the failed checks under headings that say what follows from them."""
    failed = [check for check in result.checks if check.status == "fail"]
    rules = [check for check in failed if check.group != "emissions"]
    groups = {
        "What voids the test": [check for check in rules if check.binding],
        "Over the emission limit": [check for check in failed if check.group == "emissions"],
        "Failed, without voiding the test": [check for check in rules if not check.binding],
    }
    return {heading: checks for heading, checks in groups.items() if checks}


def open_points(result: Result) -> dict[str, list[str]]:
    """Return the titles of the checks that could not be evaluated, by what they need."""
    needs: dict[str, list[str]] = {}
    for check in result.checks:
        if check.status == "not_evaluated":
            needs.setdefault(check.note, []).append(check.title or check.id)
    return needs


def emissions_outcome(result: Result) -> tuple[CheckStatus, str]:
    """Sum up the results against the emission limits."""
    checks = [c for c in result.checks if c.group == "emissions" and c.binding]
    statuses = {check.status for check in checks}
    if "fail" in statuses:
        return "fail", "over the limit"
    if "not_evaluated" in statuses:
        return "not_evaluated", "partly judged" if "pass" in statuses else "not judged"
    return ("pass", "within the limits") if "pass" in statuses else ("not_applicable", "no limit")


def notes(result: Result) -> list[str]:
    """Return what was corrected and assumed."""
    moves = ", ".join(f"{name} {seconds:g} s" for name, seconds in result.shifts_s.items())
    return result.notes + [f"Moved earlier: {moves}."] * bool(moves)


def _broken_bound(check: Check) -> float | None:
    bounds = [bound for bound in (check.min, check.max) if bound is not None]
    value = check.value
    if check.status != "fail" or value is None or not bounds:
        return None
    return min(bounds, key=lambda bound: abs(bound - value))


def _digits(check: Check) -> int:
    bound = _broken_bound(check)
    least = 5 if check.unit == "K" else 4
    if bound is None or check.value is None:
        return least
    apart = (
        d for d in range(least, 10) if float(number(check.value, d)) != float(number(bound, d))
    )
    return next(apart, least)


def _bound(bound: float | None, digits: int) -> str:
    text = number(bound, digits)
    return text.rstrip("0").rstrip(".") if "." in text and "e" not in text else text
