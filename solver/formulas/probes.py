"""Fixed arguments on which Python functions are tried, compared and fingerprinted.

Stores keep fingerprints, so these never change.
"""

import numpy as np

from ..basics.arrays import Floats

_STEPS = (0.8191725133961645, 0.6710436067037893, 0.5497004779019703)
"""The steps of Roberts' low-discrepancy sequence in three dimensions."""

OVERFLOWED = 1e300
"""A larger value counts as infinite, since another order of operations might overflow."""

_RELATIVE, _OF_TYPICAL = 1e-9, 1e-12
"""Rounding stays below these shares of a value, or of a typical one where terms cancel."""


def scattered(count: int, dimension: int = 1) -> Floats:
    """Points that fill the unit cube evenly but lie on no grid, as a (point, axis) array."""
    return np.asarray(np.outer(np.arange(1, count + 1), _STEPS[:dimension]) % 1)


def probe_numbers() -> Floats:
    """Values of u or v by rising size: densely up to 32, and over every scale from 1e-6 to 1e6."""
    dense, wide = 32 * scattered(3072).ravel(), 10 ** (12 * scattered(1024).ravel() - 6)
    sizes = np.sort(np.concatenate([dense, wide]))
    return np.append(0.0, np.stack([sizes, -sizes], axis=1))


def probe_states(modes: int) -> Floats:
    """The coefficients of u and v in 32 states of rising size, as a (state, 2, mode) array."""
    waves = np.sin(np.arange(1.0, 1 + 64 * modes) ** 2 % 1000).reshape(32, 2, modes)
    return np.asarray(waves * np.geomspace(0.01, 30, 32)[:, None, None] / np.arange(1, modes + 1))


def agree(a: Floats, b: Floats) -> bool:
    """Whether two arrays are equal to rounding, even where larger terms have cancelled."""
    a, b = (np.where(np.abs(values) < OVERFLOWED, values, np.nan) for values in (a, b))
    sizes = np.abs(a[np.isfinite(a)])
    floor = _OF_TYPICAL * np.median(sizes) if sizes.size else 0.0
    return bool(np.allclose(a, b, rtol=_RELATIVE, atol=floor, equal_nan=True))
