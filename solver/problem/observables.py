"""Observables: real functions of the state X = (u, v)."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from ..basics.arrays import Floats
from ..basics.errors import InputError, blame
from ..domains import Domain
from ..formulas.function import Function, Source
from ..formulas.parsing import parse
from ..formulas.pruning import pruned
from ..formulas.trees import FIELDS, NUMPY, Tree, leaves, linear_terms, simplified, substitute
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

    names: tuple[str, ...]
    trees: tuple[Tree, ...]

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

        def expand(tree: Tree) -> Tree:
            if isinstance(tree, tuple) and tree[0] in NUMPY:
                return (tree[0], *map(expand, tree[1:]))
            if isinstance(tree, tuple) and tree[0] == "integral":
                return by_parseval(tree[1]) or tree
            return built_in[tree] if isinstance(tree, str) else tree

        own = [expand(parse_observable(source, domain, numbers)) for source in extra.values()]
        return cls((*built_in, *extra), (*built_in.values(), *own))

    def needs(self, *kinds: str) -> list[tuple[Any, ...]]:
        """The leaves of these kinds that any observable reads, each once."""
        found = dict.fromkeys(leaf for tree in self.trees for leaf in leaves(tree))
        return [leaf for leaf in found if isinstance(leaf, tuple) and leaf[0] in kinds]


def by_parseval(integrand: Tree) -> Tree | None:
    """The integral of a quadratic form in u and v as a combination of the `SUMS`, if it is one.

    It then needs no grid, and has closed forms.
    """
    found: list[Tree] = []
    for term, multiple in linear_terms(integrand).items():
        match term:
            case ("^", base, 2.0):
                left = right = linear_terms(base)
            case ("*", first, second):
                left, right = linear_terms(first), linear_terms(second)
            case _:
                return None
        if not left.keys() | right.keys() <= set(FIELDS):
            return None
        for (a, x), (b, y) in product(left.items(), right.items()):
            found.append(("*", multiple * x * y, "".join(sorted(f"{a}{b}")) + "0"))
    return total(found) if found else None


def parse_observable(source: Source, domain: Domain, numbers: Mapping[str, float]) -> Tree:
    if callable(source):
        return ("python", Function.of(source, FIELDS, numbers).body)
    definitions = {**domain.coordinates, **numbers}
    return pruned(parse(str(source), BUILT_IN, domain.dimension, definitions))


def named_observables(given: Any) -> dict[str, Source]:
    """Read a user's own observables, and check their names."""
    if not isinstance(given, Mapping) or len(given) > MAX_OBSERVABLES:
        raise InputError(f'expected at most {MAX_OBSERVABLES} lines like name = "formula"')
    taken, sources = set(BUILT_IN), {}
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
        if isinstance(leaf, tuple) and leaf[0] == "integral":
            return bool(set(FIELDS) & set(leaves(leaf[1])))
        return not (isinstance(leaf, tuple) and leaf[0] == "mode" and leaf[2] > modes)

    return any(map(reads, leaves(tree)))


def quadratic_sums(eigenvalues: Floats, uu: Floats, uv: Floats, vv: Floats) -> dict[str, Floats]:
    """Form the `SUMS` from the products of each mode's coefficients, along the last axis."""
    products = {"uu": uu, "uv": uv, "vv": vv}
    return {name: products[name[:2]] @ eigenvalues ** int(name[2]) for name in SUMS}


def linear_weights(leaf: tuple[Any, ...], modes: int, at: Callable[[Floats], Floats]) -> Floats:
    """The weights on the coefficients that give u(x) or u[k]. Above N, u[k] is 0."""
    if leaf[0] == "mode":
        return np.asarray(np.arange(1.0, modes + 1) == float(leaf[2]), dtype=float)
    return np.asarray(at(np.array([leaf[2:]]))[0])


def integration_oversampling(oversampling: float, dimension: int) -> float:
    """integral(...) gets a finer grid than f: v^4 then comes out exact on a box."""
    return oversampling * {1: 4, 2: 1.5, 3: 1.25}[dimension]
