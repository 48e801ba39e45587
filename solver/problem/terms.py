"""The terms of the equation that are functions: what each may read, and how it is read."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..basics.arrays import Floats
from ..domains import Domain
from ..formulas.binding import Offer, binding_of
from ..formulas.function import Function, Source, callable_of
from ..formulas.probes import scattered
from ..formulas.python import PythonFunction
from ..formulas.trees import AXES, Tree, by_axis, leaves, linear_terms

DAMPINGS = {"sawtooth": "eta * sawtooth(v)"}


@dataclass(frozen=True)
class Term:
    """A term of the equation. It may read its `fields`, the coordinates and t."""

    key: str
    symbol: str
    fields: tuple[str, ...]
    """The term's own field comes first."""
    lone_is_field: bool = False
    """Whether a Python function's lone argument is that field, whatever it is called."""

    def allowed(self, domain: Domain) -> tuple[str, ...]:
        return (*self.fields, *AXES[: domain.dimension], "t")

    def function(self, source: Source, domain: Domain, numbers: Mapping[str, float]) -> Function:
        """The source as a function of what it reads. A formula always has the term's own field."""
        allowed, own = self.allowed(domain), self.fields[:1]
        definitions = {**domain.coordinates, **numbers}
        if callable(source) and isinstance(python := callable_of(source), PythonFunction):
            offer = Offer(allowed, own, definitions, self.lone_is_field)
            binding = binding_of(python.written, python.name, offer, python.parameters)
            variables = tuple(x for x in allowed if x in binding.reads)
            python = replace(python, binding=replace(binding, variables=variables))
            return Function(variables, python, python.name)
        if self is DAMPING and isinstance(source, str):
            source = DAMPINGS.get(source.strip().lower(), source)
        found = Function.of(source, allowed, definitions)
        read = () if callable(found.body) else found.reads
        return replace(found, variables=tuple(x for x in allowed if x in own or x in read))


DAMPING = Term("equation.damping", "f", ("v", "u"), lone_is_field=True)
REACTION = Term("equation.reaction", "g", ("u",), lone_is_field=True)
FORCING = Term("equation.forcing", "h", ())
MULTIPLIER = Term("noise.multiplier", "σ", ("u",))
TERMS = {term.key: term for term in (DAMPING, REACTION, FORCING, MULTIPLIER)}


def grid_variables(domain: Domain) -> tuple[str, ...]:
    """The variables that a term can read, in the order in which the methods hold them."""
    return ("v", "u", "t", *AXES[: domain.dimension])


def inner_points(domain: Domain, count: int) -> Floats:
    """Up to `count` points inside the domain, spread evenly and on no grid."""
    low, high = domain.bounds
    tried = math.ceil(2 * count * math.prod(high - low) / domain.volume) + 16
    points = low + (high - low) * scattered(min(tried, 1 << 18), domain.dimension)
    return np.asarray(points[domain.contains(points)][:count])


def sections(function: Function, field: str, domain: Domain, count: int = 8) -> Iterator[Function]:
    """The function along one field, at a few places, times and values of the other field."""
    if function.variables == (field,):
        yield function
        return
    others = 4 * scattered(count, 2)[::-1] - 2
    for point, (other, time) in zip(inner_points(domain, count), others, strict=False):
        fixed = {"u": other, "v": other, "t": time + 2} | by_axis(point)
        yield function.of_only((field,), fixed)


def separated(forcing: Function, domain: Domain) -> tuple[list[tuple[Function, Tree]], Function]:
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
