"""What the Gaussian stand-in says of a sweep's cells, and of their limit."""

import contextlib
import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from ergowave.solver.basics.arrays import Floats
from ergowave.solver.basics.errors import InputError
from ergowave.solver.basics.reasons import Reason
from ergowave.solver.formulas.trees import Tree, operations
from ergowave.solver.gaussian import between_laws
from ergowave.solver.gaussian.cell_means import ROUGH_SAMPLES, CellMeans, Setup
from ergowave.solver.gaussian.chain import LinearChain
from ergowave.solver.gaussian.continuum import FIRST_SOLVED
from ergowave.solver.gaussian.coupled import CoupledChain
from ergowave.solver.gaussian.cubature import REPLICATES, Mean, Obstacle
from ergowave.solver.gaussian.law import Gaussian
from ergowave.solver.gaussian.limit_means import LimitMean, limit_mean
from ergowave.solver.gaussian.means import is_quadratic, mean_of
from ergowave.solver.gaussian.stand_in import StandIn
from ergowave.solver.problem.form import on_domain

from ..planning.ensemble import Ensemble
from .registry import Analysis, shared
from .selection import Selection

_CONTROL_SAMPLES = 2048
"""The cubature's size for a control's mean, whose error goes straight into the bar."""
_MOST_TERMS = 5_000_000  # modes times steps until two grids of time meet again
_MOST_PRODUCTS = 1e9  # the same times the modes squared, if they are coupled
_INTEGRATED = 1e-8  # of a mean: a smaller difference is the tolerance of the true integrals
_FORGOTTEN = 1e-3
"""If each mode's second moments are within this share of their limit, no cubature could see it."""


def quadratic_means(law: Gaussian, trees: tuple[Tree, ...]) -> Floats:
    """The means of the quadratic observables, and NaN for the others."""
    return np.array([mean_of(law, t).value if is_quadratic(t) else np.nan for t in trees])


def same_noise_distance(a: LinearChain, b: LinearChain, norm: str) -> float:
    """The distance of two chains on one noise. It is NaN if their steps meet again too seldom."""
    terms = sum((a.tau / b.tau).as_integer_ratio()) * len(a.eigenvalues)
    return a.same_noise_distance(b, norm) if terms <= _MOST_TERMS else math.nan


def coupled_distances(a: CoupledChain, b: CoupledChain, norm: str) -> tuple[float, float]:
    """W_2 between two chains' laws, and their distance on one noise if that is cheap to find."""
    pieces, modes = sum((a.uniform.tau / b.uniform.tau).as_integer_ratio()), max(a.modes, b.modes)
    is_cheap = pieces * modes**3 <= _MOST_PRODUCTS if b.linked else pieces * modes <= _MOST_TERMS
    on_one_noise = between_laws.same_noise_distance(a, b, norm) if is_cheap else math.nan
    return between_laws.wasserstein(a, b, norm), on_one_noise


class ClosedForms:
    """The stand-in's means of all observables, as (replicate, observable) estimates."""

    def __init__(self, selection: Selection, found: CellMeans) -> None:
        self.selection, self.found, self.stand_in = selection, found, found.stand_in
        self.trees = selection.model.observables.trees

    def chain(self, e: Ensemble) -> CoupledChain:
        return self.found.chain(Setup(e.modes, e.tau))

    def law(self, e: Ensemble) -> Gaussian:
        return self.found.of_stand_in(Setup(e.modes, e.tau))

    def means(self, law: Gaussian) -> Floats:
        """The means under any law, which are not finite where there is none."""
        return np.transpose([self.found.rough_mean(law, tree).replicates for tree in self.trees])

    @cached_property
    def unstable(self) -> list[Ensemble]:
        """The cells in which some mode grows at every step."""
        return [e for _, e in self.selection.places() if not self.chain(e).is_stable]

    def in_cell(self, e: Ensemble) -> Floats:
        """The means in a cell. They are NaN if it is unstable."""
        if e in self.unstable:
            return np.full((REPLICATES, len(self.trees)), np.nan)
        return self.means(self.law(e))

    def exact_means(self, e: Ensemble) -> Floats:
        """The quadratic observables' means in a cell, with true integrals and not the kernel's."""
        return quadratic_means(replace(self.law(e), oversampling=None), self.trees)

    def integral_bias(self, e: Ensemble) -> Floats:
        """What the kernel's quadrature adds to those. It is 0 for other observables."""
        if e in self.unstable or not self.selection.model.observables.needs("integral"):
            return np.zeros(len(self.trees))
        exact = self.exact_means(e)
        bias = quadratic_means(self.law(e), self.trees) - exact
        return np.where(np.abs(bias) > _INTEGRATED * np.abs(exact), bias, 0)

    def in_continuous_time(self) -> Floats:
        """The means for τ = 0, with the reference cell's modes and grid."""
        modes, oversampling = self.selection.reference.modes, self.selection.model.oversampling
        return self.means(self.found.in_continuous_time(modes, oversampling))

    @cached_property
    def limits(self) -> list[LimitMean]:
        """The means for N = ∞. A Python observable has none: it may be written for one N alone."""
        continuum = self.stand_in.continuum
        unknown = LimitMean(Mean.of(math.nan, Obstacle.UNDEFINED), 0)
        return [
            unknown
            if "python" in operations(tree)
            else limit_mean(continuum, tree, continuum.first_extent(tree), ROUGH_SAMPLES)
            for tree in self.trees
        ]

    def remembered(self, e: Ensemble, start: Floats) -> Floats:
        """By how much (seed, 2N) starts still shift each mean after the burn-in."""
        if e in self.unstable:
            return np.zeros(len(self.trees))
        scope, law = self.selection.scope, self.law(e)
        moments = self.chain(e).averaged(start, scope.burn_in * e.steps, scope.horizon * e.steps)
        shifted = Gaussian.of(law.domain, law.basis, moments, law.oversampling)
        change = quadratic_means(shifted, self.trees) - quadratic_means(law, self.trees)
        if _differ(law, shifted):
            change = np.where(
                np.isnan(change), (self.means(shifted) - self.in_cell(e)).mean(axis=0), change
            )
        return np.where(np.isfinite(change), change, 0)


def _differ(law: Gaussian, other: Gaussian) -> bool:
    """Whether some mode's moments differ by so much that a cubature could see it."""
    variances, others = (np.diagonal(x.covariance, axis1=1, axis2=2) for x in (law, other))
    excess = np.abs(others - variances) + (other.means - law.means) ** 2 / _FORGOTTEN
    return bool((excess > _FORGOTTEN * variances + 1e-12 * variances.sum(axis=0)).any())


@shared
def _cell_means(analysis: Analysis) -> CellMeans:
    model = analysis.selection.model
    with contextlib.suppress(InputError):  # a coarse mesh
        modes = min(model.domain.useful_modes, FIRST_SOLVED)
        model = on_domain(model, model.domain.with_modes(modes))
    return CellMeans(StandIn(model, analysis.selection.facts.stand_in))


def control_means(analysis: Analysis, e: Ensemble) -> Floats:
    """Independent (replicate, observable) estimates of the control's means, or NaN."""
    trees, found = analysis.selection.model.observables.trees, _cell_means(analysis)
    with contextlib.suppress(InputError):  # a Python function that the store only names
        law = found.of_control(Setup(e.modes, e.tau))
        each = (found.rough_mean(law, tree, _CONTROL_SAMPLES, drawn=None) for tree in trees)
        means = np.transpose([mean.replicates for mean in each])
        return np.where(np.isfinite(means), means, np.nan)
    return np.full((REPLICATES, len(trees)), np.nan)


@shared
def _has_stand_in(analysis: Analysis) -> bool:
    """Whether there is an equilibrium under noise, and the spectrum is known for every mode."""
    if not (analysis.selection.facts.has_equilibrium and analysis.selection.has_noise):
        return False
    try:
        _cell_means(analysis).stand_in.spectrum.beyond(0)
    except InputError:
        return False
    return True


@shared
def why_unprobed(analysis: Analysis) -> Reason | None:
    """Why the scheme's law cannot be read off a step from each unit vector, if it cannot."""
    if not _has_stand_in(analysis):
        return None
    name, found = analysis.selection.model.scheme.name, _cell_means(analysis)
    try:
        chains = [
            found.chain(Setup(e.modes, e.tau)).uniform for _, e in analysis.selection.places()
        ]
        chains[-1].step_table()
    except InputError:
        text = f"the store only names the scheme {name}; running the study again passes it"
    else:
        if all(chain.is_linear() for chain in chains):
            return None
        text = f"the scheme {name} is not linear, mode by mode, on a linear equation"
    return Reason("unprobed-scheme", text)


@shared
def closed_forms(analysis: Analysis) -> ClosedForms | None:
    """The stand-in's means, if it has a stationary law that is known under this scheme."""
    if not _has_stand_in(analysis) or why_unprobed(analysis):
        return None
    return ClosedForms(analysis.selection, _cell_means(analysis))
