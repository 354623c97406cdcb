"""Running averaging windows, for their shares and normality."""

from collections import deque

import numpy as np

from pemslive.evaluation import normality
from pemslive.evaluation.window_method import NEEDS_CO2, each_class, lack_of_wltp
from pemslive.evaluation.wltp import reference_co2_g
from pemslive.model.trip import Floats, Mask
from pemslive.model.units import SECONDS_PER_HOUR
from pemslive.model.vehicle import Wltp
from pemslive.rules.judge import Figure, Figures
from pemslive.rules.methods import WINDOW_CLASSES, WindowMethod

# A window that is still open after this long is dropped, so memory stays bounded.
_MOST_OPEN = 4 * 3600


class WindowTracker:
    """Counts the closed windows by class, and those within the widest tolerance allowed."""

    def __init__(self, method: WindowMethod, wltp: Wltp) -> None:
        self._method = method
        self._reference_g = reference_co2_g(wltp, method)
        self._curve = normality.characteristic_curve(wltp, method)
        self._lack = lack_of_wltp(wltp, method)
        self._has_co2 = False
        self._stood_s = self._cut_left_s = 0
        self._upper_pct = normality.tolerance_steps(method)[-1]
        # The running sums of CO2, speed and counted seconds at the start of each open window.
        self._open: deque[tuple[float, float, int]] = deque(maxlen=_MOST_OPEN)
        self._sums = (0.0, 0.0, 0)
        self._counts, self._normal = np.zeros(4, dtype=int), np.zeros(4, dtype=int)

    def extend(self, co2_g_s: Floats, speed_kmh: Floats, counted: Mask) -> None:
        """Take the next seconds of the test."""
        self._has_co2 = True
        if self._reference_g is None:
            return
        closed = []
        grams, speed_sum, seconds = self._sums
        for rate, kmh, counts in np.column_stack((co2_g_s, speed_kmh, counted)).tolist():
            counts = not self._is_cut(kmh) and counts
            if counts:
                grams, speed_sum, seconds = grams + rate, speed_sum + kmh, seconds + 1
                while self._open and grams - self._open[0][0] >= self._reference_g:
                    start = self._open.popleft()
                    closed.append((grams - start[0], speed_sum - start[1], seconds - start[2]))
            if counts or self._method.start_every_second:
                self._open.append((grams, speed_sum, seconds))
        self._sums = (grams, speed_sum, seconds)
        if closed:
            self._classify(np.array(closed))

    def figures(self) -> Figures:
        """Return each class's share and normality, for the classes that have windows."""
        total = int(self._counts.sum())
        waiting = "Needs a window of this class." if self._has_co2 else NEEDS_CO2
        figures = each_class(Figure(note=self._lack or waiting, provisional=True))
        for name, count, normal in zip(WINDOW_CLASSES, self._counts, self._normal, strict=False):
            if total:
                figures[f"window_share.{name}"] = Figure(100 * int(count) / total, provisional=True)
            if count and self._curve:
                normal_pct = 100 * int(normal) / int(count)
                figures[f"normal_windows.{name}"] = Figure(normal_pct, provisional=True)
        return figures

    def _is_cut(self, speed_kmh: float) -> bool:
        """Follow the stops, and tell whether this second is left out after a long one."""
        if not self._method.cut_after_stop_s:
            return False
        long_stop_s, cut_s = self._method.cut_after_stop_s
        if speed_kmh >= self._method.moving_from_kmh:
            if self._stood_s > long_stop_s:
                self._cut_left_s = cut_s
            self._stood_s = 0
        elif self._stood_s or speed_kmh == speed_kmh:
            self._stood_s += 1
        self._cut_left_s -= 1
        return self._cut_left_s >= 0

    def _classify(self, closed: Floats) -> None:
        grams, speed_sum, seconds = closed.T
        mean_kmh = speed_sum / seconds
        classes = normality.speed_classes(mean_kmh, self._method)
        self._counts += np.bincount(classes, minlength=4)
        if (curve := self._curve) is None:
            return
        deviation = normality.deviation_pct(grams / speed_sum * SECONDS_PER_HOUR, mean_kmh, curve)
        lower_pct = self._method.lower_tolerance_pct
        normal = normality.is_normal(deviation, classes, lower_pct, self._upper_pct)
        self._normal += np.bincount(classes[normal], minlength=4)
