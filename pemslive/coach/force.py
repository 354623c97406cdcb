"""How hard the driver would accelerate now, if the road called for it.

A driver keeps changing for as long as they are asked to, and drifts back afterwards, but shows
it only in the next real acceleration. Waiting for that overshoots. So a Kalman filter reckons
the change from what has been asked, and learns from each acceleration how this driver answers.
"""

import math
from operator import mul

import numpy as np

from pemslive.model.status import Style
from pemslive.model.units import KMH_PER_MS

# v·a grows with speed to this power: 1 at a constant acceleration, 0 at a constant power.
_GROWTH = 0.75
# A request fades fast, slowly or in between, and the filter learns their mix.
_FADE_S = (20.0, 100.0, 600.0)
_MOST_ASKED_S = 200.0
_LEAST_RATE = 0.0003
_SIGN: dict[Style, int] = {"gentler": -1, "normal": 0, "livelier": 1}
# An acceleration that gains this much shows the driver's full force. A smaller one may not.
_FULL_GAIN_KMH = 22.0
_LEAST_GAIN_KMH = 3.0
_LEAST_SPEED_KMH = 22.0


class Force:
    """Estimates the peak v·a of the next acceleration. Works in logarithms."""

    def __init__(self) -> None:
        # The habit, and the change for each second of a request that fades in each way.
        self._state = np.array([0.3, 0.002, 0.004, 0.004])
        self._spread = np.diag([0.7, 0.005, 0.005, 0.005]) ** 2
        # The seconds of requests that still act, signed, for each way of fading.
        self._asked_s = [0.0 for _ in _FADE_S]
        self._doubt = 0.0
        self._from_kmh = self._to_kmh = self._peak_va = 0.0
        self.is_known = False

    def va(self, speed_kmh: float) -> float:
        """Return the v·a to expect in an acceleration up to this speed, in m²/s³."""
        habit, *rates = self._state.tolist()
        level = habit + sum(map(mul, rates, self._asked_s))
        if self._peak_va and self._to_kmh >= _LEAST_SPEED_KMH:
            level = max(level, self._shown())
        return math.exp(level + _GROWTH * math.log(speed_kmh / KMH_PER_MS))

    def step(self, style: Style, speed_kmh: float, va: float) -> None:
        """Take a second: the style asked for, the speed, and v·a if the car was accelerating."""
        sign = _SIGN[style]
        self._asked_s = [
            min(max(asked + sign, -_MOST_ASKED_S), _MOST_ASKED_S) if sign else asked - asked / fade
            for asked, fade in zip(self._asked_s, _FADE_S, strict=True)
        ]
        self._doubt += 2e-4 if sign else 0.7e-4
        if va:
            self._peak_va, self._to_kmh = max(self._peak_va, va), speed_kmh
            return
        gain_kmh = self._to_kmh - self._from_kmh
        if self._peak_va and self._to_kmh >= _LEAST_SPEED_KMH and gain_kmh >= _LEAST_GAIN_KMH:
            self._learn(self._shown(), gain_kmh)
        self._from_kmh, self._peak_va = speed_kmh, 0.0

    def _shown(self) -> float:
        return math.log(self._peak_va) - _GROWTH * math.log(self._to_kmh / KMH_PER_MS)

    def _learn(self, shown: float, gain_kmh: float) -> None:
        self._spread[0, 0] += self._doubt
        self._doubt = 0.0
        weights = np.array([1.0, *self._asked_s])
        surprise = shown - float(weights @ self._state)
        noise = 0.13**2
        if surprise < 0:
            noise *= 1 + 2 * max(1.0, _FULL_GAIN_KMH / gain_kmh) ** 3
        reach = self._spread @ weights
        gain = reach / (weights @ reach + noise)
        self._state += gain * surprise
        self._spread -= np.outer(gain, reach)
        self._state[1:] = np.maximum(self._state[1:], _LEAST_RATE)
        self.is_known = True
