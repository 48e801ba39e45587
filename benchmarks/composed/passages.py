"""The first passages of a reading of the field over a level, by plain simulation."""

from itertools import islice
from typing import NamedTuple

import numpy as np

_PATHS, _PILOT_PATHS = 512, 64
_ROUNDS = 4  # of the implicit solve, from the last step's force
_LONGER = 4
"""Paths that have not yet passed the level are followed for so many times the study's length."""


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
