"""The mean of any observable under a Gaussian law."""

import math
from itertools import starmap

import numpy as np

from ..formulas.function import StoredFunction
from ..formulas.trees import (
    SLOPES,
    Tree,
    degree,
    evaluate,
    field_and_axis,
    is_over_the_domain,
    leaves,
    linear_terms,
    substitute,
)
from ..problem.observables import values_read
from .cubature import REPLICATES, Mean, Obstacle, Rays, cubature
from .integrands import integrand_of
from .law import Gaussian
from .linear_forms import Form, is_form, with_linear_integrals_apart
from .root_mean import mean_of_a_root

SAMPLES = 256
_EXPONENTIAL = {"exp", "expm1", "cosh", "sinh", "python"}

_HUGE = 1e30
"""This stands for an infinite quantity, and its tenth power still does not overflow."""
_ROUNDING = 1e-10
"""Weights below this share of the typical slope of the last mode are rounding, and count as 0."""
_UNBOUNDED = 50
"""A term that exceeds this at `_HUGE` is taken to be unbounded. Even a logarithm reaches 69."""


@np.errstate(all="ignore")
def mean_of(
    law: Gaussian, tree: Tree, samples: int = SAMPLES, drawn: int | None = None, seed: int = 0
) -> Mean:
    """The mean of an observable, which is exact if it `is_quadratic`.

    Other terms get about 50 times `samples` points each. There is no bias
    unless `drawn` limits the number of modes that are sampled one by one.
    """
    if not law.is_known:
        return Mean.of(math.nan, Obstacle.UNDEFINED)
    total = np.zeros(REPLICATES)
    obstacles = []
    for term, factor in linear_terms(with_linear_integrals_apart(tree)).items():
        mean = _term_mean(law, term, samples, drawn or law.modes, seed)
        total = total + factor * mean.replicates
        if mean.obstacle:
            obstacles.append(mean.obstacle)
    return Mean(total, obstacles[0] if obstacles else None)


def _term_mean(law: Gaussian, term: Tree, samples: int, drawn: int, seed: int) -> Mean:
    if isinstance(term, float):
        return Mean.of(term)
    if _is_only_named(term):
        return Mean.of(math.nan, Obstacle.UNDEFINED)
    if infinite_leaves(law, term):
        return Mean.of(_at_infinity(law, term), Obstacle.INFINITE)
    if isinstance(term, str):
        return Mean.of(law.sums[term])
    if factors := _linear_factors(term):
        return Mean.of(_mean_of_product(law, factors))
    if (of_a_root := mean_of_a_root(law, term)) is not None:
        return Mean.of(of_a_root)
    integrand = integrand_of(law, term, samples, drawn, seed)
    if integrand.dimension and law.is_random:
        return cubature(integrand, seed)
    origin = np.zeros((1, integrand.dimension))
    values = np.array([integrand.function(replicate)(origin)[0] for replicate in range(REPLICATES)])
    return Mean(values, None if np.isfinite(values).all() else Obstacle.UNDEFINED)


def is_quadratic(tree: Tree) -> bool:
    """Whether an observable is a sum of the kernel's sums and of products of two linear forms."""
    return all(not isinstance(x, tuple) or _linear_factors(x) for x in linear_terms(tree))


def _linear_factors(term: Tree) -> list[dict[Tree, float]] | None:
    """A term as the product of two combinations of linear forms and 1, if it is one."""
    match term:
        case ("^", base, 2.0):
            factors = [base, base]
        case ("*", left, right):
            factors = [left, right]
        case _:
            factors = [term, 1.0]
    found = list(map(linear_terms, factors))
    return found if all(x == 1.0 or is_form(x) for each in found for x in each) else None


def _mean_of_product(law: Gaussian, factors: list[dict[Tree, float]]) -> float:
    forms = [x for x in factors[0] | factors[1] if isinstance(x, tuple)]
    a, b = (np.array([each.get(form, 0.0) for form in forms]) for each in factors)
    means = law.form_means(forms)
    product = (factors[0].get(1.0, 0.0) + a @ means) * (factors[1].get(1.0, 0.0) + b @ means)
    return float(product + (a @ law.form_covariance(forms) @ b if a.any() and b.any() else 0.0))


def _is_only_named(term: Tree) -> bool:
    """Whether the term is a Python observable of which a store has kept only the name."""
    return isinstance(term, tuple) and isinstance(term[1], StoredFunction)


def derivatives_read(tree: Tree) -> list[tuple[str, int]]:
    """The fields whose point values a tree needs, each with the order of a derivative.

    What is linear in a field has finitely many zeros only if that field has a slope.
    """
    found: set[tuple[str, int]] = set()
    for leaf in leaves(with_linear_integrals_apart(tree)):
        if isinstance(leaf, tuple) and not (leaf[0] == "integral" and is_form(leaf)):
            for field, axis in map(field_and_axis, values_read(leaf)):
                found.add((field, (axis is not None) + _counts_crossings(leaf)))
    return sorted(found)


def _counts_crossings(leaf: Form) -> bool:
    return leaf[0] == "zeros" and degree(substitute(leaf[1], dict.fromkeys(SLOPES, "u"))) == 1


def fields_read(tree: Tree) -> list[str]:
    """The fields whose point values a tree needs."""
    return sorted({field for field, _ in derivatives_read(tree)})


def infinite_leaves(law: Gaussian, tree: Tree) -> list[Tree]:
    """The sums that diverge under this law, and what reads a field that has no point values."""
    return [
        leaf
        for leaf in leaves(tree)
        if (isinstance(leaf, str) and math.isinf(law.sums[leaf]))
        or (_lacking(law, leaf) and not _is_held_flat(law, leaf))
    ]


def _lacking(law: Gaussian, leaf: Tree) -> bool:
    return not all(starmap(law.has_point_values, derivatives_read(leaf)))


def _is_held_flat(law: Gaussian, leaf: Tree) -> bool:
    """Whether a leaf is a slope that the boundary holds at 0 in every mode."""
    if not (isinstance(leaf, tuple) and leaf[0] == "at" and leaf[1] in SLOPES):
        return False
    typical = math.sqrt(law.basis.eigenvalues[-1] / law.domain.volume)
    return bool(np.abs(law.weights([leaf])).max() < _ROUNDING * typical)


def _at_infinity(law: Gaussian, term: Tree) -> float:
    """The mean of a term with infinite leaves: ±∞ if it grows with them, and otherwise NaN."""
    infinite, found = infinite_leaves(law, term), set()
    for sign in (1, -1):
        known: dict[Tree, float] = dict.fromkeys(leaves(term), 1.0)
        known |= {leaf: _far_out(law, leaf, sign) for leaf in infinite}
        value = float(evaluate(term, known))
        found.add(math.copysign(math.inf, value) if abs(value) > _UNBOUNDED else math.nan)
    return found.pop() if len(found) == 1 else math.nan


def _far_out(law: Gaussian, leaf: Tree, sign: int) -> float:
    """A leaf's value where what has no point values is huge, with this sign at any one point.

    Over the domain, it takes both signs, and passes 0 between them.
    """
    if not is_over_the_domain(leaf):
        return _HUGE if isinstance(leaf, str) else sign * _HUGE
    kind, inside = leaf
    huge = [name for name in values_read(leaf) if _lacking(law, ("highest", name))]
    others = dict.fromkeys(leaves(inside), 0.1)
    values = [float(evaluate(inside, others | dict.fromkeys(huge, x * _HUGE))) for x in (1, -1, 0)]
    ends = {"highest": max(values), "lowest": min(values), "zeros": _HUGE}
    return ends.get(kind, (values[0] + values[1]) / 2)


def may_grow_exponentially(tree: Tree) -> bool:
    """Whether an observable may outgrow every power of the state."""
    if not isinstance(tree, tuple):
        return False
    if tree[0] in _EXPONENTIAL or (tree[0] == "^" and any(leaves(tree[2]))):
        return True
    return any(map(may_grow_exponentially, tree[1:]))


@np.errstate(all="ignore")
def tail_index(law: Gaussian, tree: Tree) -> float:
    """The tail index k of an observable φ, for which P(|φ| > x) falls like x^(-1/k).

    From k = 1/2 on, the observable has no variance.
    """
    indices = [0.0]
    for term in linear_terms(with_linear_integrals_apart(tree)):
        if may_grow_exponentially(term) and not _is_only_named(term):
            integrand = integrand_of(law, term, 64, 16, 0)
            if integrand.dimension:
                indices.append(float(Rays(integrand).tail_indices.max()))
    return max(indices)
