"""Stationary means and their differences, with error bars that say what they can and no more."""

import contextlib
from fractions import Fraction
from functools import cache, partial

import numpy as np

from ergowave.solver.basics.arrays import Flags, Floats
from ergowave.solver.basics.errors import InputError
from ergowave.solver.formulas.trees import FIELDS, JUMPING, operations
from ergowave.solver.gaussian.control import CONTROL_SAMPLES, control_scheme, law_of
from ergowave.solver.gaussian.cubature import REPLICATES, Obstacle
from ergowave.solver.problem.observables import reads_state

from ..estimators.errors_of_means import implied_bias
from ..estimators.sample import Sample
from ..execution.executor import Executor
from ..planning.ensemble import Ensemble
from . import tile_sums
from .closed_forms import ClosedForms, means
from .reduction import Reduction, reduce_all
from .results import Results
from .selection import Selection

ENERGY = 0
_MOST_STARTS = 64


class TimeAverages:
    """Expectations and their paired differences, with the control variate if there is one."""

    def __init__(
        self, selection: Selection, pairs: list[tuple[Ensemble, Ensemble]], executor: Executor
    ) -> None:
        self.selection = selection
        cells = [(e, e) for row in selection.cells for e in row]
        # In an unfinished store a pair can have fewer seeds than either of its cells.
        needed: dict[tuple[str, bytes], Reduction] = {}
        self._keys = {}
        for a, b in [*cells, *pairs, *((b, a) for a, b in pairs)]:
            if job := selection.reduction(tile_sums.time_averages, [a], paired_with=b):
                self._keys[a, b] = a.name, job.positions.tobytes()
                needed[self._keys[a, b]] = job
        self._samples = dict(reduce_all(needed, executor))
        self._control_means = cache(partial(_control_means, selection))

    def plain(self, e: Ensemble) -> Sample | None:
        return self._samples[self._keys[e, e]]["average"] if (e, e) in self._keys else None

    def of(self, a: Ensemble, less: Ensemble | None = None) -> Sample | None:
        if (a, less or a) not in self._keys:
            return None
        samples = self._samples[self._keys[a, less or a]]
        if less:
            other = self._samples[self._keys[less, a]]
            samples = {name: samples[name] - other[name] for name in samples}
        if "control" not in samples:
            return samples["average"]
        known = self._control_means(a.modes, a.tau)
        known = known - self._control_means(less.modes, less.tau) if less else known
        # The control's own mean may be less sharp than a small difference is without it.
        is_blurred = known.var(axis=0, ddof=1) / len(known) > samples["average"].path_variance
        known, exact = np.where(is_blurred, np.nan, known), self.selection.model.is_diagonal
        return samples["average"].controlled(samples["control"], known, exact=exact)


def _control_means(selection: Selection, modes: int, tau: Fraction) -> Floats:
    """Where they are NaN, the control is left out."""
    model = selection.model
    with contextlib.suppress(InputError):  # a spectrum in Python, which the store only names
        law = law_of(model, control_scheme(model, modes, tau))
        found = means(law, model.observables.trees, CONTROL_SAMPLES, drawn=None)
        return np.where(np.isfinite(found), found, np.nan)
    return np.full((REPLICATES, len(model.observables.names)), np.nan)


def varying(selection: Selection, e: Ensemble) -> Flags:
    """The observables whose lack of spread would be chance."""
    trees = selection.model.observables.trees
    return np.array([e.trace > 0 and reads_state(tree, e.modes) for tree in trees])


def expectations(
    selection: Selection, averages: TimeAverages, theory: ClosedForms | None, results: Results
) -> None:
    """Each error is the sampling error, widened by what the start and the quadrature may add."""
    trees, reference = selection.model.observables.trees, selection.reference
    names = selection.model.observables.names
    heavy = np.array(
        theory.heavy_tailed if theory else np.isin(names, selection.regime.heavy_tailed)
    )
    jumping = np.array([bool(JUMPING & operations(tree)) for tree in trees])
    degrees = np.full(len(trees), np.nan)
    shifts, barless = {}, {}
    for place, e in selection.places():
        plain, sample = averages.plain(e), averages.of(e)
        if plain is None or sample is None:
            continue
        finite = np.isfinite(plain.mean)
        sparse = finite & varying(selection, e) & plain.is_sparse
        barless[e] = (heavy & finite) | sparse
        for i in np.flatnonzero(barless[e]).tolist():
            obstacle = Obstacle.HEAVY_TAIL if heavy[i] else Obstacle.RARE
            results.explain("expectation", obstacle.value, obstacle.reason, observable=i)
        burn_in = _burn_in_bias(selection, e, sample, theory)
        shifts[e] = np.stack([burn_in, _integral_bias(results, place["modes"])])
        results.put("burn_in_bias", burn_in, 0, **place)
        results.put("burn_in_drift", *(part[ENERGY] for part in sample.drift), **place)
        error = np.sqrt(sample.error**2 + (shifts[e] ** 2).sum(axis=0))
        results.put("expectation", sample.mean, np.where(barless[e], np.nan, error), **place)
        degrees = np.fmin(
            degrees, np.where(finite & ~barless[e] & plain.has_spread, sample.degrees, np.nan)
        )

    for place, e in selection.places():
        if e == reference and e in shifts:
            results.put("weak_error", 0 * results["expectation"][0, :, -1, -1], 0, **place)
        elif sample := averages.of(e, reference):
            error = np.sqrt(sample.error**2 + ((shifts[e] - shifts[reference]) ** 2).sum(axis=0))
            # Two indicators that have hardly ever differed say little of how often they would.
            lacking = barless[e] | barless[reference] | (jumping & sample.is_sparse)
            results.put("weak_error", sample.mean, np.where(lacking, np.nan, error), **place)
            usable = np.isfinite(sample.mean) & ~lacking & sample.has_spread
            degrees = np.fmin(degrees, np.where(usable, sample.degrees, np.nan))
    results.degrees = np.where(np.isnan(degrees), results.degrees, degrees)


def _burn_in_bias(
    selection: Selection, e: Ensemble, sample: Sample, theory: ClosedForms | None
) -> Floats:
    """What the stand-in remembers of the start, or what a clear drift implies if that is more."""
    tiles, count = selection.progress.tiles(e), len(selection.model.observables.names)
    remembered = np.zeros(count)
    if theory:
        seeds = selection.usable(e)
        seeds = seeds[seeds < seeds[0] + (_MOST_STARTS if selection.has_random_start else 1)]
        rows = slice(int(seeds[0]), int(seeds[-1]) + 1)
        starts = np.concatenate([tiles.window(field, rows, slice(0, 1)) for field in FIELDS], 2)
        remembered = theory.remembered(e, starts[seeds - seeds[0], 0])
    tests = count * len(selection.cells) * len(selection.cells[0])
    implied = implied_bias(sample, tests) if e.trace else np.zeros(count)
    return np.where(np.abs(implied) > np.abs(remembered), implied, remembered)


def _integral_bias(results: Results, modes: int) -> Floats:
    if "integral_bias" not in results.arrays:
        return np.zeros(len(results.coordinates["observable"]))
    bias, error = results["integral_bias"][:, :, modes]
    return np.where(np.abs(bias) > 3 * error, bias, 0)
