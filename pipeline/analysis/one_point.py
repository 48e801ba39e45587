"""The analysis of one point, from start to end."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from ergowave.solver.basics.errors import blame
from ergowave.solver.facts.record import DRIFTS, FREE_STATE
from ergowave.solver.problem.norms import norm_named
from ergowave.solver.readers import values
from ergowave.solver.readers.times import Time

from ..execution.executor import Executor
from ..planning.cautions import about_pictures
from ..store.progress import Progress
from ..store.skeleton import stored_domain
from ..study import Study
from ..study.reserved import VARIABLES
from . import companions, convergence, self_checks
from .closed_forms import closed_forms
from .expectations import TimeAverages, expectations
from .extrapolation import extrapolate
from .histories import histories
from .results import ALWAYS, BRACKET, Results
from .selection import Selection, select
from .tile_sums import MOMENTS

_AT_FINITE_TIMES = ("ensemble_mean", "quadrature_shift", "integral_bias")
_OF_THE_WHOLE_LAW = (
    *BRACKET,
    *("wasserstein_order", "exact_wasserstein", "exact_same_noise_distance"),
    *("equilibrium_lower", "equilibrium_upper", "equilibrium_rate"),
)


def compute(
    progress: Progress,
    executor: Executor,
    study: Study | None = None,
    burn_in: Time | None = None,
    p: Sequence[float] | None = None,
    norm: str | None = None,
) -> xr.Dataset:
    """All estimates but the two that are lazy. Give `study` if it has Python functions."""
    manifest = progress.manifest
    with blame("the burn-in"):
        start = None if burn_in is None else values.moment(burn_in)
    with blame("p"):
        powers = manifest.study.analysis.p if p is None else values.powers(p)
    norm = manifest.study.analysis.norm if norm is None else norm_named(norm)
    study = study or manifest.study
    model = study.model(stored_domain(progress.location, manifest), manifest.control)
    selection = select(progress, model, start, powers, norm)
    with np.errstate(all="ignore"):
        results = _measure(selection, executor)
        estimates = results.dataset()
        estimates.attrs = _attributes(selection, results)
    used = [[len(selection.usable(e)) for e in row] for row in selection.cells]
    largest = selection.eigenvalues[estimates.modes.values - 1]
    estimates = estimates.assign_coords(
        seeds_used=(("modes", "tau"), used), largest_eigenvalue=("modes", largest)
    )
    with np.errstate(all="ignore"):
        cautions = self_checks.warnings(selection, estimates)
    return estimates.assign_attrs(
        warnings=[caution.text for caution in cautions],
        warning_codes=[caution.code for caution in cautions],
    )


def _measure(selection: Selection, executor: Executor) -> Results:
    scope, manifest, reference = selection.scope, selection.progress.manifest, selection.reference
    results = Results(
        {
            "observable": manifest.study.observable_names,
            "modes": [row[0].modes for row in selection.cells],
            "tau": [float(e.tau) for e in selection.cells[0]],
            "p": list(scope.p),
            "moment": list(MOMENTS),
            "refine": ["tau", "modes"],
            "sampled_time": scope.times(),
            "sampled_snapshot": scope.times(scope.stride),
            "lag": float(reference.tau) * 2.0 ** np.arange(reference.widths["diagnostic"] - 1),
        },
        degrees=scope.groups - 1.0,
    )
    averages = TimeAverages(selection, convergence.pairs(selection), executor)
    theory = closed_forms(selection, results)
    if selection.model.observables.needs("integral"):
        companions.integrals(selection, executor, results)
    if selection.stationary:
        expectations(selection, averages, theory, results)
    else:
        results.explain("all", "no-measure", selection.regime.no_measure)
    histories(selection, averages, theory, executor, results)
    convergence.compare(selection, averages, theory, executor, results)
    if selection.stationary and selection.random:
        extrapolate(selection, averages, theory, convergence.ladders(selection), results)
    if selection.model.forces.need_quadrature:
        companions.quadrature(selection, executor, results)
    if theory and selection.model.is_diagonal:
        theory.put_exact_values(results)
    elif theory and (why := selection.regime.no_closed_forms):
        results.lacks(["exact_expectation", "exact_limit"], why)
    if manifest.study.contraction:
        companions.contraction(selection, executor, results)
        if selection.stationary:
            companions.ergodicity(selection, executor, results)
    else:
        rates = ["contraction_rate", "relaxation_rate", "equilibrium_rate"]
        results.lacks(rates, "the study has no [contraction] section")
    if selection.stationary and not selection.random:
        results.explain("all", "no-noise", "there is no noise")
        for name in ALWAYS:
            results[name][1] = np.nan
        for name in ("lln_order", "lln_moment_order", "holder_exponent"):
            results[name][...] = np.nan
    if selection.stationary and selection.regime.is_free:
        _leave_out_what_drifts(selection, results)
    return results


def _leave_out_what_drifts(selection: Selection, results: Results) -> None:
    names = results.coordinates["observable"]
    for name in [name for name in results.arrays if name not in _AT_FINITE_TIMES]:
        if "observable" in VARIABLES[name][0]:
            for i in map(names.index, selection.regime.drifting):
                results.withdraw(name, "drifts", DRIFTS, observable=i)
    for name in _OF_THE_WHOLE_LAW:
        results.withdraw(name, "free-mode", FREE_STATE)


def _attributes(selection: Selection, results: Results) -> dict[str, object]:
    scope, (_, time) = selection.scope, selection.progress.manifest.study.extent
    study = selection.progress.manifest.study
    second = study.contraction
    return {
        "burn_in": float(scope.burn_in * time.record_every),
        "horizon": float(scope.horizon * time.record_every),
        "norm": scope.norm,
        "block_edges": (scope.block_edges() * float(time.record_every)).tolist(),
        "complete": int(selection.progress.is_complete()),
        "failed_paths": sum(map(len, selection.failures.values())),
        "degrees_of_freedom": int(results.degrees.min()),
        "seeds": scope.seeds,
        "contraction_seeds": min(second.seeds, scope.seeds) if second else 0,
        "sparse_records": about_pictures(study, selection.model, selection.linearization),
        "reasons": [f"{key}: {text}" for key, (_, text) in results.reasons.items()],
        "reason_codes": [code for code, _ in results.reasons.values()],
    }
