"""The least-squares line of a linearity verification."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike


class Line(NamedTuple):
    """y = slope · x + intercept, with the standard error of estimate in the unit of y."""

    slope: float
    intercept: float
    see: float
    r2: float


def fit_line(x: ArrayLike, y: ArrayLike) -> Line:
    """Regress y on x. Green NCAP PEMS+ Appendix 2, 3.4.2 (g).

    Raise ValueError for fewer than three points, or if x does not vary. If y does not, r² is 0.
    """
    xs, ys = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
    if len(xs) < 3 or xs.min() == xs.max():
        raise ValueError("a line needs three points or more, at different reference values")
    dx, dy = xs - xs.mean(), ys - ys.mean()
    slope = float(dx @ dy / (dx @ dx))
    unexplained = float(np.sum((dy - slope * dx) ** 2))
    return Line(
        slope=slope,
        intercept=float(ys.mean() - slope * xs.mean()),
        see=math.sqrt(unexplained / (len(xs) - 2)),
        r2=1 - unexplained / float(dy @ dy) if ys.min() < ys.max() else 0.0,
    )
