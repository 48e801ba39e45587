"""The stationary moments of a linear equation whose shapes couple its modes, in continuous time.

With the Galerkin matrices D, K and S of friction, stiffness and noise, the mean solves K u = h, and
the covariance solves Lyapunov's equation A C + C Aᵀ + diag(0, S) = 0, for A = [[0, I], [-K, -D]].
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..basics.arrays import Floats
from ..domains import Basis, Domain
from ..formulas.function import Function
from ..formulas.trees import AXES, FIELDS, Tree, linear_terms
from ..problem import form
from ..problem.model import Model
from ..problem.observables import linear_weights, quadratic_sums
from ..shapes import integrals
from .continuum import Continuum
from .law import Gaussian

MOST_MODES = 256
"""Lyapunov's equation takes about a second for so many modes, and eight times that for twice."""


@dataclass(frozen=True)
class Moments:
    """The first and second moments of the coefficients of u, followed by those of v."""

    basis: Basis
    mean: Floats
    second: Floats

    @property
    def sums(self) -> dict[str, Floats]:
        count = len(self.mean) // 2
        uu, vv = np.split(np.diagonal(self.second), 2)
        return quadratic_sums(self.basis.eigenvalues, uu, np.diagonal(self.second, count), vv)

    def weights(self, forms: Sequence[tuple[Any, ...]]) -> Floats:
        """Point values and single coefficients, as rows that multiply the coefficients."""
        weights = np.zeros((len(forms), 2, len(self.mean) // 2))
        for row, each in zip(weights, forms, strict=True):
            row[FIELDS.index(each[1])] = linear_weights(each, weights.shape[2], self.basis.at)
        return weights.reshape(len(forms), -1)

    def form_covariance(self, forms: Sequence[tuple[Any, ...]]) -> Floats:
        """The means of the products of two such forms, which for a centred law are covariances."""
        return np.asarray(self.weights(forms) @ self.second @ self.weights(forms).T)


def quadratic_mean(law: Moments | Gaussian, tree: Tree) -> float:
    """The exact mean of an observable of the second degree at most. Any other gives NaN."""
    total = 0.0
    for term, multiple in linear_terms(tree).items():
        match term:
            case float():
                total += multiple
            case str():
                total += multiple * float(law.sums[term])
            case ("at" | "mode", *_) if isinstance(law, Moments):
                total += multiple * float(law.weights([term])[0] @ law.mean)
            case ("at" | "mode", *_):
                pass
            case ("^", ("at" | "mode", *_) as each, 2.0):
                total += multiple * law.form_covariance([tuple(each)])[0, 0]
            case ("*", ("at" | "mode", *_) as first, ("at" | "mode", *_) as second):
                total += multiple * law.form_covariance([tuple(first), tuple(second)])[0, 1]
            case _:
                return math.nan
    return float(total)


def has_moments(model: Model) -> bool:
    """Whether the equation is linear and autonomous, and its noise does not read the state."""
    return form.is_linear(model) and form.is_autonomous(model) and form.is_additive(model)


class Matrices(NamedTuple):
    """A linear equation's Galerkin system, over its mass."""

    friction: Floats
    stiffness: Floats
    load: Floats


def matrices(model: Model, modes: int) -> Matrices:
    """The Galerkin system of a linear equation on its first modes."""
    domain, equation = model.domain, model.equation
    eigenvalues = domain.basis(modes).eigenvalues
    force = equation.f.of_only(names := ("u", "v", *AXES[: domain.dimension]))
    force = force.joined("+", equation.g.of_only(names)).joined("-", equation.h.of_only(names))
    at_rest = _shape(force, domain)

    def slope(field: str) -> Floats:
        size = model.scales.of(field)
        change = _shape(force, domain, **{field: size}).joined("-", at_rest)
        return integrals.matrix(change, domain, modes) / (size * equation.mass)

    return Matrices(
        np.diag(np.broadcast_to(equation.frictions(eigenvalues), modes)) + slope("v"),
        np.diag(equation.springs(eigenvalues)) + slope("u"),
        -integrals.coefficients(at_rest, domain, modes) / equation.mass,
    )


def slowest_wave(model: Model) -> tuple[float, float] | None:
    """The stiffness and the friction of the slowest wave, if shapes couple a linear equation.

    The stiffness is a Ritz value, and so an upper bound: if it is negative, the equation buckles.
    """
    terms = model.equation.f, model.equation.g
    if not (
        has_moments(model) and any(f.reads & set(AXES) and f.reads & set(FIELDS) for f in terms)
    ):
        return None
    model = form.with_profiled_modes(model)
    count = min(model.domain.profiled_modes, model.domain.modes_at_hand)
    friction, stiffness, _ = matrices(model, count)
    springs, waves = np.linalg.eigh(stiffness)
    first = int(model.domain.has_constant_mode and not any("u" in f.reads for f in terms))
    return float(springs[first]), float(waves[:, first] @ friction @ waves[:, first])


def moments(model: Model, modes: int) -> Moments:
    """The stationary moments of the first modes' Galerkin system. They are NaN if it has none."""
    from scipy.linalg import schur, solve_continuous_lyapunov

    domain, equation, basis = model.domain, model.equation, model.domain.basis(modes)
    friction, stiffness, load = matrices(model, modes)
    gain = integrals.matrix(_shape(model.multiplier, domain), domain, modes) / equation.mass
    noise, zero = gain * model.noise.variances(basis.eigenvalues) @ gain, np.zeros((modes, modes))
    # With u scaled by its frequency, all entries of A are rates, and it is well conditioned.
    w = np.sqrt(equation.springs(domain.lifted(basis.eigenvalues)))
    triangle, turn = schur(np.block([[zero, np.diag(w)], [-stiffness / w, -friction]]))
    if np.diagonal(triangle).max() >= 0:
        return Moments(basis, np.full(2 * modes, np.nan), np.full((2 * modes,) * 2, np.nan))
    forcing = turn[modes:].T @ noise @ turn[modes:]
    scale = np.append(w, np.ones(modes))
    covariance = (
        turn @ solve_continuous_lyapunov(triangle, -forcing) @ turn.T / np.outer(scale, scale)
    )
    mean = np.append(np.linalg.solve(stiffness, load), np.zeros(modes))
    return Moments(basis, mean, covariance + np.outer(mean, mean))


def _shape(function: Function, domain: Domain, **fields: float) -> Function:
    return function.of_only(AXES[: domain.dimension], dict.fromkeys("uvt", 0.0) | fields)


class Truncation(NamedTuple):
    """What a mean on N modes has in excess of that on all modes."""

    excess: float
    error: float
    """The standard error of that, from how it still changes with the number of modes."""
    tail: float
    """The part that the stand-in's tail had to give."""


class CoupledLimit:
    """Truncation errors from the moments on many modes, with the stand-in's tail beyond those."""

    def __init__(self, model: Model, continuum: Continuum, modes: int) -> None:
        self.model, self.domain = model, model.domain
        self.most = max(min(MOST_MODES, self.domain.modes_at_hand), modes)
        self._whole = continuum.law(self.most)
        counts = {modes, self.most, *(max(self.most // share, 1) for share in (2, 4))}
        self._moments = {count: moments(model, count) for count in counts}
        self.modes = modes

    def _remainder(self, tree: Tree, count: int) -> float:
        """The mean on so many modes, less the stand-in's."""
        cut = replace(
            self._whole,
            basis=self.domain.basis(count),
            covariance=self._whole.covariance[:count],
            tail=None,
        )
        return quadratic_mean(self._moments[count], tree) - quadratic_mean(cut, tree)

    def truncation(self, tree: Tree) -> Truncation:
        """An observable's truncation error. It is NaN unless that is of the second degree.

        The remainder is taken to converge no faster than at a point force, with order 1 in 1/√λ.
        """
        last, half, quarter = (self._remainder(tree, max(self.most // n, 1)) for n in (1, 2, 4))
        ratio = 0.5 ** (1 / self.domain.dimension)
        left = max(abs(last - half), ratio * abs(half - quarter)) * ratio / (1 - ratio)
        limit = quadratic_mean(self._whole, tree) + last
        tail = limit - quadratic_mean(self._moments[self.most], tree)
        return Truncation(quadratic_mean(self._moments[self.modes], tree) - limit, left, tail)
