"""When to ask for gentler or livelier driving.

Too hard can seldom be undone, while too tame can be mended. So the style first keeps the
driver's force under the limit on v·a_pos[95], and asks for more only within that room.
"""

from pemslive.coach.credit import Credit
from pemslive.coach.force import Force
from pemslive.coach.progress import Progress
from pemslive.coach.supply import Supply
from pemslive.model.status import Style

_LEAST_REQUEST_S = 20
_REST_S, _LONG_REST_S = 45, 120
# Fractions of the force allowed.
_GENTLE_ENOUGH, _ROOM_FOR_MORE, _LIVELY_ENOUGH = 0.7, 0.6, 0.9
_RELAPSE_S = 70
_AT_EASE_CREDIT = 10
_MARGIN, _WORN = 0.15, 1.07
# The first minutes say little about a driver, and a cold engine is best not hurried.
_SETTLE_S = 300


class StyleCoach:
    """Watches the accelerations and keeps a style with hysteresis."""

    def __init__(
        self, progress: Progress, supply: Supply, credit: Credit, tops_kmh: list[float]
    ) -> None:
        """`tops_kmh` is the speed that accelerations lead up to in each part."""
        self._progress = progress
        self._supply = supply
        self._credit = credit
        self._tops_kmh = tops_kmh
        self._force = Force()
        self.style: Style = "normal"
        self._before: Style = "normal"
        self._held_s = 0
        self._least_gentle_s: float = _LEAST_REQUEST_S

    def observe(self) -> None:
        """Take in the newest second."""
        self._held_s += 1
        self._force.step(self.style, self._progress.speed_kmh, self._progress.va)

    def decide(self, parts: range, left_km: float) -> None:
        """Keep the style or change it. `parts` are the present one and any that is near."""
        index = self._progress.terms.bin_of_part(parts[0])
        if index is None or not self._force.is_known:
            return
        load = max(self._load(part) for part in parts)
        wanted, credit = self.style, self._credit.own
        rested = self._held_s >= (
            _REST_S if credit > _AT_EASE_CREDIT and self._before != "gentler" else _LONG_REST_S
        )
        if self.style == "gentler":
            done = load < _GENTLE_ENOUGH or (
                load < _LIVELY_ENOUGH
                and credit > _AT_EASE_CREDIT
                and self._is_short(index, left_km, 1.0)
            )
            # A driver who soon relapses is better held gentle than left without a next warning.
            done &= self._credit.with_loan > 2 or load < _GENTLE_ENOUGH / 2
            if done and self._held_s >= self._least_gentle_s:
                wanted = "normal"
        elif load > 1 and self._credit.with_loan > -2:
            wanted = "gentler" if self.style == "normal" or load > 1.15 else "normal"
        elif self.style == "livelier":
            plenty = self._held_s >= _LEAST_REQUEST_S and not self._is_short(index, left_km, 1.4)
            if load > _LIVELY_ENOUGH or plenty:
                wanted = "normal"
        elif credit >= 1 and rested and load < _ROOM_FOR_MORE:
            wanted = "livelier" if self._is_short(index, left_km, 1.0) else "normal"
        if wanted == self.style:
            return
        if wanted == "gentler" and self._before == "gentler":
            # The sooner a driver relapses, the longer the next request stands.
            growth = min(max(_RELAPSE_S / self._held_s, 0.7), 2.5)
            self._least_gentle_s = min(max(growth * self._least_gentle_s, _LEAST_REQUEST_S), 300)
        self._before, self.style, self._held_s = self.style, wanted, 0

    def _load(self, part: int) -> float:
        """Return the driver's force over the most that this part can afford."""
        progress, load = self._progress, 0.0
        for index, each in enumerate(progress.terms.bins):
            if part in each.parts:
                limit = progress.terms.aim(each.va_id, self._mean_kmh(index)).high
                samples = max(progress.totals.bins[index].accelerating_s, 140)
                spare_s = 0.05 * samples - progress.seconds_above(index, 0.97 * limit)
                afforded = limit * min(max(0.85 + 0.025 * spare_s, 0.82), 1.5)
                load = max(load, self._force.va(self._tops_kmh[part]) / afforded)
        return load

    def _mean_kmh(self, index: int) -> float:
        """Return the mean speed that a bin is likely to end with."""
        terms, stretch = self._progress.terms, self._progress.totals.bins[index]
        each = terms.bins[index]
        if len(each.parts) == len(terms.names):
            return max(stretch.mean_kmh, 55.0)
        return stretch.mean_kmh if stretch.seconds > 120 else max(each.speeds.low + 15, 28)

    def _is_short(self, index: int, left_km: float, times: float) -> bool:
        """Tell whether the driving yields less than `times` what the bin needs."""
        given = self._supply.given(index)
        if given is None or self._progress.totals.duration_s < _SETTLE_S:
            return False
        if self._lacks_force() or self._is_wearing_away(index):
            return True
        # Aim to be done well before the part is, since the plan may yet shorten it.
        needed = self._supply.needed(index, 0.7 * left_km, _MARGIN)
        # A quiet minute is no reason to speak while the part as a whole is doing well.
        whole = self._progress.totals.bins[index]
        tame = whole.effort / whole.seconds < needed.effort > given.effort / times
        seldom = 0.8 * whole.accelerating_s / whole.seconds < needed.samples > given.samples / times
        return tame or seldom

    def _is_wearing_away(self, index: int) -> bool:
        """Tell whether villages and road works have brought a slower bin's RPA near its limit."""
        terms, bins = self._progress.terms, self._progress.totals.bins
        return any(
            stretch.km > 5 and stretch.rpa < _WORN * terms.aim(each.rpa_id, stretch.mean_kmh).low
            for each, stretch in zip(terms.bins[:index], bins, strict=False)
        )

    def _lacks_force(self) -> bool:
        """Tell whether a v·a_pos[95] is too near a lower limit."""
        progress = self._progress
        return any(
            (progress.va_pos_95(index) or 0.0)
            < 1.12 * progress.terms.aim(each.va_id, self._mean_kmh(index)).low
            for index, each in enumerate(progress.terms.bins)
        )
