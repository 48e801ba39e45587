"""Finds products of a shape and a factor in a term that is known only by its values.

This is cross approximation: the shapes are the term at a few values of u, v and t, and the factors
are the term at a few places. The term itself stays in the steps, and the products only correct what
the grid makes of it. So whatever the probes miss is sampled, and is never lost.
"""

from functools import lru_cache
from itertools import compress

import numpy as np

from ..basics.arrays import Floats
from ..basics.errors import InputError
from ..domains.base import Domain
from ..formulas.function import Function
from ..formulas.probes import scattered
from ..formulas.trees import AXES, FIELDS, by_axis
from ..shapes.adaptive import rule_for
from .scales import Scales
from .separation import Product
from .terms import inner_points

_MOST_PRODUCTS = 4
"""Each product costs one more evaluation of the term at every step."""
_PROBES, _DECADES = 96, 3
"""So many values of u, v and t are tried, within so many decades of their scales."""
_FAR = np.array([1e6, -1e9, 1e12, -1e18])
"""A term is linear only if it is so here too, as its formula would be, however weak the noise."""
_PLACES = 96  # spread evenly, and at most as many again where the term has features
_FIT = 1e-9
"""Products hold a term if they give all its probes to this share, which rounding explains."""


@lru_cache(maxsize=16)
@np.errstate(all="ignore")
def products_in(term: Function, domain: Domain, scales: Scales) -> tuple[Product, ...]:
    """Products whose sum is the term, or none if it takes too many. Linear factors are formulas.

    If the factors are linear, a part of the term that is the same everywhere may be left out.
    """
    probes = _probes(scales)
    try:
        places = _places(term, domain, [{k: x[i] for k, x in probes.items()} for i in (0, 1)])
    except InputError:  # it is not finite at those values
        return ()
    far = scales.point(*np.outer([0.37, -0.61, 0.83], _FAR))
    everywhere = {name: np.append(values, far[name]) for name, values in probes.items()}
    linear = _linear_products(term, domain, scales, places, *_table(term, everywhere, places))
    if linear is not None:
        return tuple(linear)
    return tuple(_crossed(term, domain, places, *_table(term, probes, places)))


def _table(
    term: Function, probes: dict[str, Floats], places: Floats
) -> tuple[dict[str, Floats], Floats]:
    """The probes at which the term is finite, and its (probe, place) values there."""
    rows = {name: values[:, None] for name, values in probes.items()}
    table = np.broadcast_to(term.at(rows | by_axis(places.T)), (len(rows["t"]), len(places)))
    is_usable = np.isfinite(table).all(axis=1)
    return {name: values[is_usable] for name, values in probes.items()}, table[is_usable]


def _probes(scales: Scales) -> dict[str, Floats]:
    """Values of u, v and t of many sizes. The first two are ordinary ones."""
    shares = 2 * scattered(_PROBES, 3).T - 1
    sizes = 10.0 ** (_DECADES * (2 * np.abs(shares) - 1))
    u, v, t = np.column_stack([[0.37, 0.61, 0.83], [-0.71, -0.43, 2.9], np.sign(shares) * sizes])
    return scales.point(u, v, np.abs(t))


def _places(term: Function, domain: Domain, ordinary: list[dict[str, float]]) -> Floats:
    """Points all over the domain, and in the cells where the term's rule had to be refined."""
    chart, found = domain.chart(), [inner_points(domain, _PLACES)]
    for fixed in ordinary:
        rule = rule_for(term.of_only(AXES[: domain.dimension], fixed), chart)
        cut = rule.cells.take(rule.cells.are_cut)
        cut = cut.take(slice(None, None, 1 + 2 * len(cut.panel) // _PLACES))
        found.append(chart.points_in(*cut.shares(np.array([0.5]))))
    return np.concatenate(found)


def _linear_products(
    term: Function,
    domain: Domain,
    scales: Scales,
    places: Floats,
    probes: dict[str, Floats],
    table: Floats,
) -> list[Product] | None:
    """The products, if all that differs from place to place is of the first degree in u and v."""
    if "t" in term.reads:
        return None
    axes, rest = AXES[: domain.dimension], {"u": 0.0, "v": 0.0, "t": 0.0}
    load = term.of_only(axes, rest)
    products = [Product(load, Function(term.variables, 1.0, "1"))]
    for field in (field for field in FIELDS if field in term.reads):
        change = term.of_only(axes, rest | {field: scales.of(field)}).joined("-", load)
        products.append(
            Product(change, Function(term.variables, ("/", field, scales.of(field)), field))
        )
    rows = {name: x[:, None] for name, x in probes.items()} | dict.fromkeys(axes, 0.0)
    parts = np.array([factor.at(rows) * shape(*places.T) for shape, factor in products])
    left, size = table - parts.sum(axis=0), np.abs(table) + np.abs(parts).sum(axis=0)
    if not (np.ptp(left, axis=1) <= _FIT * size.max(axis=1)).all():
        return None
    # A slope that is the same everywhere needs no correction, and a load does unless it is 0.
    values = [shape(*places.T) for shape, _ in products]
    needed = [values[0].any(), *(np.ptp(x) > _FIT * np.abs(x).max() for x in values[1:])]
    return list(compress(products, needed))


def _crossed(
    term: Function, domain: Domain, places: Floats, probes: dict[str, Floats], table: Floats
) -> list[Product]:
    """Gaussian elimination with full pivoting, on the table and on the functions alike."""
    axes, sizes = AXES[: domain.dimension], np.abs(table).max(axis=1, keepdims=True)
    left = table / np.where(sizes > 0, sizes, 1)
    pivots: list[tuple[np.intp, np.intp]] = []
    while np.abs(left).max(initial=0) > _FIT:
        if len(pivots) == _MOST_PRODUCTS:
            return []
        row, column = np.unravel_index(np.abs(left).argmax(), left.shape)
        pivots.append((row, column))
        left = left - np.outer(left[:, column], left[row] / left[row, column])
    if not pivots:
        return []
    rows, columns = np.transpose(pivots)
    sections = [term.of_only(axes, {k: x[row] for k, x in probes.items()}) for row in rows]
    inverse = np.linalg.inv(table[np.ix_(rows, columns)] / sizes[rows]) / sizes[rows].T
    others = tuple(name for name in term.variables if name not in axes)
    factors = [term.of_only(others, by_axis(places[column])) for column in columns]
    shapes = [_combination(sections, multiples) for multiples in inverse]
    return [Product(a, f.of_only(term.variables)) for a, f in zip(shapes, factors, strict=True)]


def _combination(functions: list[Function], multiples: Floats) -> Function:
    first, *others = (f.times(float(x)) for f, x in zip(functions, multiples, strict=True))
    for other in others:
        first = first.joined("+", other)
    return first
