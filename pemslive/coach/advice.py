"""Putting an instruction into words."""

from pemslive.coach.flaws import DOWN, UP
from pemslive.coach.progress import Progress
from pemslive.coach.route import Ahead
from pemslive.coach.steering import Instruction, Steering
from pemslive.coach.terms import TOWN
from pemslive.coach.words import distance, road_words
from pemslive.model.status import Advice, Style
from pemslive.model.units import clock_text

WAITING = Advice(
    "stop", None, None, "normal", "The test has not started yet.", "Wait for test start"
)
ENDED = Advice("finish", None, None, "normal", "The test has ended.", "Test ended")

_STYLE_HEADLINES: dict[Style, str] = {
    "gentler": "Accelerate more gently",
    "livelier": "Vary your speed more",
}
_STYLE_TEXTS: dict[Style, str] = {
    "gentler": " Accelerate more gently.",
    "livelier": " Speed up and ease off more often.",
    "normal": "",
}
_MENDS = {
    ("stop_share", UP): "to add stops",
    ("stop_share", DOWN): "to add driving without stops",
    ("stop_count", UP): "to add stops",
    ("urban_mean_speed", UP): "to raise the mean speed",
    ("urban_mean_speed", DOWN): "to lower the mean speed",
    ("motorway_mean_speed", DOWN): "to lower the mean speed",
    ("motorway_top_speed", UP): "to reach the required top speed",
    ("time_above_100", UP): "to add time at speed",
    ("fast_share", UP): "to add time at speed",
    ("overspeed_share", DOWN): "to make up for the time over the speed cap",
    ("accelerating_samples", UP): "to add accelerations",
    ("rpa", UP): "to add accelerations",
    ("va_pos_95", DOWN): "to make up for hard accelerations",
}
# For this long a new road has the headline, whatever else is asked.
_ANNOUNCE_S = 40


def abort(reason: str) -> Advice:
    """Advise giving up."""
    return Advice("abort", None, None, "normal", f"Turn back. {reason}", "Trip lost: turn back")


def finish(spare_km: float | None, spare_s: float | None) -> Advice:
    """Advise parking. Without `spare_km`, the time is up and the trip may not be valid."""
    if spare_km is None:
        text = "Park as soon as it is safe, and end the test: its time is nearly up."
        return Advice("finish", None, None, "normal", text, "Time is up: park now")
    text = "Park where it is safe, and end the test."
    if spare_km >= 0.2 and spare_s is not None:
        text += f" The trip can take {distance(spare_km)} more of town and {clock_text(spare_s)}."
    return Advice("finish", None, None, "normal", text, "Trip complete: park")


def follow(steering: Steering, progress: Progress, ahead: Ahead | None) -> Advice:
    """Word the steering's present instruction."""
    told, terms = steering.instruction, progress.terms
    if told.stop:
        verb = "Keep standing" if progress.standing_s else "Stop where it is safe, and stand"
        text = f"{verb} for {steering.stops.left_s} s."
        return Advice("stop", terms.names[TOWN], None, told.style, text, "Stop when safe")
    go, stay = road_words(terms, told.road)
    new_road = steering.road_s < _ANNOUNCE_S and progress.totals.duration_s > steering.road_s
    road = go if new_road or steering.is_elsewhere else stay
    headline = road if new_road else _STYLE_HEADLINES.get(told.style, road)
    if told.road != told.part:
        road = "Follow the route" if ahead else "Take a road without lights"
        headline = (
            f"Keep below {terms.speeds[told.part].high:g} km/h" if ahead else "Avoid traffic lights"
        )
    elif steering.cold:
        road, headline = "Cold start: keep rolling in town", "Cold start: easy pace"
    elif steering.swinging and not new_road:
        headline = "Speed up" if steering.pace == "peak" else "Ease off"
    if progress.standing_s and (not progress.totals.km or steering.must_move):
        headline = "Move off when safe"
    low, high = told.band
    text = f"{road} {_how_far(steering, progress, told, ahead)}, at {low:g} to {high:g} km/h."
    text += _STYLE_TEXTS[told.style]
    return Advice("drive", terms.names[told.road], told.band, told.style, text, headline)


def _how_far(steering: Steering, progress: Progress, told: Instruction, ahead: Ahead | None) -> str:
    if steering.cold:
        return f"for {clock_text(progress.counter.cold_start_left_s)}"
    if ahead:
        return f"for {distance(ahead.road_km)}"
    if steering.mending:
        rule_id, way = steering.mending
        return _MENDS.get((rule_id.partition(".")[0], way), "to mend this part")
    km = steering.plan.km[told.part]
    return f"for {distance(km)}" if km > 0.05 else "for now"
