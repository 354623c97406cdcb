"""When to ask for gentler or livelier driving.

A driver keeps changing for as long as they are asked to, and the figures of a whole part
follow too slowly to tell when it is enough. So the whole part's figures set the goal, the last
minute of driving tells how the driver stands to it, and each request is a dose whose length
is learnt from what the earlier ones did.
"""

import math

from pemslive.coach.plan import Plan
from pemslive.coach.progress import Progress
from pemslive.coach.terms import FAST, TOWN
from pemslive.model.status import Style
from pemslive.model.units import KMH_PER_MS, SECONDS_PER_HOUR

_MEMORY_S = 70
_LEAST_DOSE_S = 20
# What a request did shows within this time after it.
_EFFECT_S = 90
# Headroom over the least RPA and the least count of accelerating samples.
_HEADROOM = 1.17
# What is owed is spread over the rest of the part, but over no less than this.
_LEAST_SPREAD_S = 180
_PLENTY = 9.0


class StyleCoach:
    """Watches the accelerations and keeps a style with hysteresis."""

    def __init__(self, progress: Progress) -> None:
        self._progress = progress
        self.style: Style = "normal"
        self._before: Style = "normal"
        self._held_s = self._held_before_s = 0
        self._gentle_dose_s, self._lively_dose_s = 30.0, math.inf
        # The recent driving over what the part needs: below 1 is too tame.
        self.supply = _PLENTY
        # How long the driving has been too tame, whatever was advised.
        self.tame_s = 0
        self._effort = self._metres = self._samples = self._seconds = 0.0
        # The recent peak of v·a as a fraction of its limit, and the time since it was too high.
        self.peak = 0.0
        self._calm_s = _EFFECT_S
        self._hard_from = 1.0
        # The recent peak acceleration, and how long the car has been below the part's speeds.
        self._force_ms2 = 0.0
        self._held_up_s = 0
        self._watched = -1

    def observe(self, part: int) -> None:
        """Take in the newest second."""
        progress, bins = self._progress, self._progress.terms.bins
        index = next((i for i, each in enumerate(bins) if part in each.parts), -1)
        if index != self._watched:
            self._watched, self.tame_s = index, 0
            self._effort = self._metres = self._samples = self._seconds = 0.0
        self._held_s += 1
        self._observe_peaks()
        speed_kmh = progress.speed_kmh
        speeds = bins[index].speeds if index >= 0 else progress.terms.speeds[part]
        self._held_up_s = self._held_up_s + 1 if speed_kmh < speeds.low - 1 else 0
        if speeds.low < speed_kmh <= speeds.high:
            va = sum(va for pushed, va in progress.pushes if pushed == index)
            keep = 1 - 1 / _MEMORY_S
            self._effort = keep * self._effort + va
            self._metres = keep * self._metres + speed_kmh / KMH_PER_MS
            self._samples = keep * self._samples + (va > 0)
            self._seconds = keep * self._seconds + 1
        self.tame_s = self.tame_s + 1 if self.supply < 1 else max(0, self.tame_s - 3)

    def _observe_peaks(self) -> None:
        self._calm_s += 1
        self.peak *= 0.993
        self._force_ms2 *= 0.998
        speed_ms = self._progress.speed_kmh / KMH_PER_MS
        for index, va in self._progress.pushes:
            ratio = va / self._va_limit(index)
            self.peak = max(self.peak, min(ratio, 1.3))
            if ratio > self._hard_from:
                self._calm_s = 0
            if speed_ms > 8:
                self._force_ms2 = max(self._force_ms2, va / speed_ms)

    def decide(self, plan: Plan, may_start: bool) -> None:
        """Keep the style or change it. Ending a request is always allowed."""
        if self._watched < 0:
            return
        strain = self._strain()
        self._hard_from = max(0.82, 1.12 - 0.3 * strain)
        self.supply = self._supply(plan)
        too_hard = self._calm_s < 6
        wanted = self.style
        if too_hard or self._surge_is_coming(strain):
            wanted = "gentler" if may_start or self.style == "gentler" else "normal"
            if self.style == "livelier" and strain < 0.6 and self.peak < 1.15:
                wanted = "normal"
        elif self.style == "gentler":
            if min(self._calm_s, self._held_s) >= self._gentle_dose_s:
                wanted = "normal"
        elif self.style == "livelier":
            if self._is_lively_enough():
                wanted = "normal"
        elif may_start and self._is_too_tame():
            wanted = "livelier"
        if wanted != self.style:
            self._learn(wanted, too_hard)
            self._before, self._held_before_s = self.style, self._held_s
            self.style, self._held_s = wanted, 0

    def _is_too_tame(self) -> bool:
        rested = self._held_s >= (60 if self._before == "gentler" else 30)
        return rested and self.supply < 0.92 and self.peak < 0.7 and not self._held_up_s

    def _is_lively_enough(self) -> bool:
        if self.peak > self._hard_from - 0.1:
            return True
        dosed = self._held_s >= self._lively_dose_s
        # Held up, a driver shows nothing of the change until it comes out in one surge.
        blind = self._held_up_s > 20
        return self._held_s >= _LEAST_DOSE_S and (self.supply > 1.15 or dosed or blind)

    def _surge_is_coming(self, strain: float) -> bool:
        """Tell whether the car is about to regain speed harder than the part can afford."""
        speeds = self._progress.terms.bins[self._watched].speeds
        if not 0 < self._held_up_s < 240 or TOWN in self._progress.terms.bins[self._watched].parts:
            return False
        ratio = self._force_ms2 * (speeds.low + 15) / KMH_PER_MS / self._va_limit(self._watched)
        return strain > 0.45 and ratio > 0.95 and self._held_up_s > 3

    def _learn(self, wanted: Style, too_hard: bool) -> None:
        """Lengthen or shorten the doses by what followed the last one."""
        last, last_s = self.style, self._held_s
        if last == "normal":
            if self._held_s > _EFFECT_S:
                return
            last, last_s = self._before, self._held_before_s
        if last == "livelier" and too_hard:
            self._lively_dose_s = max(_LEAST_DOSE_S, 0.65 * last_s)
        elif last == "livelier" == wanted:
            self._lively_dose_s *= 1.4
        elif last == "gentler" == wanted:
            self._gentle_dose_s = min(150.0, 1.4 * self._gentle_dose_s)
        elif last == "gentler" and wanted == "livelier":
            self._gentle_dose_s = max(_LEAST_DOSE_S, 0.7 * self._gentle_dose_s)

    def _va_limit(self, index: int) -> float:
        terms, stretch = self._progress.terms, self._progress.totals.bins[index]
        each = terms.bins[index]
        mean_kmh = stretch.mean_kmh if stretch.seconds > 120 else max(each.speeds.low + 15, 28)
        return terms.aim(each.va_id, mean_kmh).high

    def _strain(self) -> float:
        """Return the fraction of the hard seconds allowed that the present bins have used."""
        progress, strain = self._progress, 0.0
        for index, each in enumerate(progress.terms.bins):
            if progress.terms.bins[self._watched].parts[0] in each.parts:
                hard_s = progress.seconds_above(index, 0.97 * self._va_limit(index))
                allowed_s = 0.05 * max(progress.totals.bins[index].accelerating_s, 130)
                strain = max(strain, hard_s / allowed_s)
        return strain

    def _supply(self, plan: Plan) -> float:
        terms = self._progress.terms
        if self._seconds < 0.7 * _MEMORY_S:
            return _PLENTY
        each, stretch = terms.bins[self._watched], self._progress.totals.bins[self._watched]
        kmh = max(stretch.mean_kmh, 10.0)
        # Aim to be done well before the part is, since the plan may yet shorten it.
        planned_km = 0.6 * sum(plan.km[part] for part in each.parts)
        left_km = max(planned_km, kmh * _LEAST_SPREAD_S / SECONDS_PER_HOUR)
        left_s = SECONDS_PER_HOUR * left_km / kmh
        wanted_rpa = _HEADROOM * terms.aim(each.rpa_id, kmh).low
        owed_samples = _HEADROOM * terms.aim(each.samples_id).low - stretch.accelerating_s
        supply = self._va_supply()
        # A quiet minute is no reason to speak while the part as a whole is doing well.
        if stretch.rpa < wanted_rpa:
            owed_effort = 1000 * (stretch.km + left_km) * wanted_rpa - stretch.effort
            supply = min(supply, self._effort / max(self._metres, 1) * 1000 * left_km / owed_effort)
        if owed_samples > 0.7 * left_s * stretch.accelerating_s / max(stretch.seconds, 1):
            supply = min(supply, self._samples / self._seconds * left_s / owed_samples)
        return supply

    def _va_supply(self) -> float:
        """Return the recent peak over what a lower limit on v·a_pos[95] needs."""
        progress = self._progress
        for index, each in enumerate(progress.terms.bins):
            mean_kmh = progress.totals.bins[index].mean_kmh
            if TOWN in each.parts and FAST in each.parts:
                # In a bin of all speeds the limit rises once the fast part lifts the mean.
                mean_kmh = max(mean_kmh, 55.0)
            least = progress.terms.aim(each.va_id, mean_kmh).low
            if (progress.va_pos_95(index) or 0.0) < 1.12 * least:
                return self.peak * self._va_limit(index) / (1.3 * least)
        return _PLENTY
