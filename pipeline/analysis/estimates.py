"""The analysis from start to end, and the estimates that it leaves in the store."""

import contextlib
import hashlib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from ergowave.solver import values
from ergowave.solver.domains import Mesh
from ergowave.solver.errors import InputError, blame
from ergowave.solver.formulas.function import StoredFunction
from ergowave.solver.norms import norm_named
from ergowave.solver.theory.continuum import FIRST_KNOWN_ON_A_MESH, useful_modes
from ergowave.solver.theory.linearization import NO_MEASURE
from ergowave.solver.theory.stand_in import StandIn
from ergowave.solver.times import Time

from ..errors import DamagedStoreError
from ..execution.executor import Executor
from ..planning.cautions import about_pictures
from ..store.arrays import load_group, save_group
from ..store.formats import read_manifest
from ..store.location import Location, Store
from ..store.manifest import ANALYSIS_GROUP, package_versions
from ..store.progress import Progress
from ..store.skeleton import stored_domain
from ..study import Study
from . import companions, convergence, judgement
from .closed_forms import ClosedForms
from .curves import with_curves
from .expectations import TimeAverages, expectations
from .extrapolation import extrapolate
from .histories import histories
from .results import ALWAYS, EXTRA_COORDINATES, VARIABLES, Results
from .selection import Selection, select
from .summaries import MOMENTS

_METHOD = 4
"""Raise it when an estimate changes, so that stored ones are worked out again."""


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
        cautions = judgement.warnings(selection, estimates)
    return estimates.assign_attrs(
        warnings=[caution.text for caution in cautions],
        warning_codes=[caution.code for caution in cautions],
        fingerprint=_fingerprint(progress),
    )


def _closed_forms(selection: Selection) -> ClosedForms | None:
    """None without an invariant measure or noise, or if the spectrum cannot be evaluated."""
    if not (selection.stationary and selection.random):
        return None
    model = selection.model
    if isinstance(mesh := model.domain, Mesh):
        with contextlib.suppress(InputError):
            mesh = mesh.with_modes(min(useful_modes(mesh), FIRST_KNOWN_ON_A_MESH))
        model = replace(model, equation=replace(model.equation, domain=mesh))
    named = any(isinstance(f.body, StoredFunction) for f in (model.equation.f, model.equation.g))
    stand_in = StandIn(model, selection.linearization, fixed=named)
    try:
        stand_in.spectrum.beyond(0)
    except InputError:
        return None
    return ClosedForms(selection, stand_in)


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
    theory = _closed_forms(selection)
    if selection.model.observables.needs("integral"):
        companions.integrals(selection, executor, results)
    if selection.stationary:
        expectations(selection, averages, theory, results)
    else:
        results.explain("all", "no-measure", NO_MEASURE)
    histories(selection, averages, theory, executor, results)
    convergence.compare(selection, averages, theory, executor, results)
    if selection.stationary and selection.random:
        extrapolate(selection, averages, theory, convergence.ladders(selection), results)
    if selection.model.equation.has_force:
        companions.quadrature(selection, executor, results)
    if theory and selection.model.equation.is_linear:
        theory.put_exact_values(results)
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
    return results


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


def _fingerprint(progress: Progress) -> str:
    """Changes with the paths, with the study's analysis settings, and with the release."""
    study = progress.manifest.study
    release = package_versions()["ergowave"], _METHOD
    basis = progress.fingerprint(), study.time, study.analysis, release
    return hashlib.sha256(repr(basis).encode()).hexdigest()[:32]


def save(location: Location, estimates: xr.Dataset) -> None:
    """Needs the claim."""
    variables = {
        str(name): (list(map(str, v.dims)), v.values) for name, v in estimates.variables.items()
    }
    save_group(
        location,
        ANALYSIS_GROUP,
        variables,
        estimates.attrs | {"coordinates": " ".join(EXTRA_COORDINATES)},
    )


def saved(progress: Progress) -> xr.Dataset | None:
    """The stored estimates, if they are whole and are those of the paths as they are now."""
    try:
        variables, attributes = load_group(progress.location, ANALYSIS_GROUP)
    except DamagedStoreError:
        return None
    if attributes["fingerprint"] != _fingerprint(progress):
        return None
    coordinate = attributes.pop("coordinates").split()
    estimates = xr.Dataset(variables, attrs=attributes).set_coords(coordinate)
    for name in VARIABLES.keys() & estimates.keys():
        estimates[name].attrs["long_name"] = VARIABLES[name][1]
    return estimates


def current(progress: Progress, executor: Executor) -> xr.Dataset:
    estimates = saved(progress)
    return compute(progress, executor) if estimates is None else estimates


def open_estimates(
    store: Store,
    *,
    burn_in: Time | None = None,
    p: Sequence[float] | None = None,
    norm: str | None = None,
) -> xr.Dataset:
    """The estimates of a sweep, each with its standard error in `<name>_se`.

    Those of the last analysis are used if the paths have not changed since and no other `burn_in`,
    `p` or `norm` is asked for. Otherwise they are worked out again, and the store is left as it is.
    `attrs["warnings"]` holds the run's judgement of itself, and `attrs["reasons"]` says why a value
    is missing.
    """
    location = Location.of(store)
    progress = Progress.read(location, read_manifest(location))
    if burn_in is None and p is None and norm is None:
        return with_curves(progress, current(progress, Executor()))
    return with_curves(progress, compute(progress, Executor(), None, burn_in, p, norm))
