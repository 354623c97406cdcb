"""A rule set in words: its limits with their clauses, its methods and its variants."""

from collections.abc import Iterator

import msgspec
from rich.console import Group, RenderableType
from rich.text import Text

from pemslive.reports.text import plain, text_table
from pemslive.reports.wording import limits_text, number
from pemslive.rules.judge import Figure, judge_one
from pemslive.rules.methods import SpeedClass
from pemslive.rules.rule import Bounds, Line, Rule
from pemslive.rules.ruleset import RuleSet, When

_METHODS = {
    "rf": "as measured, times the result factor RF",
    "windows": "weighted moving averaging windows",
    "power-binning": "power binning",
    "co2-ratio": "the ratio to CO2, times the charge-sustaining WLTC CO2",
}


def allowed_text(rule: Rule) -> str:
    """Write a rule's limits, with v for the mean speed."""
    text = _range(rule, rule)
    if rule.speed_kmh is not None:
        text += f" (from {rule.speed_kmh:g} km/h)"
    return f"{text}; moderate: {_range(rule.moderate, rule)}" if rule.moderate else text


def effect_text(rule: Rule) -> str:
    """Say what a breach of a rule does."""
    if not rule.binding:
        return "reported only"
    sides = {"min": "too low: ", "max": "too high: ", "both": ""}
    return f"{sides[rule.if_over_limit]}voids if over a limit" if rule.if_over_limit else "voids"


def rules_text(rules: RuleSet) -> RenderableType:
    """Describe a rule set."""
    rows = [
        [plain(rule.id), plain(allowed_text(rule)), plain(effect_text(rule)), plain(rule.clause)]
        for rule in rules.rule
    ]
    table = text_table(["Check", "Allowed", "A breach", "Clause"], rows)
    table.columns[0].no_wrap = True
    variants = [f"{each.title} ({_condition(each.when)})" for each in rules.variant.values()]
    sections = {
        "Method": list(_method_lines(rules)),
        "Variants, chosen by the vehicle file": variants,
        "Variants applied": list(rules.applied),
        "Notes": list(rules.notes),
    }
    blocks: list[RenderableType] = [plain(f"{rules.name}: {rules.title}", "bold"), Text(), table]
    for heading, lines in sections.items():
        if lines:
            blocks += [Text(), Text(heading, "bold"), *(plain(f"- {line}") for line in lines)]
    return Group(*blocks)


def _range(bounds: Bounds, rule: Rule) -> str:
    if bounds.min_line or bounds.max_line:
        lines = {
            ">" if bounds.strict == "min" else "≥": bounds.min_line,
            "<" if bounds.strict == "max" else "≤": bounds.max_line,
        }
        sides = [f"{sign} {_line(line)}" for sign, line in lines.items() if line]
        return f"{' and '.join(sides)} {rule.unit}"
    if bounds.min is None and bounds.max is None:
        return "any" if rule.moderate else "follows from the trip"
    check = msgspec.structs.replace(judge_one(rule, Figure()), min=bounds.min, max=bounds.max)
    share = f" or {bounds.max_pct:g} % of the reading" if bounds.max_pct else ""
    return limits_text(check, bounds.strict) + share


def _line(pieces: tuple[Line, ...]) -> str:
    return ", then ".join(
        (f"{piece.slope:g} v + " if piece.slope else "")
        + f"{piece.offset:g}"
        + (f" up to {piece.up_to_kmh:g} km/h" if piece.up_to_kmh else "")
        for piece in pieces
    )


def _classes(classes: tuple[SpeedClass, ...]) -> str:
    return ", ".join(
        f"{each.name} up to {each.up_to_kmh:g} km/h" if each.up_to_kmh else each.name
        for each in classes
    )


def _method_lines(rules: RuleSet) -> Iterator[str]:
    final, windows = rules.final, rules.windows
    yield f"Parts: {_classes(rules.trip.parts)}."
    yield f"A stop is below {rules.trip.stop_below_kmh:g} km/h."
    yield f"Dynamics bins: {_classes(rules.dynamics.bins)}."
    upper = "/".join(map(number, windows.upper_tolerance_pct))
    yield (
        f"Windows hold {windows.cycle_share_pct:g} % of the WLTC's CO2, and are normal from "
        f"-{windows.lower_tolerance_pct:g} to +{upper} %."
    )
    yield f"Result ({', '.join(final.parts)}): {_METHODS[final.method]}. {final.clause}."
    if rules.ambient.extended_gases:
        gases = ", ".join(rules.ambient.extended_gases)
        yield f"In extended conditions, divided by {rules.ambient.extended_divisor:g}: {gases}."
    for label, factors in (
        ("Results are divided by", final.margins),
        ("Conformity factors", final.conformity_factors),
        ("Conformity factors when extended", final.extended_conformity_factors),
    ):
        if factors:
            yield f"{label}: {', '.join(f'{gas} {value:g}' for gas, value in factors.items())}."


def _condition(when: When) -> str:
    given: dict[str, object] = msgspec.to_builtins(when)
    return ", ".join(
        f"{key} {' or '.join(value) if isinstance(value, tuple | list) else value}"
        for key, value in given.items()
    )
