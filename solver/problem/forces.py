"""The terms of an equation, sorted by how a method has to project them."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import lru_cache, reduce
from typing import NamedTuple

from ..domains.base import Domain
from ..formulas.function import Function
from ..formulas.pruning import pruned
from ..formulas.trees import AXES, FIELDS, Tree, leaves, linear_terms, substitute
from .scales import Scales
from .separation import Product, split, total
from .skeleton_products import products_in
from .terms import grid_variables

Load = tuple[Function, Tree]
"""A shape in space, and its factor in t."""


def is_linear(function: Function) -> bool:
    """Whether a function is a formula that adds multiples of u and v."""
    return not callable(function.body) and linear_terms(function.body).keys() <= set(FIELDS)


class Shaped(NamedTuple):
    """The products in one term. All get one kind of quadrature, so that they stay in balance."""

    products: tuple[Product, ...]
    sampled: Function | None = None
    """The term itself, if that is on the grid, so that its products only correct it."""
    uniform: Function | None = None
    """The part of the same term that does not vary in space. Errors are judged against both."""

    @property
    def is_linear(self) -> bool:
        """Whether each factor is a number, or a sum of multiples of u and v."""
        return all(is_linear(factor) for _, factor in self.products if factor.reads)


@dataclass(frozen=True)
class GridTerm:
    """A function of the `grid_variables`: `sampled` at the grid's points, plus `shaped` ones."""

    sampled: Function | None
    shaped: tuple[Shaped, ...] = ()

    @property
    def functions(self) -> list[Function]:
        """The functions that a step may have to evaluate on the grid."""
        factors = [factor for each in self.shaped for _, factor in each.products]
        return [*filter(None, [self.sampled]), *factors]


@dataclass(frozen=True)
class Forces:
    """The force is `of_v` + `of_u` + `on_grid`, less the `loads`. What is absent is None."""

    of_v: Function | None
    """The part of the damping f that reads only v. A transform applies it on its way."""
    of_u: Function | None
    """The part of the reaction g that reads only u."""
    on_grid: GridTerm | None
    """The rest of the force, apart from the loads."""
    loads: list[Load]
    noise: GridTerm | None
    """The multiplier times v, where v stands for ΔW."""

    @property
    def in_solve(self) -> bool:
        """Whether an implicit step has to iterate."""
        return bool(self.of_v or self.of_u or self.on_grid)

    @property
    def need_quadrature(self) -> bool:
        return self.in_solve or self.noise is not None

    @property
    def grid_terms(self) -> list[GridTerm]:
        return [term for term in (self.on_grid, self.noise) if term]


@lru_cache(maxsize=16)  # the copies of a model share it, since Python functions are probed
def integrated_forces(terms: tuple[Function, ...], domain: Domain, scales: Scales) -> Forces:
    """Sort f, g, h and the multiplier. Every shape that can be set apart is to be integrated."""
    (f, g, h, multiplier), names = terms, grid_variables(domain)
    alone, sampled, shaped = {}, [], []
    loads: list[Load] = []
    for field, term in (("v", f), ("u", g), ("", h if h.is_zero else h.times(-1.0))):
        if not (field or "t" in term.reads or term.is_zero):
            loads.append((h.of_only(AXES[: domain.dimension]), 1.0))
            continue
        uniform, products, mixed = split(term, domain)
        uniform, products, own = _without_loads(uniform, products, domain)
        loads += own
        if field and uniform.reads <= {field} and not uniform.is_zero:
            alone[field] = uniform.of_only((field,))
        else:
            sampled.append(uniform)
        sampled.append(mixed)
        own_part = Shaped(tuple(products), uniform=None if uniform.is_zero else uniform)
        shaped += [own_part, _found_in(mixed, domain, scales)]
    noise = None
    if not isinstance(multiplier.body, float):
        uniform, products, mixed = split(multiplier, domain)
        parts = Shaped(tuple(products)), _found_in(mixed, domain, scales)
        kicks = [times_noise(each, names) for each in (uniform, mixed) if not each.is_zero]
        noise = grid_term(kicks, [_shaped_times_noise(each, names) for each in parts], names)
    return Forces(alone.get("v"), alone.get("u"), grid_term(sampled, shaped, names), loads, noise)


def times_noise(multiplier: Function, names: tuple[str, ...]) -> Function:
    """A multiplier times ΔW, which takes the place of v among the variables."""
    return multiplier.of_only(names).joined("*", Function(names, "v", "ΔW"))


def _shaped_times_noise(shaped: Shaped, names: tuple[str, ...]) -> Shaped:
    products = tuple(Product(shape, times_noise(f, names)) for shape, f in shaped.products)
    return Shaped(products, shaped.sampled and times_noise(shaped.sampled, names))


def _found_in(mixed: Function, domain: Domain, scales: Scales) -> Shaped:
    return Shaped(()) if mixed.is_zero else Shaped(products_in(mixed, domain, scales), mixed)


def _without_loads(
    uniform: Function, products: list[Product], domain: Domain
) -> tuple[Function, list[Product], list[Load]]:
    """Take the loads out of the parts of a term that are linear.

    Beside a part that is not 0 at rest, such as exp(u), a load may cancel it, and has to share its
    grid.
    """
    loads: list[Load] = []

    def without_load(shape: Function, factor: Function) -> Function:
        assert not callable(factor.body)
        terms = linear_terms(factor.body)
        of_fields = {x: ("*", multiple, x) for x, multiple in terms.items() if x in FIELDS}
        if rest := [("*", -multiple, x) for x, multiple in terms.items() if x not in of_fields]:
            loads.append((shape, total(list(rest))))
            return replace(factor, body=total(list(of_fields.values())))
        return factor

    if _is_affine(uniform):
        uniform = without_load(Function(AXES[: domain.dimension], 1.0, uniform.label), uniform)
    if all(_is_affine(f) or _vanishes_at_rest(f) for _, f in products):
        products = [Product(a, without_load(a, f) if _is_affine(f) else f) for a, f in products]
    return uniform, [each for each in products if not each.factor.is_zero], loads


def _vanishes_at_rest(factor: Function) -> bool:
    assert not callable(factor.body)
    return pruned(substitute(factor.body, dict.fromkeys(FIELDS, 0.0))) == 0.0


def _is_affine(function: Function) -> bool:
    """Whether a formula is multiples of u and v, plus what reads neither."""
    if callable(function.body):
        return False
    return all(x in FIELDS or not {*leaves(x)} & {*FIELDS} for x in linear_terms(function.body))


def grid_term(
    sampled: Iterable[Function], shaped: Iterable[Shaped], names: tuple[str, ...]
) -> GridTerm | None:
    """The sum of some functions and products, or None if there is nothing to sum."""
    functions = [each.of_only(names) for each in sampled if not each.is_zero]
    function = reduce(lambda a, b: a.joined("+", b), functions) if functions else None
    kept = tuple(each for each in shaped if each.products or each.sampled)
    return GridTerm(function, kept) if function or kept else None
