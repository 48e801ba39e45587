"""How stores of formats 1 and 2 sort the terms. Their paths go on with it, bit for bit."""

from dataclasses import replace

from ..domains.base import Domain
from ..formulas.function import Function
from ..formulas.trees import AXES, Tree, leaves, linear_terms
from .equation import Equation
from .forces import Forces, GridTerm, Shaped, grid_term, times_noise
from .terms import grid_variables


def sampled_forces(equation: Equation, multiplier: Function) -> Forces:
    """Sort the terms so that every one but a load is sampled at the grid's points."""
    names, alone, together = grid_variables(equation.region), {}, []
    for field, function in (("v", equation.f), ("u", equation.g)):
        if function.variables != (field,):
            together.append(function)
        elif not function.is_zero:
            alone[field] = function
    loads, rest = _separated(equation.h, equation.region)
    if not rest.is_zero:
        together.append(rest.of_only(names).times(-1.0))

    def on_grid(terms: list[Function]) -> GridTerm | None:
        return grid_term(terms, [Shaped((), f) for f in terms if f.reads & set(AXES)], names)

    noise = on_grid([] if isinstance(multiplier.body, float) else [times_noise(multiplier, names)])
    return Forces(alone.get("v"), alone.get("u"), on_grid(together), loads, noise)


def _separated(forcing: Function, domain: Domain) -> tuple[list[tuple[Function, Tree]], Function]:
    """Split a forcing into products of a shape in space and a formula in t, and the rest."""
    axes, zero = AXES[: domain.dimension], replace(forcing, body=0.0)
    if "t" not in forcing.reads:
        return ([] if forcing.is_zero else [(forcing.of_only(axes), 1.0)]), zero
    if callable(forcing.body):
        return [], forcing
    products, rest = [], zero
    for term, multiple in linear_terms(forcing.body).items():
        if factors := _factors(term):
            products.append(
                (Function(axes, factors[0], forcing.label), ("*", multiple, factors[1]))
            )
        else:
            rest = rest.joined("+", replace(forcing, body=("*", multiple, term)))
    return list(products), rest


def _factors(tree: Tree) -> tuple[Tree, Tree] | None:
    """Split a product into a factor without t and a factor in t alone, if that is possible."""
    read = set(leaves(tree))
    if "t" not in read:
        return tree, 1.0
    if read == {"t"}:
        return 1.0, tree
    if isinstance(tree, tuple) and tree[0] in ("*", "/"):
        left, right = map(_factors, tree[1:])
        if left and right:
            return (tree[0], left[0], right[0]), (tree[0], left[1], right[1])
    return None
