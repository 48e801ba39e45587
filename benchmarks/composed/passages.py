"""A drawn reading of the field, and its first passages over a level, by plain simulation."""

from itertools import islice, product
from typing import NamedTuple

import numpy as np

from .regions import BoxRegion
from .studies import pick

_PATHS, _PILOT_PATHS = 512, 64
_ROUNDS = 4  # of the implicit solve, from the last step's force
_LONGER = 4
"""Paths that have not yet passed the level are followed for so many times the study's length."""
_NODES = {1: 129, 2: 33}
_GRID_ERROR = {1: 2e-3, 2: 1e-2}
"""By dimension, the nodes along each axis, and about the share of a maximum that they miss."""
_DIFFERENCE = 1e-5  # the step of a slope's central difference


class Form(NamedTuple):
    """An observable without a unit: its formula, and a function of the (path, mode) values of u."""

    kind: str
    formula: str
    of: object
    slack: float = 0.0


def draw_form(rng, drawn, count):
    """Draw a value or a slope at a point; or, on an interval or a rectangle, a survey of u."""
    region, (u, x, _) = drawn.region, drawn.units.values()
    dimension, is_box = region.modes.dimension, isinstance(region, BoxRegion)
    odds = {"value": 1, "slope": 1.5, "extremum": 3 * (is_box and dimension < 3)}
    kind = pick(rng, odds | {"zeros": 1.5 * (dimension == 1)})
    if kind in ("value", "slope"):
        at, s = region.tabulated(count, drawn.edges, 1)[3], drawn.question.places[0]
        place = ", ".join(f"{a * x:.12g}" for a in region.point(s))
        if kind == "value":
            values = at(s)
            return Form(kind, f"u({place})/{u!r}", lambda c: c @ values)
        slopes = (at(s + _DIFFERENCE) - at(s - _DIFFERENCE)) / (2 * _DIFFERENCE)
        axis = "x" if is_box else "xyz"[dimension - 1]
        return Form(kind, f"abs(u_{axis}({place}))/{u / x!r}", lambda c: abs(c @ slopes))
    axes = (np.linspace(0, side, _NODES[dimension]) for side in region.lengths)
    grid = region.modes.at(np.array(list(product(*axes)))[:, None], count).astype(np.float32)
    if kind == "zeros":
        height = float(f"{0.02 * drawn.noise.amplitude:.3g}")

        def zeros(c):
            return np.count_nonzero(np.diff(grid @ c.T.astype(np.float32) > height, axis=0), axis=0)

        return Form(kind, f"zeros(u/{u!r} - {height})", zeros, 5 * _GRID_ERROR[1])
    formula, inner = [("max(abs(u))", abs), ("-min(u)", np.negative)][rng.integers(2)]
    return Form(
        kind,
        f"{formula}/{u!r}",
        lambda c: inner(grid @ c.T.astype(np.float32)).max(axis=0),
        _GRID_ERROR[dimension],
    )


class Passages(NamedTuple):
    """What each path gave. A stop leaves no means, and no rates that paths have on their own."""

    level: float
    record: float
    first: np.ndarray
    means: np.ndarray | None
    rates: np.ndarray | None


def _readings(cell, form, count, rng):
    """Yield the form on paths that start at rest, at the start and after every step."""
    size, cell.pushed = cell.system.size, 0.0
    states = [np.zeros((count, 2 * size))] * 2
    for increments in cell.twin.drawn.noise.increments(cell.system.factor, cell.tau, count, rng):
        yield form.of(states[0][:, :size]) + 0 * states[0].sum(axis=1)
        states = cell.advance(*states, increments, _ROUNDS)


@np.errstate(all="ignore")
def simulate(cell, form, quantile, times, stops, seed):
    """Return the passages over a quantile of the form, or None if a path has overflowed.

    `times` holds the length of a record, and the numbers of records to the burn-in and the end.
    """
    rng, record = np.random.default_rng([seed, 10]), times[0]
    burn_in, end = (round(count * record / cell.tau) for count in times[1:])
    pilot = np.array(list(islice(_readings(cell, form, _PILOT_PATHS, rng), burn_in, end)))
    level = float(f"{np.quantile(pilot, quantile):.4g}") - 0.5 * (form.kind == "zeros")
    readings = _readings(cell, form, _PATHS, rng)
    values = np.array(list(islice(readings, end + 1)))
    if not np.isfinite(values.sum() + level):
        return None
    holds = values > level
    first = np.where(holds.any(axis=0), holds.argmax(axis=0), np.inf)
    for step in range(end + 1, _LONGER * end):
        if np.isfinite(first).all():
            break
        first = np.where(next(readings) > level, np.minimum(first, step), first)
    means = values[burn_in + 1 :].mean(axis=0)
    rates = (holds[burn_in + 1 :] & ~holds[burn_in:-1]).mean(axis=0) / cell.tau
    unit = cell.twin.drawn.units["t"]
    if stops:
        means = rates = None
    else:
        rates /= unit
    return Passages(level, record * unit, first * cell.tau * unit, means, rates)
