"""Choosing the one instruction that matters most, and not changing it more than it must."""

from typing import NamedTuple

from pemslive.coach.bands import Band, Bands, Pace, capped
from pemslive.coach.flaws import Flaw, flaws
from pemslive.coach.pace import PaceCoach
from pemslive.coach.plan import RESERVE_S, Plan, make_plan
from pemslive.coach.progress import Progress
from pemslive.coach.route import Ahead
from pemslive.coach.stops import StopCoach
from pemslive.coach.style import StyleCoach
from pemslive.coach.supply import Supply
from pemslive.coach.swings import Swings
from pemslive.coach.terms import MIDDLE, PARTS, TOWN
from pemslive.coach.totals import Stretch
from pemslive.coach.width import Width
from pemslive.model.status import Style
from pemslive.model.units import SECONDS_PER_HOUR

DECIDE_EVERY_S = 5
_LEAST_STAY_S = 90
# Changes of instruction are paid for from a credit, which grows by less than one a minute.
_CREDIT_PER_S = 0.9 / 60
_FIRST_CREDIT, _AT_EASE_CREDIT = 4.0, 15.0
# A driver who has kept to another part for this long is coached there.
_FOLLOW_AFTER_S = 150
# The style is set for the next part this long before it.
_PREPARE_S = 120


class Instruction(NamedTuple):
    """What to do, without the words."""

    # The kind of road, and the part whose speeds to keep on it.
    road: int
    part: int
    band: Band
    style: Style
    stop: bool


class Steering:
    """Leads through the parts in order, and mends each before leaving it."""

    def __init__(self, progress: Progress, bands: Bands) -> None:
        self._progress = progress
        self._bands = bands
        self._pace = PaceCoach(progress)
        self._supply = Supply(progress)
        tops_kmh = [bands.get(part, "usual")[1] for part in PARTS]
        self._style = StyleCoach(progress, self._supply, tops_kmh)
        self._swings = Swings(progress, self._supply, bands)
        self.stops = StopCoach(progress)
        self._widths = [Width() for _ in PARTS]
        # For each part: the time for which it was asked for, and the distance that this gave it.
        self._asked = [Stretch() for _ in PARTS]
        self.plan = self._make_plan()
        # What keeps the car in this part now that its distance is done.
        self.mending: Flaw | None = None
        # How long the present kind of road has been asked for.
        self.road_s = 0
        self._part = TOWN
        self._part_s = 0
        self._elsewhere_s = [0 for _ in PARTS]
        self._credit = _FIRST_CREDIT
        self._band_s = 0
        self._is_tame = False
        self._chosen: tuple[Pace, bool] = ("usual", False)
        self.instruction = self._instruction(self.cold, None)

    @property
    def swinging(self) -> bool:
        """Whether the band goes up and down to draw out accelerations."""
        return self.pace in ("dip", "peak")

    @property
    def pace(self) -> Pace:
        """Which of the part's bands is being asked for."""
        return self._chosen[0]

    @property
    def is_elsewhere(self) -> bool:
        """Whether the car has kept to the speeds of another part for minutes."""
        return any(s >= 120 for part, s in enumerate(self._elsewhere_s) if part != self._part)

    @property
    def must_move(self) -> bool:
        """Whether the present stop has lasted long enough."""
        long_s = self._progress.terms.aim("longest_stop").high / 2
        return self._progress.standing_s > long_s or self.stops.just_ended

    @property
    def _is_wide(self) -> bool:
        return self._is_tame and self._widths[self._part].helps(self._progress.totals.duration_s)

    @property
    def cold(self) -> bool:
        """Whether the cold-start rules still hold."""
        return self._progress.terms.has_cold_start and self._progress.counter.cold_start_left_s > 0

    def step(self, ahead: Ahead | None = None) -> Instruction:
        """Return this second's instruction. `ahead` is the rest of a fixed route."""
        cold = self.cold
        self._part_s += 1
        self._band_s += 1
        self._credit += _CREDIT_PER_S
        self._watch_driver()
        self._pace.observe(self._part)
        self._style.observe()
        if not self._swings.pace:
            self._supply.observe()
        was_stopping = self.stops.wanted_s > 0
        in_town = self._part == self.instruction.road == TOWN and not cold
        self.stops.step(
            may_start=in_town and self.pace != "dip" and self._credit + self._loan() >= -1,
            urgent=self.mending is not None,
            sparing=self._credit < _AT_EASE_CREDIT,
            idle_s=ahead.idle_s if ahead else 0.0,
        )
        due = self._progress.totals.duration_s % DECIDE_EVERY_S == 0
        if due:
            self.plan = ahead.plan if ahead else self._make_plan()
        if not self.stops.wanted_s and (due or was_stopping):
            self._decide(cold, ahead, free=was_stopping)
        elif due and self._style.style != "normal":
            self._decide_style()
        instruction = self._instruction(cold, ahead)
        self.road_s = self.road_s + 1 if instruction.road == self.instruction.road else 0
        self._credit -= instruction != self.instruction
        self.instruction = instruction
        return instruction

    def _make_plan(self) -> Plan:
        return make_plan(
            self._progress.terms, self._progress.totals, self._bands.usual_kmh(), self._asked
        )

    def _decide(self, cold: bool, ahead: Ahead | None, free: bool) -> None:
        """With `free`, the instruction changes in this second anyway."""
        part = self._part
        if cold:
            part = TOWN
        elif ahead:
            part, self.mending = ahead.part, None
        elif self._part_s >= _LEAST_STAY_S:
            part = self._choose_part()
        moved = part != self._part
        if moved:
            self._part, self._part_s, self._swings.pace = part, 0, None
            self._elsewhere_s = [0 for _ in PARTS]
            self._pace.observe(part)
        hurry = self.plan.finish_s > self._progress.terms.duration_s.high - 1.5 * RESERVE_S
        # A brisk band is narrow, which a tame driver cannot afford.
        self._pace.decide(cold, hurry and not self._is_wide)
        needed = not cold and self._needs_swings(part)
        turned = self._swings.decide(part, needed, self._credit + self._loan())
        # During swings the style changes with the band, so that it costs no change of its own.
        if turned or not self._swings.pace or self._band_s > 30:
            self._decide_style()
        # The wide band comes with a call for more, so that it costs no change of its own.
        self._is_tame |= self._style.style == "livelier" or self._swings.pace is not None
        wanted = (self._wanted_pace(cold, ahead), self._pace.quiet_road and not ahead)
        may_change = self._band_s >= 20 and (cold or self._credit + self._loan() >= 0)
        if free or moved or turned or (wanted != self._chosen and may_change):
            self._chosen, self._band_s = wanted, 0

    def _wanted_pace(self, cold: bool, ahead: Ahead | None) -> Pace:
        if self._swings.pace or self._pace.pace != "usual":
            return self._swings.pace or self._pace.pace
        if ahead and ahead.idle_s > 0:
            return "slow"
        return "wide" if self._is_wide and not cold else "usual"

    def _loan(self) -> float:
        """Return the credit that may be borrowed, since a valid trip lasts long enough to repay it."""
        now_s, shortest_s = self._progress.totals.duration_s, self._progress.terms.duration_s.low
        return max(0.0, min(now_s / 300, (shortest_s - now_s) / 150))

    def _bin_km(self, part: int) -> float:
        """Return the distance planned in all the parts that share this one's dynamics."""
        return sum(self.plan.km[each] for each in self._progress.terms.parts_sharing_bin(part))

    def _needs_swings(self, part: int) -> bool:
        is_last = part == self._progress.terms.parts_sharing_bin(part)[-1]
        return is_last and self._swings.are_needed(part, self._bin_km(part))

    def _is_better_mended_next(self, part: int) -> bool:
        """Tell whether to move on early, because swings in the next part add to this one too."""
        return (
            part + 1 in self._progress.terms.parts_sharing_bin(part)
            and self.plan.km[part] < 0.6 * self.plan.km[part + 1]
            and self._swings.are_needed(part + 1, 0.8 * self._bin_km(part))
            and not flaws(self._progress, part, care=1.0)
        )

    def _decide_style(self) -> None:
        part = self._part
        left_s = SECONDS_PER_HOUR * self.plan.km[part] / max(self.plan.speeds_kmh[part], 1.0)
        near = PARTS[part : part + 1 + (left_s < _PREPARE_S and not self.mending)]
        self._style.decide(
            set(near), self._bin_km(part), self._credit, self._credit + self._loan() > -2
        )

    def _watch_driver(self) -> None:
        progress, speed_kmh = self._progress, self._progress.speed_kmh
        if self.pace == "wide" and not self.instruction.stop and self._band_s > 15:
            self._widths[self._part].observe(
                progress.totals.duration_s, self.instruction.band, speed_kmh
            )
        driven = progress.terms.part_of(speed_kmh)
        if self._elsewhere_s[self._part] or self._asked[self._part].seconds:
            self._asked[self._part].seconds += 1
            self._asked[self._part].km += (driven == self._part) * speed_kmh / SECONDS_PER_HOUR
        for part in PARTS:
            self._elsewhere_s[part] = min(
                200, max(0, self._elsewhere_s[part] + (1 if part == driven else -4))
            )

    def _choose_part(self) -> int:
        now = self._part
        for part in PARTS[now + 1 :]:
            if self._elsewhere_s[part] >= _FOLLOW_AFTER_S and self.plan.km[part] > 2:
                self.mending = None
                return part
        if self._is_better_mended_next(now):
            self.mending = None
            return now + 1
        # Onward first, and then back the way that leads home.
        for part in (*PARTS[now:], *reversed(PARTS[:now])):
            if self.plan.km[part] > (0.05 if part == now else 0.5):
                self.mending = None
                return part
            if flaw := self._to_mend(part):
                self.mending = flaw
                return part
        self.mending = None
        return self._roomiest_part()

    def _to_mend(self, part: int) -> Flaw | None:
        """Return a flaw that is worth more driving in this part, given the time left."""
        longest_s = self._progress.terms.duration_s.high
        if self.plan.quickest_s > longest_s - RESERVE_S / 2:
            return None
        at_ease = part == self._part and self.plan.finish_s < longest_s - 2.5 * RESERVE_S
        found = flaws(self._progress, part, care=1.0 if at_ease else 0.3 * (part == self._part))
        return found[0] if found else None

    def _roomiest_part(self) -> int:
        """Return where to go on driving when the plan asks for nothing more."""
        terms, totals = self._progress.terms, self._progress.totals
        for part in PARTS:
            if found := flaws(self._progress, part, care=0.1):
                share = totals.parts[part].km / max(totals.km, 1e-9)
                if share < terms.shares[part].high - 0.005:
                    self.mending = found[0]
                    return part
        room = [terms.shares[p].high * totals.km - totals.parts[p].km for p in PARTS]
        return self._part if room[self._part] > 2 else max(PARTS, key=room.__getitem__)

    def _instruction(self, cold: bool, ahead: Ahead | None) -> Instruction:
        pace, quiet_road = self._chosen
        band = self._bands.get(self._part, pace)
        if cold:
            band = capped(band, self._progress.terms.aim("cold_start.max_speed").high - 15)
        if ahead:
            band = capped(band, ahead.ceiling_kmh)
        road = ahead.road if ahead else MIDDLE if quiet_road else self._part
        if self.stops.wanted_s:
            return self.instruction._replace(style=self._style.style, stop=True)
        return Instruction(road, self._part, band, self._style.style, stop=False)
