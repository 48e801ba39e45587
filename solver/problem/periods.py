"""The period of functions of one variable, found from their values alone.

So a formula and a Python function get the same answer. A periodic function rises through a level
at places that are whole periods apart, and each such distance is tried as a period.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ..basics.arrays import Floats
from ..formulas.function import Function
from ..formulas.probes import probe_numbers, scattered

_WINDOWS = 8.0 ** np.arange(-12, 13)
_SAMPLES = np.sort(scattered(2048).ravel())
_MOST_CROSSINGS = 64  # in one window, so that each wave has 32 samples
_FAR_TURNS = 1000  # a slow trend shows after so many periods
_SAME = 1e-7  # of a curve's range: the rounding of its argument, that far out, stays below this
_ROUNDING = 1e-7  # of a curve's size: a smaller range is no shape to compare


def is_constant(curve: Function) -> bool:
    """Whether a function has one value on every scale."""
    values = curve(probe_numbers())
    return bool((values == values[0]).all())


@np.errstate(all="ignore")
def common_period(curves: Sequence[Function]) -> float | None:
    """The least period that all the curves share, if there is one. None of them is constant."""
    for width in _WINDOWS:
        x = width * _SAMPLES
        for shift in _distances_between_rises(curves[0], x):
            near = 7 * shift * (2 * _SAMPLES[::8] - 1)
            if all(_repeats(curve, near, shift) for curve in curves):
                return float(shift)
    return None


def _distances_between_rises(curve: Function, x: Floats) -> Iterator[float]:
    """The distances from the curve's first rise through its middle level to each later rise."""
    values = curve(x)
    level = (values.min() + values.max()) / 2
    if not np.ptp(values) > _ROUNDING * abs(level):
        return
    rises = np.flatnonzero((values[:-1] < level) & (values[1:] >= level))[:_MOST_CROSSINGS]
    if len(rises) < 2:
        return
    low, high = x[rises], x[rises + 1]
    for _ in range(np.finfo(float).nmant):  # by bisection, which a jump does not trouble
        middle = (low + high) / 2
        is_below = curve(middle) < level
        low, high = np.where(is_below, middle, low), np.where(is_below, high, middle)
    yield from high[1:] - high[0]


def _repeats(curve: Function, x: Floats, shift: float) -> bool:
    values = curve(x)
    allowed = _SAME * np.ptp(values)
    return all(
        (np.abs(curve(x + turns * shift) - values) <= allowed).all()
        for turns in (1, _FAR_TURNS, -_FAR_TURNS)
    )
