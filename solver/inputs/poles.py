"""Tells a pole from a narrow peak: only a pole keeps growing under a closer look."""

import numpy as np

from ..basics.arrays import Floats
from ..basics.errors import InputError
from ..domains import Box, Domain
from ..domains.base import tensor_points
from ..formulas.function import Function

_GRID_SIZES = {1: 2001, 2: 41, 3: 21}
"""The points along each axis of one look, which make a few thousand in all."""
_INSET = 1e-13
"""The looks keep this share off the boundary, where sin(x)/x is fine and 1/x is not. They end
when they are that narrow."""
_CONVEX = 1e-2
"""A look that is narrower than this share lies within the domain if its corners do."""
_CLOSE, _FLAT = 1e-4, 0.99
"""A look that is this narrow, with no value below that share of the peak, shows no pole."""
_MOST_HITS = 3
"""A look may meet singularities on so many of its lines. More points are a part with no value."""
_NEAR, _FAR = 1e-11, 1e-8
"""The distances from the peak, as shares of the domain, between which its growth is measured."""
_GROWTH = 100.0
"""A pole grows by more than this between the two. So 1/x is one, and 1/√x, which has an integral,
is none."""


def check_on_line(function: Function, low: float, high: float) -> None:
    """Refuse a function of one variable that has a pole, or no value, between two numbers."""
    check_bounded(function, Box((1.0,)), low, high - low)


def check_bounded(function: Function, domain: Domain, shift: float = 0, stretch: float = 1) -> None:
    """Refuse a function that has a pole, or no value, at `shift` + `stretch` times some point."""

    def sizes(points: Floats) -> Floats:
        """An exact hit on a singularity counts as large, and the growth about it decides."""
        values = np.abs(function(*(shift + stretch * points).T, strict=True))
        return np.nan_to_num(values, nan=np.inf, posinf=np.inf)

    count, (low, high) = _GRID_SIZES[domain.dimension], domain.bounds
    extent = high - low
    low, high = low + _INSET * extent, high - _INSET * extent
    centre, reach = (low + high) / 2, 0.5
    while reach > _INSET:
        ends = np.clip([centre - reach * extent, centre + reach * extent], low, high).T
        points = tensor_points([np.linspace(a, b, count) for a, b in ends])
        if reach > _CONVEX or not domain.contains(tensor_points(list(ends))).all():
            points = points[domain.contains(points)]
        if not len(points):
            return
        if np.isinf(values := sizes(points)).mean() > _MOST_HITS / count:
            if reach > _CLOSE:
                function.finite(*(shift + stretch * points).T)
            break
        centre, reach = points[np.argmax(values)], reach * 4 / count
        if reach < _CLOSE and values.min() >= _FLAT * values.max():
            return
    directions = np.vstack([np.diag(extent), -np.diag(extent)])
    directions = directions[domain.contains(centre + _FAR * directions)]
    near, middle, far = (
        sizes(centre + x * directions) for x in (_NEAR, (_NEAR * _FAR) ** 0.5, _FAR)
    )
    if ((near > _GROWTH * far) & (near > 2 * middle) & (middle > 2 * far)).any():
        numbers = shift + stretch * centre
        numbers = np.round(numbers / (stretch * extent), 9) * stretch * extent + 0.0
        place = ", ".join(
            f"{name} = {x:.6g}" for name, x in zip(function.variables, numbers, strict=True)
        )
        raise InputError(f"{function.label} is not finite near {place}; it must be finite there")
