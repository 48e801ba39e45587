"""The analysis of one point, from start to end."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from ergowave.solver.basics.errors import blame
from ergowave.solver.problem.norms import norm_named
from ergowave.solver.readers import values
from ergowave.solver.readers.times import Time

from ..execution.executor import Executor
from ..planning.cautions import about_pictures
from ..store.progress import Progress
from ..store.skeleton import stored_domain
from ..study import Study
from ..study.points import Located
from . import self_checks
from .explanations import as_attributes
from .registry import Analysis
from .selection import select

EXTRA_COORDINATES = ("seeds_used", "largest_eigenvalue", "student_degrees")
"""The coordinates of the estimates that are no dimensions."""


def compute(
    progress: Progress,
    executor: Executor,
    study: Study | None = None,
    burn_in: Time | None = None,
    p: Sequence[float] | None = None,
    norm: str | None = None,
) -> xr.Dataset:
    """Work out all estimates but the two that are lazy. Give `study` if it has Python functions."""
    manifest = progress.manifest
    with blame("the burn-in"):
        start = None if burn_in is None else values.moment(burn_in)
    with blame("p"):
        powers = manifest.study.analysis.p if p is None else values.powers(p)
    norm = manifest.study.analysis.norm if norm is None else norm_named(norm)
    model = manifest.model(stored_domain(progress.location, manifest), study)
    selection = select(progress, model, start, powers, norm)
    analysis = Analysis(selection, executor)
    with np.errstate(all="ignore"):
        analysis.measure_all()
        estimates = _dataset(analysis)
        warnings = [Located("", each) for each in self_checks.warnings(analysis, estimates)]
    return estimates.assign_attrs(as_attributes(analysis.results.explanations, warnings))


def _dataset(analysis: Analysis) -> xr.Dataset:
    """The results, with what went into them."""
    selection, scope = analysis.selection, analysis.selection.scope
    study, grid = selection.study, analysis.results.coordinates
    used = np.zeros((len(grid["modes"]), len(grid["tau"])), dtype=np.int64)
    for place, e in selection.cells.items():
        used[place] = len(selection.usable(e, with_stopped=True))
    estimates = analysis.results.dataset(
        seeds_used=(("modes", "tau"), used),
        largest_eigenvalue=("modes", selection.eigenvalues[np.subtract(grid["modes"], 1)]),
    )
    interval, second = study.extent[1].record_every, study.contraction
    sparse = about_pictures(study, selection.model, selection.facts)
    estimates.attrs = {
        "burn_in": float(scope.burn_in * interval),
        "horizon": float(scope.horizon * interval),
        "norm": scope.norm,
        "scheme": selection.model.scheme.name,
        "block_edges": (scope.block_edges() * float(interval)).tolist(),
        "complete": int(selection.progress.is_complete()),
        "failed_paths": sum(map(len, selection.failures.values())),
        "degrees_of_freedom": int(analysis.results.degrees.min()),
        "seeds": scope.seeds,
        "contraction_seeds": min(second.seeds, scope.seeds) if second else 0,
        "sparse_records": sparse.text if sparse else "",
    }
    return estimates
