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
from ..estimators.errors_of_means import lengths_to, root
from ..estimators.scope import Scope
from ..estimators.tally import Samples, Tally
from .alignment import (
    after,
    foreseen_caution,
    has_free_mode,
    paired,
    scope_of,
    time_of,
    warn,
    with_dimension,
)
from .blocks import elementwise, first_caution, over_seeds, reduced

_FIELDS = ("lower", "lower_se", "upper", "upper_se", "caution")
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
    squares = xr.apply_ufunc(
        partial(_squared_distance, scale),
        *(paths.u, paths.v, reference.u, reference.v),
        input_core_dims=[["mode"]] * 4,
        dask="parallelized",
        output_dtypes=[float],
    )
    value, se = elementwise(root, *over_seeds(squares ** (powers / 2), where), powers)
    result = xr.Dataset({"value": value, "se": se}, attrs={"kind": "distance"})
    return result.transpose(*powers.dims, ..., time_of(paths))


def _squared_distance(
    scale: Floats, u: Floats, v: Floats, other_u: Floats, other_v: Floats
) -> Floats:
    return lengths_to(euclidean(u - other_u, v - other_v, scale), 2)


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
    sides, scale = _states(paths, reference, norm, same_noise=False)
    paths, reference = (after(side, burn_in) for side in sides)
    scope = scope_of(paths, p=tuple(np.atleast_1d(powers).tolist()))
    result = reduced(
        [
            side[name].transpose("seed", time_of(side), ...)
            for side in (paths, reference)
            for name in "uv"
        ],
        partial(_tally, scope, scale),
        partial(_bounds, _foreseen(paths, scope)),
        _FIELDS,
        along=("p", np.array(scope.p)),
        items=1 << 30,  # so one cell at a time
        whole=["mode"],
    )
    return (result if powers.ndim else result.isel(p=0)).assign_attrs(kind="distance")


def _foreseen(paths: xr.Dataset, scope: Scope) -> str:
    if has_free_mode(paths) and 1 in paths["mode"]:
        warn("The constant mode of u has no stationary law; select the modes from 2 on.")
        return "no-measure"
    return foreseen_caution(paths, scope)


def _tally(
    scope: Scope, scale: Floats, ranks: Integers, entries: Integers, *fields: Floats
) -> Tally:
    tally, length = Tally(scope), max(1, _SLAB // (len(ranks) * len(scale)))
    held = np.flatnonzero(fields[0].reshape(-1, len(scale)).any(axis=0))
    modes = int(held.max(initial=-1)) + 1  # above its N, a cell has zeros
    for first in range(0, len(entries), length):
        slab = slice(first, first + length)
        u, v, other_u, other_v = (f[:, slab].reshape(len(ranks), -1, len(scale)) for f in fields)
        x, y = euclidean(u, v, scale), euclidean(other_u, other_v, scale)
        powers = bracket.powers(x, y, modes, np.array(scope.p))
        tally.add_binned("settled", ranks, powers, entries[slab], scope.edges())
        bracket.add_moments(tally, ranks, entries[slab], x, y)
    return tally


def _bounds(foreseen: str, samples: Samples) -> dict[str, Floats]:
    found = bracket.Bracket(samples)
    table = np.concatenate([found.lower, found.upper])
    caution = first_caution(foreseen, not_finite=~np.isfinite(found.upper[0]))
    table = table * np.nan if foreseen == "no-measure" else table
    return dict(zip(_FIELDS, (*table, caution), strict=True))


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
    """Both on all their modes, and the factors that make the norm Euclidean."""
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
