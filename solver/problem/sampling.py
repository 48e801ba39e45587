"""A term at a few places that stand for the whole domain, none of which can miss a narrow shape."""

import contextlib
from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..basics.arrays import Floats, Integers
from ..basics.errors import InputError
from ..domains.base import Domain
from ..domains.charts import Chart
from ..formulas.function import Function
from ..formulas.probes import scattered
from ..formulas.trees import AXES, by_axis
from ..shapes import integrals
from ..shapes.boxes import Cells
from .scales import Scales
from .separation import split
from .skeleton_products import products_in
from .terms import inner_points

_SECTIONS = 8


class Pooled(NamedTuple):
    """A term at the `inner_points`, with each shape replaced by its mean about each point."""

    points: Floats
    weights: Floats
    """The share of the domain that each point stands for."""
    sampled: list[Function]
    products: list[tuple[Floats, Function]]

    def at(self, known: dict[str, Any]) -> Floats:
        """The term's (point, sample) values, for u, v and t that broadcast to that shape."""
        known = known | by_axis(self.points.T[..., None])
        parts = [function.at(known) for function in self.sampled]
        parts += [means[:, None] * factor.at(known) for means, factor in self.products]
        return sum(parts, np.zeros((len(self.points), 1)))


@lru_cache(maxsize=32)
def pooled(term: Function, domain: Domain, scales: Scales, count: int) -> Pooled:
    """Pool a term about so many points. Each point gets the panels that are nearest to it."""
    points = inner_points(domain, count)
    if not term.reads & set(AXES):
        return Pooled(points, np.full(len(points), 1 / len(points)), [term], [])
    chart, (uniform, products, mixed) = domain.chart(), split(term, domain)
    nearest = _nearest(chart, domain, count)

    def totals(shape: Function) -> Floats:
        by_panel = integrals.panel_integrals(shape, chart)
        return np.asarray(np.bincount(nearest, by_panel, len(points)), dtype=float)

    volumes = totals(Function(AXES[: domain.dimension], 1.0, "1"))
    divisors = np.where(volumes > 0, volumes, np.inf)
    tables = [(totals(shape) / divisors, factor) for shape, factor in products]
    for shape, factor in () if mixed.is_zero else products_in(mixed, domain, scales):
        tables.append((totals(shape) / divisors - shape(*points.T), factor))
    return Pooled(points, volumes / volumes.sum(), [uniform, mixed], tables)


@lru_cache(maxsize=8)
def _nearest(chart: Chart, domain: Domain, count: int) -> Integers:
    from scipy.spatial import KDTree

    centres = chart.points_in(*Cells.of(chart).shares(np.array([0.5])))
    return np.asarray(KDTree(inner_points(domain, count)).query(centres)[1])


def sections(function: Function, field: str, domain: Domain, scales: Scales) -> Iterator[Function]:
    """The function along one field, at a few places, times and values of the other field.

    The places include those where it is lowest and highest.
    """
    if function.variables == (field,):
        yield function
        return
    points = inner_points(domain, _SECTIONS)
    if function.reads & set(AXES):
        with contextlib.suppress(InputError):  # it is not finite at those values
            shape = function.of_only(AXES[: domain.dimension], scales.ordinary)
            points = np.vstack([points, integrals.extremes(shape, domain)])
    others = 4 * scattered(len(points), 2)[::-1] - 2
    for point, (other, time) in zip(points, others, strict=True):
        yield function.of_only((field,), scales.point(other, other, time + 2) | by_axis(point))
