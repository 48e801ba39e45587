"""A drawn reading of the field: a value, a slope, an extremum or a count of zeros."""

from itertools import product
from typing import NamedTuple

import numpy as np

from .regions import BoxRegion
from .studies import pick

_CELLS = {1: 128, 2: 32}
_GRID_ERROR = {1: 2e-3, 2: 1e-2}
"""By dimension, the cells along each axis, and about the share of a maximum that they miss."""
_DIFFERENCE = 1e-5  # the step of a slope's central difference


class Form(NamedTuple):
    """An observable without a unit: its formula, and a function of the (path, mode) values of u."""

    kind: str
    formula: str
    of: object
    slack: float = 0.0
    weights: np.ndarray | None = None
    """Those of the modes in a slope, of which it is the absolute value."""


def draw_kind(rng, region, value=1.0):
    """Draw a value or a slope at a point; or, on an interval or a rectangle, a survey of u."""
    dimension, is_box = region.modes.dimension, isinstance(region, BoxRegion)
    odds = {"value": value, "slope": 1.5, "extremum": 3 * (is_box and dimension < 3)}
    kind = pick(rng, odds | {"zeros": 1.5 * (dimension == 1)})
    return ["highest", "lowest"][rng.integers(2)] if kind == "extremum" else kind


def form_of(kind, drawn, count, fineness=1):
    """Return that kind of reading on the first modes, with a grid so many times as fine."""
    region, (u, x, _) = drawn.region, drawn.units.values()
    dimension = region.modes.dimension
    if kind in ("value", "slope"):
        at, s = region.tabulated(count, drawn.edges, 1)[3], drawn.question.places[0]
        place = ", ".join(f"{a * x:.12g}" for a in region.point(s))
        if kind == "value":
            values = at(s)
            return Form(kind, f"u({place})/{u!r}", lambda c: c @ values)
        slopes = (at(s + _DIFFERENCE) - at(s - _DIFFERENCE)) / (2 * _DIFFERENCE)
        axis = "x" if isinstance(region, BoxRegion) else "xyz"[dimension - 1]
        formula = f"abs(u_{axis}({place}))/{u / x!r}"
        return Form(kind, formula, lambda c: abs(c @ slopes), weights=slopes)
    axes = (np.linspace(0, side, fineness * _CELLS[dimension] + 1) for side in region.lengths)
    grid = region.modes.at(np.array(list(product(*axes)))[:, None], count).astype(np.float32)
    if kind == "zeros":
        height = float(f"{0.02 * drawn.noise.amplitude:.3g}")

        def zeros(c):
            return np.count_nonzero(np.diff(grid @ c.T.astype(np.float32) > height, axis=0), axis=0)

        return Form(kind, f"zeros(u/{u!r} - {height})", zeros, 5 * _GRID_ERROR[1] / fineness)
    formula, inner = {"highest": ("max(abs(u))", abs), "lowest": ("-min(u)", np.negative)}[kind]
    return Form(
        "extremum",
        f"{formula}/{u!r}",
        lambda c: inner(grid @ c.T.astype(np.float32)).max(axis=0),
        _GRID_ERROR[dimension] / fineness,
    )
