"""What a result says about how its vehicle was taken."""

from collections.abc import Iterator

from pemslive.model.vehicle import Vehicle, Wltp
from pemslive.rules.methods import WindowMethod
from pemslive.rules.ruleset import RuleSet

_MASS_TOLERANCE = 0.05


def vehicle_notes(vehicle: Vehicle, carried_keys: list[str], rules: RuleSet) -> Iterator[str]:
    """Tell where its facts came from, which variants apply, and which keys have no effect."""
    if carried_keys:
        yield f"Taken from the trip, as the vehicle file lacks them: {', '.join(carried_keys)}."
    applied = rules.for_vehicle(vehicle).applied
    yield from (f"Variant of the rules: {title}." for title in applied)
    conditions = [variant.when for variant in rules.variant.values()]
    fitting = [when for when in conditions if when.fits(vehicle)]
    for option in vehicle.options:
        if conditions and not any(when.option == option for when in fitting):
            yield f"The option {option} has no effect on this vehicle under {rules.name}."
    limiter_kmh = vehicle.speed_limiter_kmh
    if limiter_kmh and conditions and not any(when.speed_limiter_kmh for when in fitting):
        yield f"{rules.name} has no variant for this vehicle with a {limiter_kmh:g} km/h limiter."
    yield from _cycle_notes(vehicle.wltp, rules.windows)


def _cycle_notes(wltp: Wltp, method: WindowMethod) -> Iterator[str]:
    totals = wltp.co2_g_km or wltp.co2_mass_g
    if totals and wltp.co2_phases_g_km.extra_high and method.curve[-1].phase != "extra_high":
        yield (
            "wltp has an extra high phase, which this rule set's cycle lacks. Its co2_g_km and "
            f"co2_mass_g are used as given: they must be those of the {method.cycle_km:g} km cycle."
        )
    elif wltp.co2_g_km and wltp.co2_mass_g:
        expected_g = wltp.co2_g_km * method.cycle_km
        if abs(wltp.co2_mass_g / expected_g - 1) > _MASS_TOLERANCE:
            yield (
                f"wltp.co2_mass_g is used as given, but wltp.co2_g_km over this rule set's cycle "
                f"makes {expected_g:.0f} g. Check both."
            )
