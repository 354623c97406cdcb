"""When to ask for gentler or livelier driving.

A driver keeps changing for as long as they are asked to, and the figures of a whole part
follow too slowly to tell when it is enough. So the whole part's figures set the goal, and the
last minute or two of driving decide when to start asking and when to stop.
"""

from pemslive.coach.plan import Plan
from pemslive.coach.progress import Progress
from pemslive.coach.terms import FAST
from pemslive.model.status import Style

_MEMORY_S = 70
_LEAST_HOLD_S = 30
# Headroom over the least RPA and the least count of accelerating samples.
_HEADROOM = 1.25
# What is owed is spread over the rest of the part, but over no less than this.
_LEAST_SPREAD_S = 180


class StyleCoach:
    """Watches the accelerations and keeps a style with hysteresis."""

    def __init__(self, progress: Progress) -> None:
        self._progress = progress
        self.style: Style = "normal"
        self.held_s = 0
        # The recent driving over what the part needs: below 1 is too tame.
        self.supply = 1.0
        # How long the driving has been too tame, whatever was advised.
        self.tame_s = 0
        self._effort = self._metres = self._samples = self._seconds = 0.0
        # The recent peak of v·a as a fraction of its limit. It fades by time and by mild samples.
        self._peak = 0.0
        self._watched = -1

    def observe(self, part: int) -> None:
        """Take in the newest second."""
        progress, bins = self._progress, self._progress.terms.bins
        index = next((i for i, each in enumerate(bins) if part in each.parts), -1)
        if index != self._watched:
            self._watched, self.tame_s = index, 0
            self._effort = self._metres = self._samples = self._seconds = 0.0
        self.held_s += 1
        self._peak *= 0.996
        for pushed, va in progress.pushes:
            self._peak = max(self._peak * 0.985, min(1.25, va / self._va_limit(pushed)))
        speeds = bins[index].speeds if bins else None
        if speeds and speeds.low < progress.speed_kmh <= speeds.high:
            va = sum(va for pushed, va in progress.pushes if pushed == index)
            keep = 1 - 1 / _MEMORY_S
            self._effort = keep * self._effort + va
            self._metres = keep * self._metres + progress.speed_kmh / 3.6
            self._samples = keep * self._samples + (va > 0)
            self._seconds = keep * self._seconds + 1
        self.tame_s = self.tame_s + 1 if self.supply < 1 else max(0, self.tame_s - 3)

    def decide(self, plan: Plan, may_start: bool) -> None:
        """Keep the style or change it. Ending a request is always allowed."""
        if self._watched < 0:
            return
        self.supply = self._supply(plan)
        too_hard = self._hard_from()
        wanted = self.style
        if self.style == "gentler":
            if self.held_s >= _LEAST_HOLD_S and self._peak < too_hard - 0.1:
                wanted = "normal"
        elif self._peak > too_hard:
            wanted = "gentler" if may_start or self._peak > 1 else "normal"
        elif self.style == "livelier":
            enough = self.supply > 1.25 and self.held_s >= _LEAST_HOLD_S
            if enough or self._peak > too_hard - 0.08:
                wanted = "normal"
        elif may_start and self.held_s >= _LEAST_HOLD_S:
            if self.supply < 0.9 and self._peak < too_hard - 0.2:
                wanted = "livelier"
        if wanted != self.style:
            self.style, self.held_s = wanted, 0

    def _va_limit(self, index: int) -> float:
        terms, stretch = self._progress.terms, self._progress.totals.bins[index]
        each = terms.bins[index]
        mean_kmh = stretch.mean_kmh if stretch.seconds > 120 else max(each.speeds.low + 15, 28)
        return terms.aim(each.va_id, mean_kmh).high

    def _hard_from(self) -> float:
        """Return the peak that calls for gentler driving: lower, the less the part can afford."""
        progress, strain = self._progress, 0.0
        for index, each in enumerate(progress.terms.bins):
            if progress.terms.bins[self._watched].parts[0] in each.parts:
                hard_s = progress.seconds_above(index, 0.92 * self._va_limit(index))
                allowed_s = 0.05 * max(progress.totals.bins[index].accelerating_s, 80)
                strain = max(strain, hard_s / allowed_s)
        return max(0.7, 1.05 - 0.35 * strain)

    def _supply(self, plan: Plan) -> float:
        progress, terms = self._progress, self._progress.terms
        if self._seconds < _MEMORY_S / 2:
            return 1.0
        each, stretch = terms.bins[self._watched], progress.totals.bins[self._watched]
        kmh = max(stretch.mean_kmh, 10.0)
        # Aim to be done well before the part is, since the plan may yet shorten it.
        left_km = max(0.6 * sum(plan.km[p] for p in each.parts), kmh * _LEAST_SPREAD_S / 3600)
        least_rpa = terms.aim(each.rpa_id, kmh).low
        owed_effort = 1000 * (stretch.km + left_km) * least_rpa * _HEADROOM - stretch.effort
        owed_samples = terms.aim(each.samples_id).low * _HEADROOM - stretch.accelerating_s
        supply = 9.0
        if owed_effort > 0:
            supply = self._effort / max(self._metres, 1.0) * 1000 * left_km / owed_effort
        if owed_samples > 0:
            supply = min(
                supply, self._samples / self._seconds * 3600 * left_km / kmh / owed_samples
            )
        return min(supply, self._va_supply())

    def _va_supply(self) -> float:
        """Return the recent peak over what a lower limit on v·a_pos[95] needs."""
        progress = self._progress
        for index, each in enumerate(progress.terms.bins):
            least = progress.terms.aim(each.va_id, progress.totals.bins[index].mean_kmh).low
            # In a bin of all speeds the limit rises once the fast part lifts the mean.
            if FAST in each.parts and least > 0:
                least = max(least, progress.terms.aim(each.va_id, 55).low)
                if (progress.va_pos_95(index) or 0.0) < 1.1 * least:
                    return self._peak * self._va_limit(index) / (1.2 * least)
        return 9.0
