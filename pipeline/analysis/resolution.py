"""Whether a sweep resolves the dynamics, so that its slopes are orders.

Slopes can look steady on a plateau long before the asymptotic range. The Gaussian stand-in can be
refined at no cost, so it shows how far the slope over a sweep is from the slope beyond it.
"""

import math
from fractions import Fraction
from itertools import pairwise

import numpy as np

from ergowave.solver.basics.arrays import Floats
from ergowave.solver.formulas.trees import Tree, evaluate, linear_terms
from ergowave.solver.gaussian.cell_means import Setup
from ergowave.solver.problem.norms import scales
from ergowave.solver.problem.observables import quadratic_sums

from ..estimators import orders
from ..estimators.judgement import INDISTINCT
from ..estimators.orders import Bend
from .closed_forms import ClosedForms, quadratic_means, same_noise_distance
from .selection import Selection

_PROVEN = 0.45
"""The order 1/2 that the paper proves, with a little room for what is left of a plateau."""
_CONVERGING = 0.05
"""Where no order is proven, a slope below this still shows no convergence at all."""
_ENERGY = 0  # its place among the observables


class Resolution:
    """The resolution of one ladder: that in τ if `refine` is 0, and that in N if it is 1."""

    def __init__(self, selection: Selection, theory: ClosedForms | None, refine: int) -> None:
        self.selection, self.theory, self.refine = selection, theory, refine
        self.way = way = selection.ladders[refine]
        self.h = selection.spacing(refine)
        if theory and len(way) > 2:
            self.distances, self.weak = _differences(theory, [(e.modes, e.tau) for e in way])
            self.ahead = self._ahead(theory)

    def _ahead(self, theory: ClosedForms) -> tuple[Floats, Floats, Floats]:
        """The stand-in's spacings, distances and weak differences over two levels beyond."""
        modes, tau = self.selection.reference.modes, self.selection.reference.tau
        if not self.refine:
            cells = [(modes, tau / 2**level) for level in range(3)]
            return np.array([float(step) for _, step in cells]), *_differences(theory, cells)
        # In continuous time, since that is what an order in N is about.
        stand_in = theory.stand_in
        growth = 2**stand_in.domain.dimension
        sizes = [modes * growth**level for level in range(3)]
        eigenvalues, variances = stand_in.spectrum.first(sizes[-1])
        c = stand_in.linearization(modes).covariance(eigenvalues, variances)
        squares = np.einsum("ki,kii->k", scales(self.selection.scope.norm, eigenvalues) ** 2, c)
        distances, weak = [math.sqrt(squares[slice(*ends)].sum()) for ends in pairwise(sizes)], []
        for low, high in pairwise(sizes):
            moments = (c[low:high, i, j] for i, j in ((0, 0), (0, 1), (1, 1)))
            sums = quadratic_sums(eigenvalues[low:high], *moments)
            weak.append([_of_sums(t, sums) for t in theory.trees])
        return 1 / eigenvalues[np.array(sizes) - 1], np.array(distances), np.array(weak)

    def of_distance(self, start: int, stop: int) -> Bend:
        """How far a distance's slope, fitted from level `start` to `stop`, has still to move."""
        if not self.theory:
            # With no law to go by, the steps have to follow the fastest wave.
            step = float(self.way[-1 if self.refine else start].tau)
            spring = self.selection.model.equation.springs(self.selection.eigenvalues[-1])
            return Bend(0.0, bool(step**2 * spring > 1))
        power = 2 if self.refine else 1
        return self._bend(self.distances, self.ahead[1], start, stop, power, proven=True)

    def of_weak_error(self, observable: int, start: int, stop: int) -> Bend:
        """How far a weak error's slope has to move, by its closed form or else by the energy's."""
        if not self.theory:
            return self.of_distance(start, stop)
        for column in (observable, _ENERGY):
            sizes, ahead = self.weak[:, column], self.ahead[2][:, column]
            if np.isfinite(sizes[start:stop]).all() and sizes[start:stop].all():
                return self._bend(sizes, ahead, start, stop, 1, proven=column == _ENERGY)
        return self.of_distance(start, stop)

    def _bend(
        self, sizes: Floats, ahead: Floats, start: int, stop: int, power: int, *, proven: bool
    ) -> Bend:
        sizes, ahead = np.abs(sizes[start:stop]), np.abs(ahead)
        if not (np.append(sizes, ahead) > 0).all():
            return Bend(0.0, True)
        seen = orders.order_of(self.h[start : stop + 1], sizes[None], power)[0]
        later = orders.order_of(self.ahead[0], ahead[None], power)[0]
        # The theorem holds for the stand-in, so a slope of its own below 1/2 is not yet an order.
        smooth = self.selection.facts.assumptions[1].verdict == "holds"
        least = _PROVEN if proven and smooth else _CONVERGING
        return Bend(float(abs(seen - later)), bool(min(seen, later) < least))


def _of_sums(tree: Tree, sums: dict[str, Floats]) -> float:
    """The value of an observable that is a combination of the kernel's sums, and otherwise NaN."""
    is_sum = not any(isinstance(term, tuple) for term in linear_terms(tree))
    return float(evaluate(tree, sums)) if is_sum else math.nan


def _differences(theory: ClosedForms, cells: list[tuple[int, Fraction]]) -> tuple[Floats, Floats]:
    """The stand-in's distances, and its (level, observable) differences, from cell to cell."""
    setups = [Setup(*cell) for cell in cells]
    schemes = [theory.found.chain(setup).uniform for setup in setups]
    values = np.array([quadratic_means(theory.found.of_stand_in(x), theory.trees) for x in setups])
    distances, norm = [], theory.selection.scope.norm
    for a, b in pairwise(schemes):
        if a.tau == b.tau:
            distances.append(math.sqrt(b.mean_squares(norm)[len(a.eigenvalues) :].sum()))
        else:
            distances.append(same_noise_distance(a, b, norm))
    weak = -np.diff(values, axis=0)
    return np.array(distances), np.where(np.abs(weak) < INDISTINCT * np.abs(values[-1]), 0, weak)
