"""Integrals of a kernel, which is a function of the distance."""

import math
from dataclasses import replace

import numpy as np

from ..basics.arrays import Floats
from ..basics.errors import InputError
from ..domains.charts import BoxChart
from ..formulas.function import Function
from ..formulas.python import PythonFunction
from ..formulas.trees import AXES, Tree, substitute
from ..shapes.adaptive import rule_for
from .given import DISTANCE

SPHERES = {1: 2.0, 2: 2 * math.pi, 3: 4 * math.pi}
"""The area of the unit sphere, by dimension."""
PANELS_PER_HALF_WAVE = 1.5
LEAST_PANELS = {1: 1024, 2: 48, 3: 12}

_NEGLIGIBLE = 1e-11  # of a kernel's mass
_REACHES = (0.25, 0.5, 1.0, 2.0, 4.0, 8.0)
"""The distances, in periods, at which a kernel may be cut off."""
_FADE_CENTRE, _FADE_WIDTH = 7.5, 1.5
"""A kernel that reaches further fades out about this many periods. What is left is so smooth that
the sum over its images is a constant: the fade itself puts exp(-(π width)²) into the first wave."""
_FARTHEST, _PER_PERIOD = 256, 32  # periods, and samples in each, on which that is checked
_RIPPLE = 1e-7  # of the kernel's mass along a line; the most that the rest may put into any wave
_OCTAVES, _PER_OCTAVE = 60, 64  # of distances on either side of a period, for rough sums
_SUMMABLE = 1e-6
"""The farthest octave may hold this share of a kernel's mass, as that of 1/d^1.4 does on a ring."""


def in_space(kernel: Function, dimension: int) -> Function:
    """A kernel as a function of the offset's coordinates, which are taken to be positive."""
    axes = AXES[:dimension]
    if not callable(kernel.body):
        distance: Tree = "x"
        for axis in axes[1:]:
            distance = ("hypot", distance, axis)
        return Function(axes, substitute(kernel.body, {DISTANCE: distance}), kernel.label)

    def in_python(*offsets: Floats) -> Floats:
        return kernel(np.sqrt(sum(np.square(x) for x in offsets)), strict=True)

    return Function(axes, PythonFunction(in_python, kernel.label), kernel.label)


def times(kernel: Function, window: Tree) -> Function:
    """A kernel times a formula in the distance."""
    return replace(kernel.joined("*", Function((DISTANCE,), window, "")), label=kernel.label)


def transform(kernel: Function, reach: float, dimension: int, wave_numbers: Floats) -> Floats:
    """The Fourier transform of a kernel that is cut off at `reach`, in so many dimensions."""
    from scipy.special import j0

    half_waves = wave_numbers.max() * reach / math.pi
    panels = max(LEAST_PANELS[1], math.ceil(PANELS_PER_HALF_WAVE * half_waves))
    chart = BoxChart((panels,), (False,), (reach,))
    r = chart.axes()[0] * reach
    weights = rule_for(in_space(kernel, 1), chart).weights.ravel() * r ** (dimension - 1)
    mean_wave = {1: np.cos, 2: j0, 3: lambda x: np.sinc(x / np.pi)}[dimension]
    distinct, which = np.unique(wave_numbers, return_inverse=True)
    integrals: Floats = np.array([mean_wave(x * r) @ weights for x in distinct])[which]
    return SPHERES[dimension] * integrals


def rough_masses(kernel: Function, length: float, dimension: int) -> tuple[Floats, Floats]:
    """Distances on a geometric grid about `length`, and the kernel's mass about each of them."""
    steps = np.arange(-_OCTAVES * _PER_OCTAVE, _OCTAVES * _PER_OCTAVE) / _PER_OCTAVE
    r = length * np.exp2(steps)
    shells = SPHERES[dimension] * r**dimension * math.log(2) / _PER_OCTAVE
    return r, shells * np.nan_to_num(kernel(r), nan=0.0)


def near_and_far(kernel: Function, period: float, dimension: int) -> tuple[Function, float, float]:
    """Split a kernel for a sum over images, along so many periodic axes.

    Returns the near part, the distance at which that ends, and the integral of the far part.
    """
    from scipy.special import erfc

    r, masses = rough_masses(kernel, period, dimension)
    beyond = np.cumsum(np.abs(masses[::-1]))[::-1]
    for reach in _REACHES:
        if beyond[np.searchsorted(r, reach * period)] <= _NEGLIGIBLE * beyond[0]:
            return kernel, reach * period, 0.0
    if not beyond[-_PER_OCTAVE] <= _SUMMABLE * beyond[0]:
        raise InputError(
            "along a periodic axis the kernel is summed over all its images, and it falls too "
            "slowly for that. For a part that is the same everywhere, use a source or a spectrum"
        )
    centre, width = _FADE_CENTRE * period, _FADE_WIDTH * period
    _check_smooth_far_out(kernel, period)
    near = times(kernel, ("/", ("erfc", ("/", ("-", DISTANCE, centre), width)), 2.0))
    return near, 2 * centre, float(masses @ erfc((centre - r) / width) / 2)


def _check_smooth_far_out(kernel: Function, period: float) -> None:
    """Refuse a kernel whose far part has waves as short as the period."""
    from scipy.special import erfc

    r = np.arange(1, _FARTHEST * _PER_PERIOD + 1) / _PER_PERIOD  # in periods
    values = np.nan_to_num(kernel(period * r))
    rising = erfc((_FADE_CENTRE - r) / _FADE_WIDTH) / 2
    window = rising * erfc((r - _FARTHEST / 2) / (_FARTHEST / 12)) / 2  # which ends at rounding
    if np.abs(np.fft.rfft(values * window)[_FARTHEST:]).max() > _RIPPLE * np.abs(values).sum():
        raise InputError(
            "along a periodic axis the kernel is summed over all its images, and it still "
            f"oscillates or has a kink beyond {_REACHES[-1]:g} periods. Give its Fourier "
            "transform as noise.spectrum instead"
        )
