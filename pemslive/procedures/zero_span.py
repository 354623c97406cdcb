"""Zero and span: adjusted before the test, watched during it and checked for drift after it."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

from msgspec.structs import replace

from pemslive.evaluation.instruments import drift_checks
from pemslive.model.channels import GAS_LABELS
from pemslive.model.result import Check
from pemslive.model.trip import Calibration
from pemslive.procedures.bottles import SPANNED_GASES
from pemslive.procedures.formulas import allowed_error
from pemslive.procedures.job import Job, gases_among
from pemslive.procedures.outcome import Stopped, figure, judged, with_note
from pemslive.procedures.references import (
    UNNAMED_BOTTLE,
    known_full_scale,
    refuse_expired,
    span_bottle,
    steady_tolerance,
)
from pemslive.procedures.station import Setup, Station, Timing, Want
from pemslive.procedures.valves import ADJUST, SPAN, ZERO

Level = Literal["zero", "span"]
READINGS = tuple(f"{kind}.{gas}" for kind in ("zero", "span", "bottle") for gas in SPANNED_GASES)
AGAINST_BOTTLE = "Against the bottle: nothing is on record from before the test."

# A stop in the trip has 30 s for the zero and for exhaust to fill the line again.
_QUICK = Timing(lead_s=6, window_s=5, average_s=0, timeout_s=16)
# Below this share of its bottle, a span reading is no drift: no span gas is arriving.
_EMPTY_SHARE = 0.2
# A zero must be steady to this share of the drift that a test allows.
_STEADY_SHARE_OF_DRIFT = 1 / 3


class _Span(NamedTuple):
    gas: str
    bottle: str
    ppm: float

    @property
    def channel(self) -> str:
        return f"{self.gas}_ppm"

    @property
    def label(self) -> str:
        return GAS_LABELS[self.gas]


async def check_zero_span(station: Station, job: Job) -> list[Check]:
    """Green NCAP PEMS+ Appendix 1, 4.5, 5.2 and 6.1."""
    for bottle in job.bottles:
        if not bottle.ppm:
            refuse_expired(bottle, job)
    spans = [await _span_of(station, job, gas) for gas in _gases(station, job)]
    station.bottles = {span.gas: span.bottle for span in spans}
    if job.stage == "mid":
        return await _during(station, job, spans)
    if job.stage == "post":
        await station.hands("elapse")
        return await _after(station, job, spans)
    return await _before(station, job, spans)


def _gases(station: Station, job: Job) -> tuple[str, ...]:
    given = {name.partition(".")[2] for name in station.given_names}
    measured = gases_among(station.rig.channels if station.rig else ())
    spanned = job.before if job.stage != "pre" and not (given or measured) else ()
    known = {*given, *measured, *spanned}
    gases = job.gases or tuple(gas for gas in SPANNED_GASES if gas in known)
    if not gases:
        raise Stopped("No gas to check. Give a rig with an analyser, or name the gas with --gas.")
    return gases


async def _span_of(station: Station, job: Job, gas: str) -> _Span:
    name = f"bottle.{gas}"
    earlier = job.before.get(gas, Calibration()).span_gas_ppm if job.stage != "pre" else None
    if earlier and (job.stage == "mid" or not (job.bottles or station.has(name))):
        return _Span(gas, UNNAMED_BOTTLE, station.keep(name, earlier))
    bottle, ppm = await span_bottle(station, job, gas, name)
    if earlier and not math.isclose(ppm, earlier):
        raise Stopped(
            f"The {GAS_LABELS[gas]} span gas was {figure(earlier)} ppm before the test, and is "
            f"{figure(ppm)} ppm now. Drift needs the same gas: connect that bottle again."
        )
    return _Span(gas, bottle.name, ppm)


async def _before(station: Station, job: Job, spans: Sequence[_Span]) -> list[Check]:
    if job.adjust:
        await _adjust(station, job, [span for span in spans if not station.has(f"span.{span.gas}")])
    zeros, readings = await _responses(station, job, spans)
    checks = []
    for span, zero, reading in zip(spans, zeros, readings, strict=True):
        station.calibrations[span.gas] = Calibration(
            span.ppm, pre_zero_ppm=zero, pre_span_ppm=reading
        )
        checks += [
            _against_bottle(station, job, span, "zero", zero),
            _against_bottle(station, job, span, "span", reading),
        ]
    cure = "Set the bottle's value in the analyser, and adjust again."
    return [with_note(check, cure) if check.status == "fail" else check for check in checks]


async def _adjust(station: Station, job: Job, spans: Sequence[_Span]) -> None:
    """Look at both gases first: adjusting to a wrong bottle would make it look right."""
    live = [span for span in spans if station.device_of(span.channel)]
    automatic = _self_adjusting(station, {span.gas for span in live})
    by_hand = [span for span in live if station.device_of(span.channel) not in automatic]
    quick = Timing.of(job.limits, 0)
    rounds: list[tuple[Level, list[_Span]]] = [("span", each) for each in _by_bottle(live)]
    rounds.insert(0, ("zero", live))
    for level, group in rounds:
        found = await _read(station, job, level, group, quick, "found_")
        for span, reading in zip(group, found, strict=True):
            _refuse_far_off(job, span, level, reading)
        await _adjust_by_hand(station, level, [span for span in group if span in by_hand])
    left = [span for span in spans if span not in live]
    for device in automatic:
        earlier, station.adjusted = station.adjusted, True
        if await station.switch(device, ADJUST):
            await _await_adjustment(station, job, device)
        else:
            station.adjusted = earlier
            left += [span for span in live if station.device_of(span.channel) == device]
    if left:
        station.adjusted = True
        await station.tell(f"Zero and span the analyser at its own panel, to {_amounts(left)}.")


def _self_adjusting(station: Station, gases: set[str]) -> list[str]:
    """An analyser adjusts all its gases at once, so it may only if all have been looked at."""
    rig = station.rig
    own = {name: set(gases_among(rig.channels_of(name))) for name in station.drivers if rig}
    return [name for name in own if name in station.valves and own[name] and own[name] <= gases]


async def _adjust_by_hand(station: Station, level: Level, spans: Sequence[_Span]) -> None:
    if spans:
        station.adjusted = True
        what = ", ".join(span.label for span in spans) if level == "zero" else _amounts(spans)
        await station.tell(f"At the analyser's own panel, set the {level} now: {what}.")


async def _await_adjustment(station: Station, job: Job, device: str) -> None:
    limit_s = round(job.limits.method.timeout_s)
    for _ in range(limit_s):
        await station.wait("The analyser is adjusting its zero and span", 1, done=None)
        if ADJUST not in await station.valves.mode(device):
            return
    raise Stopped(f"'{device}' was still adjusting itself after {limit_s} s. Look at its panel.")


def _refuse_far_off(job: Job, span: _Span, level: Level, reading: float) -> None:
    # A zero that far off is no drift: it is seeing span gas or exhaust.
    most_pct = job.limits.method.max_adjustment_pct if level == "span" else _EMPTY_SHARE * 100
    if abs(reading - _expected(span, level)) <= span.ppm * most_pct / 100:
        return
    if level == "span":
        _refuse_empty(span, reading)
    raise Stopped(
        f"{span.label} reads {figure(reading)} ppm of {level} gas, which should be "
        f"{figure(_expected(span, level))} ppm. That is too far to adjust (over {most_pct:g} % of "
        "the span). Check that the right bottle is connected, then repeat the check."
    )


def _refuse_empty(span: _Span, reading: float) -> None:
    if reading < span.ppm * _EMPTY_SHARE:
        raise Stopped(
            f"{span.label} reads {figure(reading)} ppm of span gas, which should be "
            f"{figure(span.ppm)} ppm. The bottle is empty, shut or not connected. "
            "See to it, then repeat the check."
        )


async def _after(station: Station, job: Job, spans: Sequence[_Span]) -> list[Check]:
    zeros, readings = await _responses(station, job, spans)
    checks = []
    for span, zero, reading in zip(spans, zeros, readings, strict=True):
        measured = Calibration(span.ppm, post_zero_ppm=zero, post_span_ppm=reading)
        station.calibrations[span.gas] = measured
        off_pct = (reading / span.ppm - 1) * 100
        note = f"It reads {off_pct:+z.1f} % from the bottle's {figure(span.ppm)} ppm."
        if abs(off_pct) > job.limits.method.max_adjustment_pct:
            note += " If this is not the bottle used before the test, connect that one and repeat."
        drift = _drift(job, span, measured)
        checks += [with_note(each, note) if ".span." in each.id else each for each in drift]
    return checks


async def _during(station: Station, job: Job, spans: Sequence[_Span]) -> list[Check]:
    zeros = await _read(station, job, "zero", spans, _QUICK)
    return [
        replace(check, id=f"zero.mid.{span.gas}", title=f"{check.title} so far", binding=False)
        for span, zero in zip(spans, zeros, strict=True)
        for check in _drift(job, span, Calibration(span.ppm, post_zero_ppm=zero))
        if ".zero." in check.id
    ]


def _drift(job: Job, span: _Span, after: Calibration) -> list[Check]:
    """Without figures from before the test, the bottles can show a failure but not a pass."""
    before = job.before.get(span.gas, Calibration())
    if before.pre_zero_ppm is not None and before.pre_span_ppm is not None:
        whole = replace(after, pre_zero_ppm=before.pre_zero_ppm, pre_span_ppm=before.pre_span_ppm)
        return drift_checks({span.gas: whole}, job.rules)
    missing = "Needs `check zero-span --stage pre` in the same session."
    return [
        with_note(check, AGAINST_BOTTLE)
        if check.status == "fail"
        else replace(check, status="not_evaluated", value=None, note=missing)
        for check in drift_checks(
            {span.gas: replace(after, pre_zero_ppm=0.0, pre_span_ppm=span.ppm)}, job.rules
        )
    ]


def _against_bottle(station: Station, job: Job, span: _Span, level: Level, ppm: float) -> Check:
    expected, allowed = _expected(span, level), _allowed_ppm(station, job, span, ppm)
    return judged(
        f"{level}.pre.{span.gas}",
        f"{span.label} {level} before the test",
        ppm,
        "ppm",
        job.limits.clause("accuracy", "gas"),
        low=expected - allowed,
        high=expected + allowed,
    )


def _allowed_ppm(station: Station, job: Job, span: _Span, response: float) -> float:
    """Return the analyser's accuracy. Appendix 2, 4.2.2.

    Without a full scale it is not known near zero, so the zero drift limit stands in.
    """
    scale = known_full_scale(station, job, span.channel)
    accuracy = allowed_error(job.limits.accuracy["gas"], response, scale or span.ppm)
    return accuracy if scale else max(accuracy, _zero_drift_ppm(job, span) or 0.0)


def _zero_drift_ppm(job: Job, span: _Span) -> float | None:
    rule = job.rules.by_id.get(f"drift.zero.{span.gas}")
    return rule.max if rule else None


async def _responses(
    station: Station, job: Job, spans: Sequence[_Span]
) -> tuple[list[float], list[float]]:
    timing = Timing.of(job.limits)
    zeros = await _read(station, job, "zero", spans, timing)
    by_span: dict[_Span, float] = {}
    for group in _by_bottle(spans):
        by_span.update(zip(group, await _read(station, job, "span", group, timing), strict=True))
        for span in group:
            _refuse_empty(span, by_span[span])
    return zeros, [by_span[span] for span in spans]


async def _read(
    station: Station, job: Job, level: Level, spans: Sequence[_Span], timing: Timing, as_: str = ""
) -> list[float]:
    wants = [
        Want(f"{as_}{level}.{s.gas}", s.channel, _tolerance(job, s, level), _expected(s, level))
        for s in spans
    ]
    if level == "zero":
        setup = Setup("Give the analyser zero gas.", valve=ZERO, hands="gas")
    else:
        named = "" if spans[0].bottle == UNNAMED_BOTTLE else f" from '{spans[0].bottle}'"
        text = f"Give the analyser span gas{named}: {_amounts(spans)}."
        setup = Setup(text, valve=SPAN, hands="gas span")
    what = f"{level.capitalize()} gas{', as found' if as_ else ''}"
    return await station.take(what, setup, wants, timing)


def _tolerance(job: Job, span: _Span, level: Level) -> float:
    drift_ppm = _zero_drift_ppm(job, span) if level == "zero" else None
    return min(steady_tolerance(job, span.ppm), (drift_ppm or math.inf) * _STEADY_SHARE_OF_DRIFT)


def _expected(span: _Span, level: str) -> float:
    return span.ppm if level == "span" else 0.0


def _by_bottle(spans: Sequence[_Span]) -> list[list[_Span]]:
    names = dict.fromkeys(span.bottle for span in spans)
    return [[span for span in spans if span.bottle == name] for name in names]


def _amounts(spans: Sequence[_Span]) -> str:
    return ", ".join(f"{span.label} {figure(span.ppm)} ppm" for span in spans)
