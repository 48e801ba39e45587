"""Distances between two sets of paths, and between their laws."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import xarray as xr

from ergowave.solver.basics.arrays import Floats, Integers
from ergowave.solver.basics.errors import InputError, blame
from ergowave.solver.problem.norms import DEFAULT_NORM, euclidean, norm_named, scales
from ergowave.solver.readers import values
from ergowave.solver.readers.times import Time

from ..estimators import bracket
from ..estimators.lengths import squared_lengths
from ..estimators.scope import Scope
from ..estimators.tally import Samples, Tally
from .alignment import after, paired, time_of, with_dimension
from .blocks import first_caution, reduced, seed_norm
from .known import Known, point_by_point, warn

_FIELDS = ("lower", "lower_se", "upper", "upper_se")
_SLAB = 1 << 15  # coefficients at a time


def strong_error(
    paths: xr.Dataset,
    reference: xr.Dataset,
    p: float | Sequence[float] = 2,
    norm: str = DEFAULT_NORM,
    *,
    where: xr.DataArray | None = None,
) -> xr.Dataset:
    """The distance between paths on the same noise, in L^p over the seeds, at each snapshot.

    Args:
        paths: A selection of `open_paths`.
        reference: Another, from any store on the same domain.
        p: The order, or several, which make a dimension.
        norm: "energy" (H¹ × L²), "weak" (L² × H⁻¹) or "l2" (u alone).
        where: The seeds to use, as a mask that may differ along other dimensions.

    Returns:
        `value` and `se`.

    Examples:
        >>> paths = ergowave.open_paths("results.zarr").isel(modes=-1)
        >>> ergowave.statistics.strong_error(paths, paths.isel(tau=-1), norm="l2").value.dims
        ('tau', 'snapshot')
    """
    powers = _powers(p)
    (paths, reference), scale = _states(paths, reference, norm, same_noise=True)
    distance = xr.apply_ufunc(
        partial(_distance, scale),
        *(paths.u, paths.v, reference.u, reference.v),
        input_core_dims=[["mode"]] * 4,
        dask="parallelized",
        output_dtypes=[float],
    )
    by_power = [
        seed_norm(distance, power, where).expand_dims(p=[power])
        for power in np.atleast_1d(powers).tolist()
    ]
    result = xr.concat(by_power, "p", "all", "minimal", "override", join="exact")
    result = (result if powers.ndim else result.isel(p=0)).assign_attrs(kind="distance")
    result = result.assign({name: x.drop_attrs(deep=False) for name, x in result.items()})
    return result.transpose(*powers.dims, ..., time_of(paths))


def _distance(scale: Floats, u: Floats, v: Floats, other_u: Floats, other_v: Floats) -> Floats:
    return np.sqrt(squared_lengths(euclidean(u - other_u, v - other_v, scale)))


def wasserstein(
    paths: xr.Dataset,
    reference: xr.Dataset,
    p: float | Sequence[float] = 2,
    norm: str = DEFAULT_NORM,
    burn_in: Time = 0,
) -> xr.Dataset:
    """Bounds on the Wasserstein distance W_p between the stationary laws of two sets of paths.

    The upper bound is the distance between the paths, seed by seed. Between two steps of one
    store, `open_estimates` has a tighter one, from paths on rotated noise.

    Args:
        paths: A selection of `open_paths`.
        reference: Another, from any store on the same domain.
        p: The order, or several, which make a dimension.
        norm: "energy" (H¹ × L²), "weak" (L² × H⁻¹) or "l2" (u alone).
        burn_in: The time to leave out at the start of each path.

    Returns:
        `lower`, `upper`, `lower_se`, `upper_se` and a `caution`.

    Examples:
        >>> paths = ergowave.open_paths("results.zarr").isel(modes=-1)
        >>> bounds = ergowave.statistics.wasserstein(paths, paths.isel(tau=-1), burn_in=12)
        >>> bool(0 < bounds.lower[0] < bounds.upper[0])
        True
    """
    powers = _powers(p)
    sides = [after(_fields(side), burn_in) for side in (paths, reference)]
    known, (lined_up, _) = Known(*sides), _states(sides[0], sides[1], norm, same_noise=False)
    if not known.lacks_equilibrium and known.has_no_law.any():
        warn("The constant mode of u has no stationary law; select the modes from 2 on.")
    else:
        known.announce(lined_up[0])
    result = point_by_point(partial(_bracket, tuple(np.atleast_1d(powers).tolist()), norm), sides)
    return (result if powers.ndim else result.isel(p=0)).assign_attrs(kind="distance")


def _bracket(p: tuple[float, ...], norm: str, *given: xr.Dataset) -> xr.Dataset:
    """The judged bounds between two points' paths after the burn-in."""
    known, (sides, scale) = Known(*given), _states(given[0], given[1], norm, same_noise=False)
    scope, foreseen = known.scope(sides[0], p=p), known.foreseen(sides[0])
    found = reduced(
        [side[name].transpose("seed", time_of(side), ...) for side in sides for name in "uv"],
        partial(_tally, scope, scale),
        _bounds,
        _FIELDS,
        along=("p", np.array(p)),
        items=1 << 30,  # so one cell at a time
        whole=["mode"],
    )
    has_no_law = bool(known.has_no_law.any())
    conditions = {
        "not-finite": ~np.isfinite(found.upper),
        "no-measure": has_no_law,
        "no-noise": known.lacks_noise,
    }
    caution = first_caution(conditions | foreseen)
    withheld = _FIELDS if has_no_law else ("lower_se", "upper_se") if known.lacks_noise else ()
    return found.assign({name: found[name] * np.nan for name in withheld}).assign(caution=caution)


def _tally(
    scope: Scope, scale: Floats, ranks: Integers, entries: Integers, *fields: Floats
) -> Tally:
    tally, length = Tally(scope), max(1, _SLAB // (len(ranks) * len(scale)))
    shared = min(_held_modes(fields[0]), _held_modes(fields[2]))
    for first in range(0, len(entries), length):
        slab = slice(first, first + length)
        u, v, other_u, other_v = (f[:, slab].reshape(len(ranks), -1, len(scale)) for f in fields)
        x, y = euclidean(u, v, scale), euclidean(other_u, other_v, scale)
        bracket.add_settled(tally, ranks, entries[slab], bracket.squares(x, y, shared))
        bracket.add_moments(tally, ranks, entries[slab], x, y)
    return tally


def _held_modes(coefficients: Floats) -> int:
    """The N of a cell, above which it has zeros."""
    held = np.flatnonzero(coefficients.reshape(-1, coefficients.shape[-1]).any(axis=0))
    return int(held.max(initial=-1)) + 1


def _bounds(samples: Samples) -> dict[str, Floats]:
    found = bracket.Bracket(samples)
    bounds = np.where(np.isnan(found.upper[0]), np.nan, [*found.lower, *found.upper])
    return dict(zip(_FIELDS, bounds, strict=True))


def _powers(p: float | Sequence[float]) -> xr.DataArray:
    with blame("p"):
        labels = list(values.powers(p))
    powers = xr.DataArray(labels, {"p": labels})
    return powers if np.ndim(p) else powers[0]


def _fields(paths: xr.Dataset) -> xr.Dataset:
    if not (isinstance(paths, xr.Dataset) and {"u", "v", "eigenvalue"} <= paths.variables.keys()):
        raise InputError("expected a selection of open_paths, with u, v and their eigenvalues")
    return paths[["u", "v"]]


def _states(
    paths: xr.Dataset, reference: xr.Dataset, norm: str, *, same_noise: bool
) -> tuple[list[xr.Dataset], Floats]:
    """Both sides on all their modes, and the factors that make the norm Euclidean."""
    first, second = (
        with_dimension(with_dimension(_fields(side), "seed"), "mode") for side in (paths, reference)
    )
    if same_noise and "snapshot" not in first.dims:  # one time will do
        first, second = with_dimension(first, "snapshot"), with_dimension(second, "snapshot")
    sides = paired(first, second, same_noise=same_noise)
    spectra = (side.eigenvalue.reset_coords(drop=True) for side in sides)
    own, other = xr.align(*spectra, join="outer")
    if (abs(own - other) > 1e-8 * other).any():
        raise InputError(
            "the two sets of paths have other eigenvalues, so their coefficients cannot be "
            "compared; they need the same domain"
        )
    eigenvalues = own.fillna(other).sortby("mode")
    least = sides[0].eigenvalue.attrs.get(
        "first_positive", eigenvalues.where(eigenvalues > 0).min()
    )
    eigenvalues = eigenvalues.where(eigenvalues > 0, least)
    filled = [
        side.drop_vars("eigenvalue").reindex(
            mode=eigenvalues.mode.values, fill_value=0.0, copy=False
        )
        for side in sides
    ]
    return [side.chunk({"mode": -1}) for side in filled], scales(
        norm_named(norm), eigenvalues.values
    )
