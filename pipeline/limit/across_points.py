"""The limits of all points of a study, as records and as a dataset."""

from collections.abc import Mapping
from dataclasses import asdict, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from ..study.points import Point, grid_of
from .goal import PARTS, Estimate

if TYPE_CHECKING:
    import xarray as xr

Limits = Mapping[Point, Estimate]


def records_of(limits: Limits) -> Any:
    """The limits for JSON: one record or, for a swept study, a list with their `parameters`."""
    if Point() in limits:
        return asdict(limits[Point()])
    return [{"parameters": point.labels} | asdict(limit) for point, limit in limits.items()]


def curve_of(limits: Limits) -> "xr.Dataset":
    """The limits as a dataset, with a dimension for each swept key.

    `scheme` may be such a dimension, so the scheme that the search took is `scheme_used`.
    """
    import xarray as xr

    from ..store.label_index import coordinates_of

    grid, records = grid_of(list(limits)), list(map(asdict, limits.values()))
    shape, variables = [len(labels) for labels in grid.values()], {}
    for name in (field.name for field in fields(Estimate)):
        column = [record[name] for record in records]
        if name == "parts":
            table = [[parts[part] for part in PARTS] for parts in column]
            variables[name] = [*grid, "part"], np.reshape(table, (*shape, -1))
        elif name != "observable":
            variables["scheme_used" if name == "scheme" else name] = (
                [*grid],
                np.reshape(column, shape),
            )
    return xr.Dataset(
        variables,
        coordinates_of(grid) | {"part": list(PARTS), "observable": records[0]["observable"]},
    )
