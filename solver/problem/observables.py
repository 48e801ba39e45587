"""Observables: real functions of the state X = (u, v)."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, TypeGuard

import numpy as np

from ..basics.arrays import Floats
from ..basics.errors import InputError, blame
from ..domains import Basis, Domain
from ..formulas.function import Function, Source
from ..formulas.parsing import parse
from ..formulas.pruning import pruned
from ..formulas.trees import (
    FIELDS,
    NUMPY,
    OVER_THE_DOMAIN,
    SLOPES,
    Tree,
    field_and_axis,
    is_over_the_domain,
    leaves,
    linear_terms,
    simplified,
    substitute,
)
from ..readers import values
from .equation import NUMBERS
from .separation import total

SUMS = ("uu0", "uu1", "uu2", "vv0", "vv1", "uv0", "uv1")
"""The sums that the kernel forms at every step: "uv1" is Σ λ_k^1 u_k v_k, and so on."""

BUILT_IN = {
    "energy": "speed^2 * uu1 + mass * vv0",
    "kinetic": "mass * vv0",
    "potential": "speed^2 * uu1",
    "norm": "sqrt(speed^2 * uu1 + mass * vv0)",
    "h2": "uu2 + vv1",
    "lyapunov1": "speed^2 * uu1 + mass * vv0 + epsilon * (uv0 + eta / 2 * uu0)",
    "lyapunov2": "uu2 + vv1 + epsilon * (uv1 + eta / 2 * uu1)",
}
_BUILT_IN_TREES = {
    name: parse(text, (*SUMS, *NUMBERS, "epsilon")) for name, text in BUILT_IN.items()
}
EPSILON = 0.1
MAX_OBSERVABLES = 100


@dataclass(frozen=True)
class Observables:
    """The built-in observables and a user's own, as trees whose leaves the kernel computes.

    A Python function `phi(u, v)` of the coefficients is the leaf ("python", phi).
    """

    names: tuple[str, ...] = ()
    trees: tuple[Tree, ...] = ()

    @classmethod
    def of(
        cls,
        extra: Mapping[str, Source],
        domain: Domain,
        numbers: Mapping[str, float],
        epsilon: float = EPSILON,
    ) -> "Observables":
        known = {**numbers, "epsilon": epsilon}
        built_in = {
            name: simplified(pruned(substitute(tree, known)))
            for name, tree in _BUILT_IN_TREES.items()
        }

        own = [
            expanded(parse_observable(x, domain, numbers), built_in, domain) for x in extra.values()
        ]
        return cls((*built_in, *extra), (*built_in.values(), *own))

    @classmethod
    def unnamed(cls, trees: Sequence[Tree]) -> "Observables":
        return cls(tuple(map(str, range(len(trees)))), tuple(trees))

    def __add__(self, other: "Observables") -> "Observables":
        return Observables(self.names + other.names, self.trees + other.trees)

    def first(self, count: int) -> "Observables":
        return Observables(self.names[:count], self.trees[:count])

    def tree_of(self, name: str) -> Tree:
        return self.trees[self.names.index(name)]

    def needs(self, *kinds: str) -> list[tuple[Any, ...]]:
        """The leaves of these kinds that any observable reads, each once."""
        found = dict.fromkeys(leaf for tree in self.trees for leaf in leaves(tree))
        return [leaf for leaf in found if isinstance(leaf, tuple) and leaf[0] in kinds]

    @property
    def surveyed(self) -> list[tuple[str, Tree]]:
        return list(filter(is_surveyed, self.needs(*OVER_THE_DOMAIN)))

    @property
    def plain_integrals(self) -> list[tuple[str, Tree]]:
        """The integrals that read no derivative, and so share one grid."""
        return [leaf for leaf in self.needs("integral") if not is_surveyed(leaf)]


def expanded(tree: Tree, named: Mapping[str, Tree], domain: Domain) -> Tree:
    """A parsed observable, with these trees for the names of others, and with no needless grid."""
    if isinstance(tree, tuple) and tree[0] in NUMPY:
        return (tree[0], *(expanded(branch, named, domain) for branch in tree[1:]))
    if isinstance(tree, tuple) and tree[0] == "integral":
        return by_parseval(tree[1], domain.dimension) or tree
    return named[tree] if isinstance(tree, str) else tree


def by_parseval(integrand: Tree, dimension: int) -> Tree | None:
    """The integral of a quadratic form as a combination of the `SUMS`, if it is one.

    The form is in u and v, and in the products of their gradients. It then needs no grid, and has
    closed forms.
    """
    found: list[Tree] = []
    of_slopes: dict[str, Floats] = {}
    for term, multiple in linear_terms(integrand).items():
        match term:
            case ("^", base, 2.0):
                left = right = linear_terms(base)
            case ("*", first, second):
                left, right = linear_terms(first), linear_terms(second)
            case _:
                return None
        if not left.keys() | right.keys() <= {*FIELDS, *SLOPES}:
            return None
        for (a, x), (b, y) in product(left.items(), right.items()):
            (one, axis), (other, same_axis) = field_and_axis(str(a)), field_and_axis(str(b))
            pair = "".join(sorted(one + other))
            if axis != same_axis:
                return None
            if axis is None:
                found.append(("*", multiple * x * y, f"{pair}0"))
            else:
                of_slopes.setdefault(f"{pair}1", np.zeros(dimension))[axis] += multiple * x * y
    if any(np.ptp(by_axis) for by_axis in of_slopes.values()):
        return None
    found += [("*", float(by_axis[0]), name) for name, by_axis in of_slopes.items()]
    return total(found) if found else None


def parse_observable(
    source: Source, domain: Domain, numbers: Mapping[str, float], others: Collection[str] = ()
) -> Tree:
    """Read an observable. It may name the built-in ones, and the words in `others`."""
    if callable(source):
        return ("python", Function.of(source, FIELDS, numbers).body)
    definitions = {**domain.coordinates, **numbers}
    return pruned(parse(str(source), [*BUILT_IN, *others], domain.dimension, definitions))


def named_observables(given: Any, taken: Collection[str] = BUILT_IN) -> dict[str, Source]:
    """Read a user's own observables, and check their names against those that are `taken`."""
    if not isinstance(given, Mapping) or len(given) > MAX_OBSERVABLES:
        raise InputError(f'expected at most {MAX_OBSERVABLES} lines like name = "formula"')
    taken, sources = set(taken), {}
    for name, source in ((str(name), source) for name, source in given.items()):
        if name.lower() in taken:
            raise InputError(f"the name {name!r} is taken; choose another")
        if not (0 < len(name) <= 64 and name.isprintable()):
            raise InputError(f"the name {name[:70]!r} must be 1 to 64 printable characters")
        taken.add(name.lower())
        with blame(name):
            sources[name] = values.source(source)
    return sources


def reads_state(tree: Tree, modes: float = math.inf) -> bool:
    """Whether an observable reads anything of a state that has so many modes."""

    def reads(leaf: Tree) -> bool:
        if is_over_the_domain(leaf):
            return bool(values_read(leaf))
        return not (isinstance(leaf, tuple) and leaf[0] == "mode" and leaf[2] > modes)

    return any(map(reads, leaves(tree)))


def values_read(leaf: Tree) -> list[str]:
    """The fields and the derivatives that a leaf reads at a point, or all over the domain."""
    if not (is_over_the_domain(leaf) or (isinstance(leaf, tuple) and leaf[0] == "at")):
        return []
    return [name for name in (*FIELDS, *SLOPES) if name in leaves(leaf[1])]


def is_surveyed(leaf: Tree) -> bool:
    """Whether a leaf is an extremum, a count of zeros, or an integral that reads a derivative."""
    return is_over_the_domain(leaf) and (leaf[0] != "integral" or _reads_a_slope(leaf))


def _reads_a_slope(leaf: Tree) -> bool:
    return not set(SLOPES).isdisjoint(values_read(leaf))


def needs_whole_states(tree: Tree) -> bool:
    """Whether an observable reads more of a Gaussian law than its sums and its point values."""
    return any(is_surveyed(x) or _reads_a_slope(x) or is_python(x) for x in leaves(tree))


def is_python(leaf: Tree) -> TypeGuard[tuple[str, Any]]:
    return isinstance(leaf, tuple) and leaf[0] == "python"


def uses_a_grid(tree: Tree) -> bool:
    return any(map(is_over_the_domain, leaves(tree)))


def quadratic_sums(eigenvalues: Floats, uu: Floats, uv: Floats, vv: Floats) -> dict[str, Floats]:
    """Form the `SUMS` from the products of each mode's coefficients, along the last axis."""
    products = {"uu": uu, "uv": uv, "vv": vv}
    return {name: products[name[:2]] @ eigenvalues ** int(name[2]) for name in SUMS}


def linear_weights(leaf: tuple[Any, ...], basis: Basis) -> Floats:
    """The weights on a field's coefficients that give u(x), u_x(x) or u[k]. Above N, u[k] is 0."""
    if leaf[0] == "mode":
        return np.asarray(np.arange(1.0, len(basis.eigenvalues) + 1) == float(leaf[2]), dtype=float)
    return np.asarray(basis.along(field_and_axis(leaf[1])[1], np.array([leaf[2:]]))[0])


def integration_oversampling(oversampling: float, dimension: int) -> float:
    """integral(...) gets a finer grid than f: v^4 then comes out exact on a box."""
    return oversampling * {1: 4, 2: 1.5, 3: 1.25}[dimension]
