"""What the Gaussian stand-in says of a sweep's cells, and of their limit."""

import contextlib
import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from ergowave.solver.basics.arrays import Floats
from ergowave.solver.basics.errors import InputError
from ergowave.solver.domains import Mesh
from ergowave.solver.formulas.function import StoredFunction
from ergowave.solver.formulas.trees import Tree, linear_terms, operations
from ergowave.solver.gaussian.chain import LinearChain, trace
from ergowave.solver.gaussian.continuum import FIRST_KNOWN_ON_A_MESH, LimitMean, useful_modes
from ergowave.solver.gaussian.cubature import Mean, Obstacle
from ergowave.solver.gaussian.law import Gaussian
from ergowave.solver.gaussian.means import mean_of
from ergowave.solver.gaussian.stand_in import StandIn
from ergowave.solver.problem.observables import integration_oversampling

from ..planning.ensemble import Ensemble
from .results import Results
from .selection import Selection

UNPROBED, UNSTABLE = "unprobed-scheme", "unstable"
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


def same_noise_distance(a: LinearChain, b: LinearChain, norm: str) -> float:
    """NaN if the two steps take too long to meet again."""
    terms = sum((a.tau / b.tau).as_integer_ratio()) * len(a.eigenvalues)
    return a.same_noise_distance(b, norm) if terms <= _MOST_TERMS else math.nan


class ClosedForms:
    def __init__(self, selection: Selection, stand_in: StandIn) -> None:
        self.selection, self.stand_in = selection, stand_in
        self.trees = selection.model.observables.trees
        self._means: dict[str, Floats] = {}

    def scheme(self, e: Ensemble) -> LinearChain:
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
        names, known = self.selection.model.observables.names, self.selection.regime.heavy_tailed
        return [
            name in known or self.stand_in.has_heavy_tail(tree, modes)
            for name, tree in zip(names, self.trees, strict=True)
        ]

    def remembered(self, e: Ensemble, start: Floats) -> Floats:
        """By how much (seed, 2N) starts still shift each mean after the burn-in."""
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
                weak = np.where(np.abs(own - base) < 1e-11 * np.abs(base), 0, own - base)
                results.put("exact_weak_error", weak, 0 * own, **place)
                results.put("exact_wasserstein", scheme.wasserstein(reference, norm), 0, **place)
                results.put("exact_same_noise_distance", distance, 0 * distance, **place)
        for i, limit in enumerate(self.limits):
            error = np.nan if limit.mean.obstacle else math.hypot(limit.mean.error, limit.doubt / 2)
            results.put("exact_limit", limit.mean.value, error, observable=i)


def closed_forms(selection: Selection, results: Results) -> ClosedForms | None:
    """None without an invariant measure or noise, or if the spectrum or the step is unknown."""
    if not (selection.stationary and selection.random):
        return None
    model = selection.model
    if isinstance(mesh := model.domain, Mesh):
        with contextlib.suppress(InputError):
            mesh = mesh.with_modes(min(useful_modes(mesh), FIRST_KNOWN_ON_A_MESH))
        model = replace(model, equation=replace(model.equation, domain=mesh))
    named = any(isinstance(f.body, StoredFunction) for f in model.terms.values())
    stand_in = StandIn(model, selection.linearization, fixed=named)
    try:
        stand_in.spectrum.beyond(0)
    except InputError:
        return None
    if why := _against_probing(selection, stand_in):
        results.explain("exact_expectation", UNPROBED, why)
        return None
    if not model.scheme.is_built_in or model.is_diagonal:
        cells = [e for _, e in selection.places() if not stand_in.scheme(e.modes, e.tau).is_stable]
        if cells:
            results.explain("stability", UNSTABLE, ", ".join(e.label for e in cells))
    return ClosedForms(selection, stand_in)


def _against_probing(selection: Selection, stand_in: StandIn) -> str | None:
    """Why the law of a user's scheme cannot be read off a step from each unit vector."""
    scheme, reference = selection.model.scheme, selection.reference
    if scheme.is_built_in:
        return None
    finest = stand_in.scheme(reference.modes, reference.tau)
    try:
        is_stable = finest.is_stable
    except InputError:
        return f"the store only names the scheme {scheme.name}; running the study again passes it"
    if not all(stand_in.scheme(e.modes, e.tau).is_that_map() for _, e in selection.places()):
        return f"the scheme {scheme.name} is not linear, mode by mode, on a linear equation"
    return None if is_stable else f"the scheme {scheme.name} is not stable in the reference cell"
