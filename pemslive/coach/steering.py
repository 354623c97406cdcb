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
from pemslive.coach.terms import MIDDLE, PARTS, TOWN
from pemslive.model.status import Style

DECIDE_EVERY_S = 5
_LEAST_STAY_S = 90
# Changes of instruction are paid for from a credit, which grows by less than one a minute.
_CREDIT_PER_S = 0.85 / 60
_FIRST_CREDIT = 4.0
# A driver who has kept to another part for this long is coached there.
_FOLLOW_AFTER_S = 150
_SWING_AFTER_S = 200
_SWING_RESERVE = (16.0, 10.0, 1.0)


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
        self._style = StyleCoach(progress)
        self.stops = StopCoach(progress)
        self.plan = self._make_plan()
        # What keeps the car in this part now that its distance is done.
        self.mending: Flaw | None = None
        # How long the present kind of road has been asked for.
        self.road_s = 0
        self._part = TOWN
        self._part_s = 0
        self._elsewhere_s = [0 for _ in PARTS]
        self._credit = _FIRST_CREDIT
        self._swing: Pace | None = None
        self._swing_s = 0
        self._band_s = 0
        self._chosen: tuple[Pace, bool] = ("usual", False)
        self.instruction = self._instruction(self.cold, None)

    @property
    def swinging(self) -> bool:
        """Whether the band goes up and down to draw out accelerations."""
        return self._swing is not None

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
    def cold(self) -> bool:
        """Whether the cold-start rules still hold."""
        return self._progress.terms.has_cold_start and self._progress.counter.cold_start_left_s > 0

    def step(self, ahead: Ahead | None = None) -> Instruction:
        """Return this second's instruction. `ahead` is the rest of a fixed route."""
        cold = self.cold
        self._part_s += 1
        self._swing_s += 1
        self._band_s += 1
        self._credit += _CREDIT_PER_S
        self._watch_driver()
        self._pace.observe(self._part)
        self._style.observe(self._part)
        stopping = self.stops.wanted_s > 0
        if self._progress.totals.duration_s % DECIDE_EVERY_S == 0:
            self.plan = ahead.plan if ahead else self._make_plan()
            if not stopping:
                self._decide(cold, ahead)
        in_town = self._part == self.instruction.road == TOWN and not cold
        self.stops.step(
            may_start=in_town and self._credit >= (0 if self.mending else 1),
            urgent=self.mending is not None,
            idle_s=ahead.idle_s if ahead else 0.0,
        )
        instruction = self._instruction(cold, ahead)
        self.road_s = self.road_s + 1 if instruction.road == self.instruction.road else 0
        self._credit -= instruction != self.instruction
        self.instruction = instruction
        return instruction

    def _make_plan(self) -> Plan:
        return make_plan(self._progress.terms, self._progress.totals, self._bands.usual_kmh())

    def _decide(self, cold: bool, ahead: Ahead | None) -> None:
        part = self._part
        if cold:
            part = TOWN
        elif ahead:
            part, self.mending = ahead.part, None
        elif self._part_s >= _LEAST_STAY_S:
            part = self._choose_part()
        moved = part != self._part
        if moved:
            self._part, self._part_s, self._swing = part, 0, None
            self._elsewhere_s = [0 for _ in PARTS]
            self._pace.observe(part)
        hurry = self.plan.finish_s > self._progress.terms.duration_s.high - 1.5 * RESERVE_S
        self._pace.decide(cold, hurry)
        self._style.decide(self.plan, may_start=self._credit >= 2)
        self._decide_swing(cold)
        wanted = (self._wanted_pace(cold, ahead), self._pace.quiet_road and not ahead)
        may_change = self._band_s >= 20 and (cold or self._credit >= 1)
        if moved or (wanted != self._chosen and may_change):
            self._chosen, self._band_s = wanted, 0

    def _wanted_pace(self, cold: bool, ahead: Ahead | None) -> Pace:
        if self._swing or self._pace.pace != "usual":
            return self._swing or self._pace.pace
        if ahead and ahead.idle_s > 0:
            return "slow"
        # The wide band comes with a call for livelier driving, so that it costs no extra change.
        lively = self._style.style == "livelier" or self._chosen[0] == "wide"
        return "wide" if lively and not cold else "usual"

    def _decide_swing(self, cold: bool) -> None:
        """Where asking for livelier driving has not been enough, move the band itself."""
        tame = self._style.tame_s >= (_SWING_AFTER_S / 2 if self._swing else _SWING_AFTER_S)
        # Swings do most for the fastest part, so the earlier ones leave credit for it.
        spare_credit = self._credit - _SWING_RESERVE[self._part] * (self.mending is None)
        if cold or not tame or spare_credit < (0 if self._swing else 4):
            self._swing = None
            return
        low, high = self._bands.get(self._part, self._swing or "usual")
        speed_kmh = self._progress.speed_kmh
        arrived = speed_kmh >= low if self._swing == "brisk" else speed_kmh <= high
        if self._swing_s >= (25 if arrived else 60):
            self._swing, self._swing_s = "slow" if self._swing == "brisk" else "brisk", 0

    def _watch_driver(self) -> None:
        driven = self._progress.terms.part_of(self._progress.speed_kmh)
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
            return self.instruction._replace(stop=True)
        return Instruction(road, self._part, band, self._style.style, stop=False)
