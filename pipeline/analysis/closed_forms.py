"""What the Gaussian stand-in says of a sweep's cells, and of their limit."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from ergowave.solver.arrays import Floats
from ergowave.solver.formulas.trees import Tree, linear_terms, operations
from ergowave.solver.observables import integration_oversampling
from ergowave.solver.theory.continuum import LimitMean
from ergowave.solver.theory.cubature import Mean, Obstacle
from ergowave.solver.theory.gaussian import Gaussian
from ergowave.solver.theory.linear import LinearScheme, trace
from ergowave.solver.theory.means import mean_of
from ergowave.solver.theory.stand_in import StandIn

from ..planning.ensemble import Ensemble
from .results import Results
from .selection import Selection

_SAMPLES, _DRAWN = 128, 16
_MOST_TERMS = 5_000_000
_MOST_ENTRIES = 3e8  # of the eigenfunctions on an integral's grid


def is_quadratic(tree: Tree) -> bool:
    """Whether its Gaussian mean is a sum over the modes, and so exact and free."""
    return not any(isinstance(term, tuple) for term in linear_terms(tree))


def quadratic_means(law: Gaussian, trees: tuple[Tree, ...]) -> Floats:
    """NaN for the other observables."""
    return np.array([mean_of(law, t).value if is_quadratic(t) else np.nan for t in trees])


def means(
    law: Gaussian, trees: tuple[Tree, ...], samples: int = _SAMPLES, drawn: int | None = _DRAWN
) -> Floats:
    """(replicate, observable) independent estimates; not finite where there is none."""
    columns = []
    for tree in trees:
        if "integral" in operations(tree) and _entries(law) > _MOST_ENTRIES:
            columns.append(Mean.of(math.nan).replicates)
        else:
            columns.append(mean_of(law, tree, samples, drawn).replicates)
    return np.transpose(columns)


def _entries(law: Gaussian) -> float:
    if law.oversampling is None:
        return 0
    finer = integration_oversampling(law.oversampling, law.domain.dimension)
    return law.basis.point_count(finer) * law.modes


def same_noise_distance(a: LinearScheme, b: LinearScheme, norm: str) -> float:
    """NaN if the two steps take too long to meet again."""
    terms = sum((a.tau / b.tau).as_integer_ratio()) * len(a.eigenvalues)
    return a.same_noise_distance(b, norm) if terms <= _MOST_TERMS else math.nan


class ClosedForms:
    def __init__(self, selection: Selection, stand_in: StandIn) -> None:
        self.selection, self.stand_in = selection, stand_in
        self.trees = selection.model.observables.trees
        self._means: dict[str, Floats] = {}

    def scheme(self, e: Ensemble) -> LinearScheme:
        return self.stand_in.scheme(e.modes, e.tau)

    def in_cell(self, e: Ensemble) -> Floats:
        """As `means`."""
        if e.name not in self._means:
            found = means(self.stand_in.law(e.modes, e.tau), self.trees)
            self._means[e.name] = found if self.scheme(e).is_stable else found * np.nan
        return self._means[e.name]

    @cached_property
    def in_continuous_time(self) -> Floats:
        """With the reference cell's modes and grid."""
        modes, oversampling = self.selection.reference.modes, self.selection.model.oversampling
        return means(self.stand_in.continuous(modes, oversampling), self.trees)

    @cached_property
    def limits(self) -> list[LimitMean]:
        """A Python observable has none: it may be written for the sweep's N alone."""
        continuum, unknown = (
            self.stand_in.continuum,
            LimitMean(Mean.of(math.nan, Obstacle.UNDEFINED), 0),
        )
        return [
            unknown
            if "python" in operations(t)
            else continuum.of(t, continuum.known_for(t), _SAMPLES)
            for t in self.trees
        ]

    @cached_property
    def heavy_tailed(self) -> list[bool]:
        modes = self.selection.reference.modes
        return [self.stand_in.has_heavy_tail(tree, modes) for tree in self.trees]

    def remembered(self, e: Ensemble, start: Floats) -> Floats:
        """By how much the (2N) coefficients at time 0 still shift each mean after the burn-in."""
        scheme, scope = self.scheme(e), self.selection.scope
        if not scheme.is_stable:
            return np.zeros(len(self.trees))
        excess = scheme.remembered(start, scope.burn_in * e.steps, scope.horizon * e.steps)
        law = self.stand_in.law(e.modes, e.tau)
        shifted = replace(law, covariance=law.covariance + scheme.in_coefficients(excess))
        energies = trace(scheme.covariance)
        if (np.abs(excess).max(axis=(1, 2)) > 1e-3 * energies + 1e-12 * energies.sum()).any():
            change = (means(shifted, self.trees) - self.in_cell(e)).mean(axis=0)
        else:
            change = quadratic_means(shifted, self.trees) - quadratic_means(law, self.trees)
        return np.where(np.isfinite(change), change, 0)

    def put_exact_values(self, results: Results) -> None:
        """For a linear equation, beside the measured ones."""
        last, norm = self.selection.reference, self.selection.scope.norm
        reference = self.scheme(last)
        if not reference.is_stable:
            return
        base = quadratic_means(self.stand_in.law(last.modes, last.tau), self.trees)
        for place, e in self.selection.places():
            if (scheme := self.scheme(e)).is_stable:
                own = quadratic_means(self.stand_in.law(e.modes, e.tau), self.trees)
                distance = same_noise_distance(scheme, reference, norm)
                results.put("exact_expectation", own, 0 * own, **place)
                results.put("exact_weak_error", own - base, 0 * own, **place)
                results.put("exact_wasserstein", scheme.wasserstein(reference, norm), 0, **place)
                results.put("exact_same_noise_distance", distance, 0 * distance, **place)
        for i, limit in enumerate(self.limits):
            error = np.nan if limit.mean.obstacle else math.hypot(limit.mean.error, limit.doubt / 2)
            results.put("exact_limit", limit.mean.value, error, observable=i)
