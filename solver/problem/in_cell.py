"""A term on the grid as one cell takes it: by matrices where it is linear, and else by tables."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache, partial, reduce

import numpy as np

from ..basics.arrays import Floats
from ..domains.base import Domain
from ..domains.boundaries import NEUMANN, PERIODIC
from ..domains.box import Box
from ..formulas.function import Function
from ..formulas.trees import linear_terms
from ..shapes import integrals
from .forces import GridTerm, Shaped, is_linear
from .terms import grid_variables

MOST_DENSE_MODES = 256
"""The most modes for which a linear term is exact. Beyond them a matrix is too slow and large."""
_LEAST_FOR_A_SERIES = 33
"""From so many modes on, an interval's fast transform is quicker than a matrix."""
_SERIES_OVERSAMPLING = 2.5
"""Anything above 2 is exact. This gives grid sizes whose transforms measured fastest."""

Table = Callable[[Floats], Floats]
"""A function from a grid's (point, axis) nodes to a shape's stand-in at each of them."""


@dataclass
class CellTerm:
    """The projection of `function` on the grid, plus the `matrices` times the coefficients."""

    function: Function | None = None
    """It takes the `grid_variables`, and then one value from each of the `tables`."""
    tables: dict[str, Table] = field(default_factory=dict)
    matrices: dict[str, Floats] = field(default_factory=dict)
    """By the field that they multiply."""
    oversampling: float | None = None
    """That of a grid of its own, if it has one."""


def has_matrices(shaped: Shaped, modes: int) -> bool:
    """Whether a cell takes these products by their Galerkin matrices, and so exactly."""
    return shaped.is_linear and modes <= MOST_DENSE_MODES


def is_load(factor: Function) -> bool:
    return not factor.reads & {"u", "v"}


def is_exact(shaped: Shaped, modes: int) -> bool:
    """Whether a cell takes these products with no error but that of their shapes' integrals."""
    return has_matrices(shaped, modes) or all(is_load(f) for _, f in shaped.products)


@lru_cache(maxsize=64)
def is_averaged(shaped: Shaped, domain: Domain, modes: int, oversampling: float) -> bool:
    """Whether the grid does better with the shapes' local means than with their samples.

    Samples are far better for a smooth shape, and may be anything for a narrow one.
    """
    check = integrals.GridCheck(domain, modes, oversampling)
    averaged, sampled = (
        max(check.error(shape, averaged=each) for shape, _ in shaped.products)
        for each in (True, False)
    )
    return averaged < sampled


def in_cell(term: GridTerm, domain: Domain, modes: int, oversampling: float) -> CellTerm:
    """Choose the quadrature of each of a term's parts, for so many modes and this grid."""
    found = CellTerm()
    factors: dict[str, Function] = {}

    def add(factor: Function, shape: Function, values: Table | None, *, less_samples: bool) -> None:
        name = f"shape{len(factors)}"
        factors[name] = factor
        found.tables[name] = partial(_table, shape, values, less_samples)

    for shaped in term.shaped:
        again = shaped.sampled is not None
        for shape, factor in shaped.products:
            if is_exact(shaped, modes) and is_load(factor):
                add(factor, shape, partial(_projection, shape, domain, modes), less_samples=again)
            elif has_matrices(shaped, modes):
                assert not callable(factor.body)
                for name, multiple in linear_terms(factor.body).items():
                    matrix = multiple * integrals.matrix(shape, domain, modes)
                    found.matrices[str(name)] = found.matrices.get(str(name), 0.0) + matrix
                if again:
                    add(factor, shape, None, less_samples=True)
            elif is_averaged(shaped, domain, modes, oversampling):
                chart = domain.chart(modes, oversampling)
                add(factor, shape, partial(integrals.local_means, shape, chart), less_samples=again)
            elif not again:
                add(factor, shape, partial(_samples, shape), less_samples=False)
    found.function = _sum_of(factors, term.sampled, domain)
    return found


def as_series(term: GridTerm, domain: Domain, modes: int) -> CellTerm | None:
    """A linear term on an interval without its matrices, if that is quicker. It is as exact.

    Two modes' product is a cosine series of at most twice their degree. So a shape counts only up
    to that degree, and a grid with more cells than that integrates the rest.
    """
    if not (isinstance(domain, Box) and domain.dimension == 1 and modes >= _LEAST_FOR_A_SERIES):
        return None
    products = tuple(each for shaped in term.shaped for each in shaped.products)
    if not (products and modes <= MOST_DENSE_MODES and all(map(is_linear, term.functions))):
        return None
    (cells,) = domain.basis(modes).cells(_SERIES_OVERSAMPLING)
    waves = domain if domain.boundary == PERIODIC else domain.with_boundary(NEUMANN)
    factors = {f"shape{i}": factor for i, (_, factor) in enumerate(products)}
    tables: list[Table] = [partial(_projection, a, waves, cells - 1) for a, _ in products]
    function = _sum_of(factors, term.sampled, domain)
    return CellTerm(function, dict(zip(factors, tables, strict=True)), {}, _SERIES_OVERSAMPLING)


def _sum_of(
    factors: dict[str, Function], sampled: Function | None, domain: Domain
) -> Function | None:
    """The sum of the sampled part, and of each factor times the table of its name."""
    names = (*grid_variables(domain), *factors)
    parts = [
        Function(names, name, name).joined("*", f.of_only(names)) for name, f in factors.items()
    ]
    parts += [sampled.of_only(names)] if sampled else []
    return reduce(lambda a, b: a.joined("+", b), parts) if parts else None


def _samples(shape: Function, grid: Floats) -> Floats:
    return shape(*grid.T)


def _projection(shape: Function, domain: Domain, modes: int, grid: Floats) -> Floats:
    """A shape's part in the first modes, of which any grid then gives the true coefficients."""
    basis, coefficients = domain.basis(modes), integrals.coefficients(shape, domain, modes)
    pieces = np.array_split(grid, 1 + len(grid) * modes // (1 << 22))
    return np.concatenate([basis.at(piece) @ coefficients for piece in pieces])


def _table(shape: Function, values: Table | None, less_samples: bool, grid: Floats) -> Floats:
    table = values(grid) if values else np.zeros(len(grid))
    return table - _samples(shape, grid) if less_samples else table
