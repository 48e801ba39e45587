"""The places where a force rises through 0, on every scale."""

from collections.abc import Callable

import numpy as np

from ..basics.arrays import Floats

_SIZES = np.exp2(np.r_[-10:0:0.25, 0 : 14 : 1 / 32, 14:50:0.25])
SCAN = np.concatenate([-_SIZES[::-1], _SIZES])
"""Roots are bracketed on these multiples of a field's scale: about 0, and then about each root.
They are 2% apart up to 16,000 times the scale, where a narrow well may lie beside the usual one."""
SAME = 1e-3
"""Two roots or states are one if they differ by less than this share of the field's scale."""
ROUNDING = 1e-8
"""A root, a curvature or a barrier below this share of the largest one is rounding."""
_MOST_ROOTS = 6
"""A force that oscillates has endless roots. Only so many are kept."""


def rising_roots(function: Callable[[Floats], Floats], grid: Floats) -> Floats:
    """The places where a function rises through 0, of those the nearest to the grid's middle."""
    values = function(grid)
    grid, values = (x[(values != 0) & ~np.isnan(values)] for x in (grid, values))
    rises = np.flatnonzero((values[:-1] < 0) & (values[1:] > 0))
    rises = rises[np.argsort(np.abs(rises - len(grid) / 2 + 1), kind="stable")[:_MOST_ROOTS]]
    low, high = grid[rises], grid[rises + 1]
    for _ in range(np.finfo(float).nmant if len(rises) else 0):  # bisection, which bears a jump
        values = function(middle := (low + high) / 2)
        low, high = np.where(values <= 0, middle, low), np.where(values >= 0, middle, high)
    return np.asarray((low + high) / 2)


def roots_on_all_scales(function: Callable[[Floats], Floats], scale: float) -> list[float]:
    """Rising roots near 0 or far from it, and those that lie close beside one of them."""
    found: list[float] = []

    def scan(centre: float) -> None:
        for root in rising_roots(function, centre + scale * SCAN).tolist():
            if all(abs(root - other) > SAME * scale + ROUNDING * abs(root) for other in found):
                found.append(root)

    scan(0.0)
    for root in found[:2]:
        if abs(root) > scale:
            scan(root)
    return found[:_MOST_ROOTS]
