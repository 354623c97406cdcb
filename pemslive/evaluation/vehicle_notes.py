"""What a result says about how its vehicle was taken."""

from collections.abc import Iterator

from pemslive.evaluation.wltp import is_longer_cycle
from pemslive.model.vehicle import Vehicle, Wltp
from pemslive.rules.methods import WindowMethod
from pemslive.rules.ruleset import RuleSet

_MASS_TOLERANCE = 0.05


def vehicle_notes(vehicle: Vehicle, carried_keys: list[str], rules: RuleSet) -> Iterator[str]:
    """Tell where its facts came from, which variants apply, and which keys have no effect."""
    if carried_keys:
        yield f"Taken from the trip, as the vehicle file lacks them: {', '.join(carried_keys)}."
    adapted = rules.for_vehicle(vehicle)
    yield from (f"Variant of the rules: {title}." for title in adapted.applied)
    conditions = [variant.when for variant in rules.variant.values()]
    fitting = [when for when in conditions if when.fits(vehicle)]
    for option in vehicle.options:
        if conditions and not any(when.option == option for when in fitting):
            yield f"The option {option} has no effect on this vehicle under {rules.name}."
    limiter_kmh = vehicle.speed_limiter_kmh
    if limiter_kmh and conditions and not any(when.speed_limiter_kmh for when in fitting):
        yield f"{rules.name} has no variant for this vehicle with a {limiter_kmh:g} km/h limiter."
    yield from _cycle_notes(vehicle.wltp, adapted.windows, adapted.final.method == "co2-ratio")


def _cycle_notes(wltp: Wltp, method: WindowMethod, by_ratio: bool) -> Iterator[str]:
    if is_longer_cycle(wltp, method):
        given = {"co2_mass_g": wltp.co2_mass_g, "co2_g_km": by_ratio and wltp.co2_g_km}
        for key in filter(given.get, given):
            yield (
                f"wltp.{key} is used as given, but this rule set's cycle has no extra high phase. "
                f"Give that of the {method.cycle_km:g} km cycle, or leave it to the phases."
            )
    elif wltp.co2_g_km and wltp.co2_mass_g:
        expected_g = wltp.co2_g_km * method.cycle_km
        if abs(wltp.co2_mass_g / expected_g - 1) > _MASS_TOLERANCE:
            yield (
                f"wltp.co2_mass_g is used as given, but wltp.co2_g_km over this rule set's cycle "
                f"makes {expected_g:.0f} g. Check both."
            )
