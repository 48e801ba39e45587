"""From coefficients to fields in space. Paths carry their domain with them, in an attribute."""

import base64
import io
import json
import math
from collections.abc import Callable
from typing import Any, TypeVar, overload

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ergowave.solver import Paths
from ergowave.solver.basics.arrays import Floats, Integers
from ergowave.solver.basics.errors import InputError
from ergowave.solver.domains import Box, Domain, Mesh
from ergowave.solver.domains.base import tensor_points
from ergowave.solver.domains.boundaries import boundary_from
from ergowave.solver.domains.specification import specification
from ergowave.solver.formulas.trees import AXES
from ergowave.solver.problem.equation import region_of

from ..run_errors import ChangedStoreError
from .catalog_files import read_catalog
from .location import Location, Store
from .manifest import Manifest
from .skeleton import stored_domain

Coefficients = TypeVar("Coefficients", xr.Dataset, xr.DataArray)
Sum = Callable[[xr.DataArray], xr.DataArray]
"""A function from coefficients to a field."""

LARGEST_CARRIED_MESH = 16 << 20
"""The most bytes of a mesh, with its eigenvectors, that paths carry. Others need their store."""

_GRID_POINTS = {1: 257, 2: 129, 3: 33}
_TABLE_ENTRIES = 1 << 23


def description(manifest: Manifest, domain: Domain) -> dict[str, str]:
    """The attributes of the coordinate `mode`. They are text, which any file format can hold."""
    if not (arrays := domain.arrays()):
        return {
            key: json.dumps(getattr(manifest.study.equation, key)) for key in ("domain", "boundary")
        }
    packed = io.BytesIO()
    if sum(array.nbytes for array in arrays.values()) > LARGEST_CARRIED_MESH:
        return {"identity": manifest.identity}
    for name, array in arrays.items():
        np.save(packed, name)
        np.save(packed, array)
    return {"mesh": base64.b64encode(packed.getvalue()).decode()}


def _described(attributes: dict[str, str]) -> Domain | None:
    if "mesh" in attributes:
        content, arrays = base64.b64decode(attributes["mesh"]), {}
        packed = io.BytesIO(content)
        while packed.tell() < len(content):
            name = str(np.load(packed))
            arrays[name] = np.load(packed)
        return Mesh.from_arrays(arrays)
    if "domain" in attributes and "mesh" not in (
        given := specification(json.loads(attributes["domain"]))
    ):
        return region_of(
            given, boundary_from(json.loads(attributes.get("boundary", '"dirichlet"')))
        )
    return None


def domain_behind(paths: xr.Dataset | xr.DataArray, store: Store | None = None) -> Domain:
    if store is None:
        try:
            if domain := _described(paths["mode"].attrs):
                return domain
        except (EOFError, KeyError, TypeError, ValueError):
            raise InputError(
                "the domain of these paths is damaged; name their store with store="
            ) from None
    if store is None and "store" not in paths.attrs:
        raise InputError("these paths do not carry their domain; name their store with store=")
    location = Location.of(store or paths.attrs["store"])
    catalog, identity = read_catalog(location), paths["mode"].attrs.get("identity")
    if identity and not store and all(each.identity != identity for each in catalog.manifests):
        raise ChangedStoreError(
            f"{location} has been replaced since these paths were opened; name a store that has "
            "their mesh with store="
        )
    return stored_domain(location, catalog.first)


def _eigenfunctions(domain: Domain, axes: list[Floats], modes: Integers) -> Any:
    """The eigenfunctions on a grid, by axis and then by mode. A large table is made lazily."""
    basis, shape = domain.basis(int(modes.max())), (*map(len, axes[1:]), len(modes))

    def rows(first_axis: Floats) -> Floats:
        points = tensor_points([first_axis, *axes[1:]])
        inside, values = domain.contains(points), np.full((len(points), len(modes)), np.nan)
        if inside.any():
            values[inside] = basis.at(points[inside])[:, modes - 1]
        return values.reshape(-1, *shape)

    if (count := max(1, _TABLE_ENTRIES // math.prod(shape))) >= len(axes[0]):
        return rows(axes[0])
    import dask.array
    from dask.delayed import delayed

    pieces = np.split(axes[0], range(count, len(axes[0]), count))
    return dask.array.concatenate(
        [dask.array.from_delayed(delayed(rows)(x), (len(x), *shape), float) for x in pieces]
    )


def _by_table(domain: Domain, coordinates: dict[str, Any], modes: Integers) -> Sum:
    values = _eigenfunctions(domain, list(coordinates.values()), modes)
    functions = xr.DataArray(values, coordinates | {"mode": modes})
    return lambda coefficients: xr.dot(coefficients, functions, dim="mode")


def _axis_by_axis(box: Any, coordinates: dict[str, Any], modes: Integers) -> Sum:
    """A box's modes are products, so that their values at every point are never needed."""
    axes, basis = list(coordinates.values()), box.basis(int(modes.max()))
    outside = ~box.contains(tensor_points(axes)).reshape(*map(len, axes))

    def summed(coefficients: xr.DataArray) -> xr.DataArray:
        found: xr.DataArray = xr.apply_ufunc(
            lambda given: np.where(outside, np.nan, basis.on_axes(axes, modes - 1, given)),
            coefficients.chunk(mode=-1) if coefficients.chunks else coefficients,
            input_core_dims=[["mode"]],
            output_core_dims=[list(coordinates)],
            dask="parallelized",
            output_dtypes=[float],
            dask_gufunc_kwargs={"output_sizes": dict(zip(coordinates, outside.shape, strict=True))},
        )
        return found.assign_coords(coordinates)

    return summed


@overload
def on_grid(paths: Paths, *, store: None = None, **axes: ArrayLike) -> xr.Dataset: ...
@overload
def on_grid(
    paths: Coefficients, *, store: Store | None = None, **axes: ArrayLike
) -> Coefficients: ...
def on_grid(
    paths: Paths | xr.Dataset | xr.DataArray, *, store: Store | None = None, **axes: ArrayLike
) -> xr.Dataset | xr.DataArray:
    """Turn coefficients into fields in space.

    Args:
        paths: A selection from `open_paths`, or one of its arrays. It carries its domain, also
            through a netCDF file. Or what `simulate` returns.
        store: Where to find the domain, if it is a mesh too large to be carried.
        **axes: The coordinates, as `x=`, `y=` and `z=`. An axis that is left out is covered evenly.

    Returns:
        u and v, or the one field, with the axes in place of `mode`. Outside the domain it is NaN.

    Examples:
        >>> u = ergowave.open_paths("results.zarr").u.isel(modes=-1, tau=-1, seed=0)
        >>> ergowave.on_grid(u, x=[0.25, 0.5]).dims
        ('snapshot', 'x')
    """
    if isinstance(paths, Paths) and paths.domain:
        labels = {"seed": list(paths.seeds), "time": paths.time}
        labels["mode"] = np.arange(1, len(paths.eigenvalues) + 1)
        coefficients = {name: (list(labels), getattr(paths, name)) for name in "uv"}
        return _fields(xr.Dataset(coefficients, labels), paths.domain, axes)
    if not isinstance(paths, xr.Dataset | xr.DataArray) or "mode" not in paths.coords:
        raise InputError("expected coefficients by `mode`, such as open_paths(store) or its u")
    return _fields(paths, domain_behind(paths, store), axes)


def _fields(
    paths: xr.Dataset | xr.DataArray, domain: Domain, axes: dict[str, ArrayLike]
) -> xr.Dataset | xr.DataArray:
    names = AXES[: domain.dimension]
    if unknown := sorted(axes.keys() - names):
        raise InputError(f"the domain has the axes {', '.join(names)}, and no {unknown[0]}")
    even = domain.axes(_GRID_POINTS[domain.dimension])
    coordinates: dict[str, Any] = {
        name: np.atleast_1d(np.asarray(axes.get(name, default), dtype=float))
        for name, default in zip(names, even, strict=True)
    }
    modes = np.atleast_1d(paths["mode"])
    summed = (_axis_by_axis if isinstance(domain, Box) and names[1:] else _by_table)(
        domain, coordinates, modes
    )

    def field(coefficients: xr.DataArray) -> xr.DataArray:
        if "mode" not in coefficients.dims:
            coefficients = coefficients.expand_dims("mode")
        found = summed(coefficients)
        found = found if coefficients.chunks else found.compute()
        return found.rename(coefficients.name).squeeze(
            [name for name in axes if np.ndim(axes[name]) == 0]
        )

    if isinstance(paths, xr.DataArray):
        return field(paths)
    held = [name for name in "uv" if name in paths] or [
        str(name) for name in paths if "mode" in paths[name].dims
    ]
    return xr.Dataset({name: field(paths[name]) for name in held})
