"""The terms of the equation that are functions: what each may read, and how it is read."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..basics.arrays import Floats
from ..basics.errors import InputError
from ..domains import Domain
from ..formulas.function import Function, Source
from ..formulas.probes import scattered
from ..formulas.python import PythonFunction
from ..formulas.trees import AXES, Tree, by_axis, leaves, linear_terms

DAMPINGS = {"sawtooth": "eta * sawtooth(v)"}


@dataclass(frozen=True)
class Term:
    """Any may read the coordinates and t, beside its `fields`."""

    key: str
    symbol: str
    fields: tuple[str, ...]
    """Its own comes first."""

    def allowed(self, domain: Domain) -> tuple[str, ...]:
        return (*self.fields, *AXES[: domain.dimension], "t")

    def function(self, source: Source, domain: Domain, numbers: Mapping[str, float]) -> Function:
        """Its variables are its own field, and whatever else it reads."""
        allowed, own = self.allowed(domain), self.fields[:1]
        if self is DAMPING and isinstance(source, str):
            source = DAMPINGS.get(source.strip().lower(), source)
        found = Function.of(source, allowed, {**domain.coordinates, **numbers})
        if isinstance(found.body, PythonFunction):
            return replace(found, variables=self._arguments(found.body, allowed))
        read = () if callable(found.body) else found.reads
        return replace(found, variables=tuple(x for x in allowed if x in own or x in read))

    def _arguments(self, python: PythonFunction, allowed: tuple[str, ...]) -> tuple[str, ...]:
        """They go by name. A lone argument of f or g is its field, whatever it is called."""
        names, own = python.required_arguments(), self.fields[:1]
        if len(names) <= 1 and self in (DAMPING, REACTION):
            return own
        if names and set(names) <= set(allowed):
            return tuple(names)
        if own and set(names[1:]) <= set(allowed[1:]):
            return (*own, *names[1:])
        raise InputError(
            f"{python.name} takes ({', '.join(names)}); name its arguments from "
            f"{', '.join(allowed)}, or give the others defaults"
        )


DAMPING = Term("equation.damping", "f", ("v", "u"))
REACTION = Term("equation.reaction", "g", ("u",))
FORCING = Term("equation.forcing", "h", ())
MULTIPLIER = Term("noise.multiplier", "σ", ("u",))
TERMS = {term.key: term for term in (DAMPING, REACTION, FORCING, MULTIPLIER)}


def grid_variables(domain: Domain) -> tuple[str, ...]:
    """All that a term can read, in the order in which the methods hold them."""
    return ("v", "u", "t", *AXES[: domain.dimension])


def inner_points(domain: Domain, count: int) -> Floats:
    """So many, spread evenly and on no grid."""
    low, high = domain.bounds
    tried = math.ceil(2 * count * math.prod(high - low) / domain.volume) + 16
    points = low + (high - low) * scattered(min(tried, 1 << 18), domain.dimension)
    return np.asarray(points[domain.contains(points)][:count])


def sections(function: Function, field: str, domain: Domain, count: int = 8) -> Iterator[Function]:
    """As a function of one field: at a few places, times and values of the other."""
    if function.variables == (field,):
        yield function
        return
    others = 4 * scattered(count, 2)[::-1] - 2
    for point, (other, time) in zip(inner_points(domain, count), others, strict=False):
        fixed = {"u": other, "v": other, "t": time + 2} | by_axis(point)
        yield function.of_only((field,), fixed)


def separated(forcing: Function, domain: Domain) -> tuple[list[tuple[Function, Tree]], Function]:
    """Products of a shape in space and a formula in t, which project exactly; and the rest."""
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
    """One without t, and one with nothing else."""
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
