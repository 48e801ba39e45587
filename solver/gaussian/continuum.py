"""A mean under the linear equation itself: in continuous time, with all its modes."""

import math
from dataclasses import dataclass, replace

from ..domains import Domain
from ..formulas.python import PythonFunction
from ..formulas.trees import Tree, leaves, operations
from ..problem.equation import Noise
from ..problem.linear_equation import LinearEquation
from .cubature import Mean
from .law import Gaussian
from .means import SAMPLES, fields_read, mean_of
from .spectrum import Spectrum, Weight
from .tail import BINNING_ERROR, Tail

FIRST_KNOWN, FIRST_SOLVED = 256, 64
"""How many eigenpairs to start from: more if they are at hand than if they must be solved for."""

_LEAST_DOUBT, _MOST_DOUBT = 2.0, 8.0
"""The doubt is a multiple of the last change in the mean. It is the tail's trace over that of the
last octave, within these bounds; a slower tail is modelled well, so its changes do not add up."""

_SKEW = 0.5
"""The tail is at its largest when Weyl's law is moved by half the scatter of the eigenvalues."""

_STALLED = 0.95
"""A change that is this share of the one before shows no convergence."""
_KNOWN_PER_NAMED = 16
"""The first law has this many modes for each one up to the highest that an observable names.
The coarsest law that is compared has a quarter of them, which is still `_LEAST_PER_NAMED` for each.
"""
_LEAST_PER_NAMED = 4
"""The coarser laws keep so many times the highest named mode, so that it is never in the tail."""
_COARSER_LAWS = ((2, 32), (4, 28))
"""The laws to compare with, as (divisor of the eigenpairs, sampled octaves). Both are cut, so that
the change shows the error of Weyl's law and that of the extrapolation."""
_KNOWN_PER_DRAWN, _LEAST_DRAWN = 16, 4
"""To save work, the cubature samples only one in so many modes individually, but at least a few."""
_PYTHON_MARGIN = 2
"""The safety factor on the extrapolated changes of a Python observable, which gets no tail."""
_FASTEST_FALL = 4
"""The last change counts as at least the one before over this, since it may be small by chance."""
_NOISE_ERRORS = 2
"""Up to so many standard errors of a change are put down to the cubature: about its 95%
interval."""


@dataclass(frozen=True)
class LimitMean:
    """A mean at N = ∞ and in continuous time."""

    mean: Mean
    doubt: float
    """A bound on what the model of the tail gets wrong."""

    @property
    def standard_doubt(self) -> float:
        """The `doubt` as a standard error. The bound is taken to be two standard errors."""
        return self.doubt / 2


def named_mode(tree: Tree) -> int:
    """The largest k of any u[k] or v[k], or that a Python function needs; at least 1."""
    named = [1]
    for leaf in leaves(tree):
        match leaf:
            case ("mode", _, k) | ("python", PythonFunction(least_modes=k)):
                named.append(k)
    return int(max(named))


def tail_ratio(spectrum: Spectrum, fewer: int, modes: int, weight: Weight) -> float:
    """The weighted trace of the noise beyond `modes`, over that from `fewer` to `modes`."""
    eigenvalues, variances = (array[fewer:] for array in spectrum.first(modes))
    beyond, between = spectrum.beyond(modes, weight), float(variances @ weight(eigenvalues))
    if beyond == 0:
        return 0.0
    return beyond / between if between else math.inf


class Continuum:
    """Means under a linear equation with all its modes. Observables share its laws."""

    def __init__(self, domain: Domain, noise: Noise, linearization: LinearEquation) -> None:
        self.domain, self.noise, self.linearization = domain, noise, linearization
        self._laws: dict[tuple[int, int], Gaussian] = {}
        self._largest: dict[tuple[int, float], Gaussian] = {}

    def law(self, known: int, octaves: int = 36) -> Gaussian:
        """The stationary law from `known` eigenpairs, with a tail for all the other modes."""
        if (known, octaves) not in self._laws:
            spectrum = Spectrum(self.domain, self.noise, known, octaves)
            self._laws[known, octaves] = Gaussian.with_tail(Tail(spectrum, self.linearization))
        return self._laws[known, octaves]

    def _with_largest_tail(self, known: int, roughness: float) -> Gaussian:
        if (known, roughness) not in self._largest:
            spectrum = Spectrum(self.domain, self.noise, known, skew=_SKEW)
            tail = Tail(spectrum, self.linearization, 1 + roughness + BINNING_ERROR)
            self._largest[known, roughness] = replace(self.law(known), tail=tail)
        return self._largest[known, roughness]

    def known_for(self, tree: Tree) -> int:
        """The number of eigenpairs to start from."""
        return min(max(FIRST_KNOWN, _KNOWN_PER_NAMED * named_mode(tree)), self.domain.modes_at_hand)

    def of(self, tree: Tree, known: int, samples: int = SAMPLES, seed: int = 0) -> LimitMean:
        """An observable's mean from `known` eigenpairs, with a bound on the error of the tail.

        The bound comes from how the mean changes with a half and a quarter of the eigenpairs, and
        with the tail as large as it may be.
        """
        in_python = "python" in operations(tree)

        def mean(law: Gaussian) -> Mean:
            if in_python:  # nothing is known of how it depends on the tail
                modes = max(law.modes // 4, 1)
                law = Gaussian(self.domain, self.domain.basis(modes), law.covariance[:modes])
            return mean_of(
                law, tree, samples, max(law.modes // _KNOWN_PER_DRAWN, _LEAST_DRAWN), seed
            )

        law = self.law(known)
        if (best := mean(law)).obstacle:
            return LimitMean(best, math.inf)
        if named_mode(tree) > known:
            return LimitMean(best, math.inf)
        half, quarter = (
            mean(
                self.law(
                    min(max(known // share, _LEAST_PER_NAMED * named_mode(tree)), known), octaves
                )
            )
            for share, octaves in _COARSER_LAWS
        )
        last, before = clear_change(best, half), clear_change(half, quarter)
        assert law.tail is not None
        spectrum, fields, factor = law.tail.spectrum, fields_read(tree), _LEAST_DOUBT
        for field in fields:
            ratio = tail_ratio(spectrum, known // 2, known, self.linearization.weight(field))
            factor = max(factor, min(ratio, _MOST_DOUBT))
        if in_python:
            weight = self.linearization.weight("v" if law.has_point_values("v") else "u")
            factor = max(
                factor, _PYTHON_MARGIN * tail_ratio(spectrum, known // 8, known // 4, weight)
            )
            if math.isinf(factor) or 0 < _STALLED * before <= last:
                return LimitMean(best, math.inf)
            factor = max(factor, _PYTHON_MARGIN * last / (before - last) if before else 0.0)
        # On a mesh, only the smallest of the three has no eigenpair that is too coarse.
        errors = self.domain.eigenvalue_errors(known)
        doubt = factor * max(last, before if errors.any() else before / _FASTEST_FALL)
        # Those three can agree by chance, so the tail is also made as large as it may be.
        roughness = max(map(law.tail.roughness, fields), default=0.0)
        if not in_python:
            doubt += clear_change(best, mean(self._with_largest_tail(known, roughness)))
        if errors.any():
            eigenvalues = law.basis.eigenvalues / (1 + errors)
            finer = self.linearization.covariance(eigenvalues, self.noise.variances(eigenvalues))
            doubt += clear_change(best, mean(replace(law, covariance=finer)))
        return LimitMean(best, doubt)


def clear_change(a: Mean, b: Mean) -> float:
    """The part of a difference that the cubature's own noise does not explain."""
    if a.obstacle or b.obstacle:
        return math.inf
    difference = Mean(a.replicates - b.replicates)
    return max(abs(difference.value) - _NOISE_ERRORS * difference.error, 0.0)
