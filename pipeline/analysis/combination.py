"""The estimates of many points as one dataset, in which the swept keys are dimensions."""

from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np
import xarray as xr

from ergowave.solver.basics.reasons import Reason

from ..store.label_index import coordinates_of
from ..study.points import Located, Point, grid_of, located
from .explanations import as_attributes, explanations_of, warnings_of

ByPoint = dict[Point, xr.Dataset]
"""The estimates of each point that has paths."""

_OF_EACH_POINT = ("seeds_used", "student_degrees")
_NO_PATHS = Reason("unfinished", "The store holds no paths there; a study that names it adds them.")


def combined(points: Sequence[Point], by_point: ByPoint) -> xr.Dataset:
    """Join the points' estimates. What one lacks is NaN, and all their sampled times are kept."""
    if not (grid := grid_of(points)):
        return by_point[Point()]
    datasets, indexes = list(by_point.values()), {}
    for dimension in dict.fromkeys(name for each in datasets for name in each.indexes):
        labels = [each.indexes[dimension] for each in datasets if dimension in each.indexes]
        indexes[dimension] = reduce(lambda a, b: a if a.equals(b) else a.union(b), labels)
    variables: dict[Any, xr.Variable] = {}
    for point, estimates in by_point.items():
        place = [[grid[key].index(label)] for key, label in point.items]
        positions = {dim: indexes[dim].get_indexer(own) for dim, own in estimates.indexes.items()}
        for name in (*estimates.data_vars, *_OF_EACH_POINT):
            own = estimates.variables[name]
            name = f"{name}_" if name in grid else name  # a parameter keeps its name
            if name not in variables:
                shape = [*map(len, grid.values()), *(len(indexes[dim]) for dim in own.dims)]
                blank = np.full(shape, 0 if name == "seeds_used" else np.nan)
                variables[name] = xr.Variable((*grid, *own.dims), blank, own.attrs)
            variables[name].values[np.ix_(*place, *(positions[dim] for dim in own.dims))] = (
                own.values
            )
    coordinates = coordinates_of(grid) | indexes
    coordinates["largest_eigenvalue"] = datasets[0].largest_eigenvalue.variable
    dataset = xr.Dataset(variables, coordinates).set_coords(_OF_EACH_POINT)
    return dataset.assign_attrs(_attributes(points, by_point), swept=list(grid))


def cautions(points: Sequence[Point], by_point: ByPoint) -> list[Located]:
    """Each warning once, with the points where it holds unless that is all of them."""
    found = {point: [_NO_PATHS] for point in points}
    for point, estimates in by_point.items():
        found[point] = [each.reason for each in warnings_of(estimates)]
    return located(found)


def _attributes(points: Sequence[Point], by_point: ByPoint) -> dict[str, Any]:
    each = [estimates.attrs for estimates in by_point.values()]
    longest = max(each, key=lambda own: own["horizon"])
    explanations = {
        subject._replace(point=point): why
        for point, estimates in by_point.items()
        for subject, why in explanations_of(estimates).items()
    }
    of_one_point = {"fingerprint", *points[0].labels.keys() & {"scheme"}}
    return {key: value for key, value in longest.items() if key not in of_one_point} | {
        "complete": int(len(each) == len(points) and all(own["complete"] for own in each)),
        "failed_paths": sum(own["failed_paths"] for own in each),
        "sparse_records": max(own["sparse_records"] for own in each),
        **{
            key: min(own[key] for own in each)
            for key in ("degrees_of_freedom", "seeds", "contraction_seeds")
        },
        **as_attributes(explanations, cautions(points, by_point)),
    }
